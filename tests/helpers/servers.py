"""Real servers and a real browser for the tests. All of them keep to loopback."""

import contextlib
import itertools
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest

LOOPBACK = "127.0.0.1"
_QUIET_BROWSER = [
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}",
]


def free_port():
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET_BROWSER)


class WebServer(ThreadingHTTPServer):
    """Serves `files`. Its other attributes make it misbehave as real servers do."""

    def __init__(self):
        super().__init__((LOOPBACK, 0), _Handler)
        self.files = {}
        self.has_ranges = True
        self.status = None  # Every request gets this, if it is set.
        self.drops = 0  # So many answers break off half way.
        self.end = None  # No byte from here on is ever sent.
        self.stalls = False
        self.hides_size = False
        self.longest_range = 1 << 40
        self.ignores_start = False  # Every range that it sends begins at the first byte.
        self.failures = {}  # Each path has a list of the statuses that its next requests get.
        self.busy_until = 0  # Until this time, it asks the client to wait.
        self.redirects = {}  # Each path has an iterator of the places that it leads to.
        self.etags = itertools.repeat("")  # Each answer's ETag begins with the next of these.
        self.bytes_sent = 0
        self.closing = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        """A client may hang up at any time."""

    def url(self, name, content=None):
        if content is not None:
            self.files[f"/{name}"] = content
        return f"http://{LOOPBACK}:{self.server_port}/{name}"


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def _send_empty(self, status, *header):
        self.send_response(status)
        self.send_header(*header)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def do_GET(self):
        server = self.server
        data = server.files.get(unquote(urlsplit(self.path).path))
        if server.stalls:
            server.closing.wait()
        if self.path in server.redirects:
            self._send_empty(302, "Location", next(server.redirects[self.path]))
            return
        if time.monotonic() < server.busy_until:
            self._send_empty(429, "Retry-After", "1")
            return
        if server.failures.get(self.path):
            if status := server.failures[self.path].pop():
                self.send_error(status)
            return  # With no status, the connection is dropped.
        if server.status or data is None:
            self.send_error(server.status or 404)
            return
        start, end = 0, len(data)
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if asked and server.has_ranges:
            start, end = int(asked[1]), min(int(asked[2] or end) + 1, end)
            if start >= len(data):
                self._send_empty(416, "Content-Range", f"bytes */{len(data)}")
                return
            self.send_response(206)
            size = "*" if server.hides_size else len(data)
            start = 0 if server.ignores_start else start
            end = min(end, start + server.longest_range)
            self.send_header("Content-Range", f"bytes {start}-{end - 1}/{size}")
        else:
            self.send_response(200)
        self.send_header("Content-Length", str(end - start))
        self.send_header("ETag", f'{next(server.etags)}"{zlib.crc32(self.path.encode() + data)}"')
        self.end_headers()
        if server.drops:
            server.drops -= 1
            end = (start + end) // 2
        body = data[start : min(end, server.end or end)]
        server.bytes_sent += len(body)
        self.wfile.write(body)


@contextlib.contextmanager
def s3_server():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(LOOPBACK, 0, verbose=False)
    server.start()
    yield f"http://{LOOPBACK}:{server.get_host_and_port()[1]}"
    server.stop()


def s3_environment(endpoint):
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": LOOPBACK,
    }


@contextlib.contextmanager
def dask_cluster(folder, workers, threads):
    """Gives the address, the scheduler's process, and those of the workers."""
    port = free_port()
    address = f"tcp://{LOOPBACK}:{port}"
    private = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *map(str, arguments), *private]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", port)
        worker = ("worker", address, "--nthreads", threads, "--no-nanny")
        yield address, scheduler, [start(*worker) for _ in range(workers)]
