"""Chooses the route for a stream."""

from av.video.stream import VideoStream

from scd_av.errors import OptionError, UnsupportedStreamError
from scd_av.media.input import facts
from scd_av.routes.protocol import Request, Route

_WITHOUT_MACROBLOCKS = "use fusion or mcifc, which work on any video"


def open_route(stream: VideoStream, route: str, request: Request, user: str) -> Route:
    """`user` names whoever made the request, for the message if it cannot be met."""
    needs_pixels = bool(request.needs & {"pixels", "rgb"})
    if "macroblocks" in request.needs:
        if route == "decoded" or needs_pixels:
            raise OptionError(
                f"{user} reads macroblocks, which the decoded route lacks; {_WITHOUT_MACROBLOCKS}"
            )
        if not facts.is_mpeg(stream):
            raise UnsupportedStreamError(
                f"{user} reads MPEG-1/2 macroblocks, and this is {facts.codec_name(stream)}; "
                + _WITHOUT_MACROBLOCKS
            )
    if route == "compressed":
        if needs_pixels:
            raise OptionError(
                f"{user} reads full pixels, which the compressed route lacks; use fusion or mcifc"
            )
        if not facts.is_mpeg(stream):
            raise UnsupportedStreamError(
                f"the compressed route reads MPEG-1/2, and this is {facts.codec_name(stream)}"
            )
    # Each is imported on use: start-up is a large part of a short run.
    if route == "decoded" or needs_pixels or not facts.is_mpeg(stream):
        from scd_av.routes.decoded.route import DecodedRoute

        return DecodedRoute(stream, request)
    from scd_av.routes.mpeg2.route import CompressedRoute

    return CompressedRoute(stream, request)
