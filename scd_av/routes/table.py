"""The routes that there are, and the choice among them."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from importlib import import_module

from av.video.stream import VideoStream

from scd_av.errors import NO_PICTURES, OptionError, UnsupportedStreamError
from scd_av.media.input import facts
from scd_av.media.input.container import Input
from scd_av.pictures import Pictures
from scd_av.routes.protocol import Piece, Request, Route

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
    # The rest words its refusals.
    reads: str
    specialty: str

    def reads_codec(self, codec: str) -> bool:
        return self.codecs is None or codec in self.codecs

    def open(self, stream: VideoStream, request: Request) -> Route:
        module, _, name = self.implementation.partition(":")
        return getattr(import_module(f"scd_av.routes.{module}"), name)(stream, request)


# The cheapest comes first.
ROUTES = (
    RouteEntry(
        name="compressed",
        implementation="mpeg2.route:CompressedRoute",
        codecs=facts.MPEG_CODECS,
        gives=frozenset({"dc", "macroblocks", "survey"}),
        side_data="macroblocks",
        pieces=lambda source: source.unframed(),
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
    codec = facts.codec_name(stream)
    for route in able:
        if route.reads_codec(codec):
            return route
    route = able[0]
    if route.side_data in needs:
        raise UnsupportedStreamError(
            f"{user} reads {route.reads} {route.specialty}, and this is {codec}; {_ADVICE}"
        )
    raise UnsupportedStreamError(f"the {route.name} route reads {route.reads}, and this is {codec}")


def read_all(source: Input, entry: RouteEntry, route: Route) -> Iterator[Pictures]:
    """Run an open route over a whole input, and close it."""
    if route.index is not None:
        source.bookmarks = route.index.bookmarks
    try:
        for piece in entry.pieces(source):
            yield from route.feed(piece)
        yield from route.finish()
        route.timeline.finish()
    finally:
        route.close()
    if not len(route.timeline):
        raise UnsupportedStreamError(NO_PICTURES)


def summarise(source: Input, request: Request, asked: str = "auto") -> Iterator[Pictures]:
    """The summaries of a whole input, for a caller that needs nothing else from the route."""
    entry = choose_route(source.stream, asked, request.needs)
    return read_all(source, entry, entry.open(source.stream, request))
