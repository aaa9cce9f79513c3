"""Serves the review page on loopback until the review is finished."""

import contextlib
import errno
import os
import secrets
import socket
from collections.abc import Callable

import uvicorn

from scd_av.errors import OptionError
from scd_av.reviewing.access import Guard
from scd_av.reviewing.endpoints import Endpoints

_LOOPBACK = "127.0.0.1"
_SHUTDOWN_SECONDS = 3


def listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        is_taken = error.errno == errno.EADDRINUSE  # Windows has no words for this code.
        cause = "address already in use" if is_taken else os.strerror(error.errno or 0).lower()
        raise OptionError(f"port {port}: {cause}; choose another with --port") from None
    # Connections inherit this. Without it, each answer's body would wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(listener: socket.socket, endpoints: Endpoints, on_ready: Callable[[str], None]) -> None:
    """Returns when the page says that the review is finished, or at Ctrl-C."""
    port = listener.getsockname()[1]
    token = secrets.token_urlsafe(24)
    config = uvicorn.Config(
        Guard(endpoints.app(), token, port),
        interface="asgi3",
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="error",
        access_log=False,  # It would hold the token.
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
    )
    server = uvicorn.Server(config)

    def finish() -> None:
        server.should_exit = True

    endpoints.on_finish = finish
    with contextlib.suppress(KeyboardInterrupt):
        # The socket listens already, so a request that comes at once only waits a moment.
        on_ready(f"http://{_LOOPBACK}:{port}/?token={token}")
        server.run([listener])
