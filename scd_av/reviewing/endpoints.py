"""What the review page can ask for. Nothing in a request names a file."""

import json
import secrets
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from scd_av.analysis.file_pass import FrameLog
from scd_av.errors import Error, OptionError
from scd_av.export import FORMATS, format_result, format_warnings
from scd_av.export.chart import chart_of, list_of
from scd_av.export.pages import fill
from scd_av.files import outputs
from scd_av.formatting import printable
from scd_av.results import Transition, as_plain
from scd_av.reviewing.document import ReviewedResult
from scd_av.reviewing.doubts import Doubts
from scd_av.reviewing.pictures import PictureSource

_PAGE = Path(__file__).parent / "page" / "review.html"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_CONFLICT = 409
_REFUSED = 422
Json = dict[str, Any]


class Endpoints:
    def __init__(
        self,
        document: ReviewedResult,
        doubts: Doubts,
        pictures: PictureSource,
        log: FrameLog,
        stem: str,
    ) -> None:
        self.on_finish: Callable[[], None] = lambda: None
        self._document = document
        self._doubts = doubts
        self._pictures = pictures
        self._log = log
        self._stem = printable(stem)
        self._lock = threading.Lock()

    def app(self) -> Starlette:
        routes = [
            Route("/", self._page),
            Route("/state", self._current_state),
            Route("/frames/{frame:int}", self._frame),
            Route("/thumbnails/{first:int}/{last:int}", self._thumbnail),
            Route("/exports/{format}", self._export),
            Route("/changes", self._change, methods=["POST"]),
            Route("/finish", self._finish, methods=["POST"]),
        ]
        return Starlette(routes=routes, exception_handlers={Error: _refusal})

    def _page(self, request: Request) -> Response:
        with self._lock:
            analysis = self._document.analysis
            page = fill(
                _PAGE,
                name=Path(analysis.source.path).name,
                analysis=analysis,
                output=outputs.shown(self._document.path),
                formats=FORMATS,
                chart=chart_of(analysis, self._log.statistics),
                state=self._state(),
                stem=self._stem,
                nonce=secrets.token_urlsafe(),
            )
        return HTMLResponse(page, headers=_HEADERS)

    def _current_state(self, request: Request) -> Response:
        with self._lock:
            return _json(self._state())

    def _state(self) -> Json:
        document = self._document
        doubts = [
            {
                "start": doubt.transition.start,
                "end": doubt.transition.end,
                "kind": doubt.transition.kind,
                "isListed": doubt.is_listed,
                "chance": round(doubt.chance, 3),
            }
            for doubt in self._doubts.of(document.analysis)
        ]
        return list_of(document.analysis) | {
            "doubts": doubts,
            "merged": [as_plain(each) for each in document.analysis.merged],
            "revision": document.revision,
            "canUndo": document.can_undo,
            "canRedo": document.can_redo,
        }

    def _frame(self, request: Request) -> Response:
        frame = self._frame_number(request, "frame")
        response = _jpeg(self._pictures.frame(frame), frame)
        response.headers["X-Time"] = str(float(self._log.timeline.time(frame)))
        return response

    def _thumbnail(self, request: Request) -> Response:
        first = self._frame_number(request, "first")
        return _jpeg(self._pictures.thumbnail(first, self._frame_number(request, "last")), first)

    def _frame_number(self, request: Request, name: str) -> int:
        frame: int = request.path_params[name]
        if frame >= self._document.analysis.source.frames:
            raise OptionError(f"the video has no frame {frame}")
        return frame

    def _export(self, request: Request) -> Response:
        analysis = self._document.analysis
        format_name = request.path_params["format"]
        text = format_result(analysis, format_name)
        warnings = json.dumps(format_warnings(analysis, format_name))
        return Response(
            text.encode(errors="surrogateescape"),
            media_type="application/octet-stream",
            headers=_HEADERS | {"X-Warnings": warnings},
        )

    async def _change(self, request: Request) -> Response:
        return await run_in_threadpool(self._apply, await request.body())

    def _apply(self, body: bytes) -> Response:
        with self._lock:
            try:
                change = json.loads(body)
                if change["revision"] != self._document.revision:
                    return _json(self._state(), _CONFLICT)
                frame = _carry_out(change, self._document)
            except Error:
                raise
            except (ValueError, TypeError, KeyError, RecursionError):
                raise OptionError("that is not a change that this server knows") from None
            return _json(self._state() | {"frame": frame})

    def _finish(self, request: Request) -> Response:
        self.on_finish()
        return _json({})


def _carry_out(change: Json, document: ReviewedResult) -> int:
    if change.get("undo"):
        return document.undo()
    if change.get("redo"):
        return document.redo()
    if "keyframe" in change:
        return document.choose_keyframe(_whole(change["keyframe"]))
    return document.change(
        remove=[_whole(frame) for frame in change.get("remove", ())],
        add=[
            Transition(each["kind"], _whole(each["start"]), _whole(each["end"]))
            for each in change.get("add", ())
        ],
        dismiss=[_whole(frame) for frame in change.get("dismiss", ())],
    )


def _whole(value: object) -> int:
    if type(value) is not int:
        raise TypeError(value)
    return value


def _jpeg(content: bytes | None, frame: int) -> Response:
    if content is None:
        raise OptionError(f"frame {frame} cannot be decoded")
    return Response(content, media_type="image/jpeg", headers=_HEADERS)


def _json(content: Json, status: int = 200) -> Response:
    return Response(json.dumps(content), status, _HEADERS, "application/json")


def _refusal(request: Request, error: Exception) -> Response:
    return _json({"error": printable(error)}, _REFUSED)
