"""Keeps out every request that does not come from the page whose address we gave."""

import secrets

from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_LOOPBACK_NAMES = ("127.0.0.1", "localhost")


class Guard:
    """Any site that the user visits can make their browser call a port on loopback."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token.encode()
        self._hosts = [f"{name}:{port}" for name in _LOOPBACK_NAMES]
        if port == 80:
            self._hosts += _LOOPBACK_NAMES

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Request(scope))
        answer = self._app if refusal is None else PlainTextResponse(refusal, 403)
        await answer(scope, receive, send)

    def _refusal(self, request: Request) -> str | None:
        # A site can point its own name at loopback, but the browser still sends that name.
        host = request.headers.get("host")
        if host not in self._hosts:
            return "This server answers only under its own address."
        if request.headers.get("origin") not in (None, f"http://{host}"):
            return "This server answers only its own page."
        token = request.query_params.get("token", "").encode(errors="replace")
        if not secrets.compare_digest(token, self._token):
            return "Open the whole address that scd-av review printed, with its token."
        return None
