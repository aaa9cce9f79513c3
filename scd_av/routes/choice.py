"""The routes that there are, and the choice among them."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from importlib import import_module

from av.video.stream import VideoStream

from scd_av.errors import NO_PICTURES, OptionError, UnsupportedStreamError
from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.pictures import Pictures
from scd_av.routes.protocol import Piece, Request, Route

# These variants of MPEG-1/2 may have no sequence header. FFmpeg knows them by their tags.
_TAGS_OF_VARIANTS = ("VCR2", "BW10")
_ADVICE = "use fusion or mcifc, which work on any video"


@dataclass(frozen=True, kw_only=True)
class RouteEntry:
    name: str
    # The class, as module:name. It is imported on use, as start-up is much of a short run.
    implementation: str
    codecs: tuple[str, ...] | None  # None stands for every codec that FFmpeg decodes.
    gives: frozenset[str]  # These are the `needs` that it can meet.
    side_data: str  # This need brings all that it knows of a picture's blocks.
    pieces: Callable[[Input], Iterator[Piece]]  # This reads an input as the route wants it.
    accepts: Callable[[VideoStream], bool] = lambda stream: True  # It may refuse a variant.
    # The rest words its refusals.
    reads: str
    specialty: str

    def reads_codec(self, codec: str) -> bool:
        return self.codecs is None or codec in self.codecs

    def open(self, stream: VideoStream, request: Request) -> Route:
        module, _, name = self.implementation.partition(":")
        return getattr(import_module(f"scd_av.routes.{module}"), name)(stream, request)


def _can_be_parsed(stream: VideoStream) -> bool:
    from scd_av.bitstream.mpeg2.scanner import Scanner

    try:
        Scanner(1, stream.codec_context.extradata or b"")
        return stream.codec_context.codec_tag.upper() not in _TAGS_OF_VARIANTS
    except UnsupportedStreamError:
        return False
    except ValueError:  # PyAV refuses a tag that is not text.
        return True


# The cheapest comes first.
ROUTES = (
    RouteEntry(
        name="compressed",
        implementation="mpeg2.route:CompressedRoute",
        codecs=stream_info.MPEG_CODECS,
        gives=frozenset({"dc", "macroblocks", "survey"}),
        side_data="macroblocks",
        pieces=lambda source: source.unframed(),
        accepts=_can_be_parsed,
        reads="MPEG-1/2",
        specialty="macroblocks",
    ),
    RouteEntry(
        name="decoded",
        implementation="decoded.route:DecodedRoute",
        codecs=None,
        gives=frozenset({"dc", "vectors", "pixels", "rgb", "survey"}),
        side_data="vectors",
        pieces=lambda source: source.packets(),
        reads="any codec",
        specialty="full pixels",
    ),
)


def choose_route(
    stream: VideoStream, asked: str = "auto", needs: Collection[str] = (), user: str = ""
) -> RouteEntry:
    """The cheapest route that meets the needs. `user` names who has them, for a refusal."""
    allowed = [route for route in ROUTES if asked in ("auto", route.name)]
    able = [route for route in allowed if route.gives.issuperset(needs)]
    if not able:
        lacking = set(needs) - allowed[-1].gives
        giver = next(route for route in ROUTES if route.gives & lacking)
        raise OptionError(
            f"{user} reads {giver.specialty}, which the {allowed[-1].name} route lacks; {_ADVICE}"
        )
    codec = stream_info.codec_name(stream)
    for route in able:
        is_last_resort = route is able[-1]
        if route.reads_codec(codec) and (is_last_resort or route.accepts(stream)):
            return route
    route = able[0]
    if route.side_data in needs:
        raise UnsupportedStreamError(
            f"{user} reads {route.reads} {route.specialty}, and this is {codec}; {_ADVICE}"
        )
    raise UnsupportedStreamError(f"the {route.name} route reads {route.reads}, and this is {codec}")


def read_all(source: Input, entry: RouteEntry, route: Route) -> Iterator[Pictures]:
    """Run an open route over a whole input, and close it."""
    try:
        for piece in entry.pieces(source):
            yield from route.feed(piece)
        yield from route.finish()
        route.table.timeline.finish(has_ended=True)
    finally:
        route.close()
    if not len(route.table):
        raise UnsupportedStreamError(NO_PICTURES)


def summarise(source: Input, request: Request, asked: str = "auto") -> Iterator[Pictures]:
    """The summaries of a whole input, for a caller that needs nothing else from the route."""
    entry = choose_route(source.stream, asked, request.needs)
    return read_all(source, entry, entry.open(source.stream, request))
