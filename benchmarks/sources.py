"""Measures what it costs to read a video in parts and from a URL. Prints Markdown.

The parts are pieces of the file, as a DVD's are. The URL is served from this process, on loopback.
"""

import argparse
import re
import tempfile
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from statistics import median
from urllib.parse import quote

from measuring import measure

PARTS = 5
SECTOR_BYTES = 2048
SEND_BYTES = 1 << 16


class RangeServer(ThreadingHTTPServer):
    """Serves one file under any name, and counts the bytes that it sends."""

    def __init__(self, path: Path) -> None:
        super().__init__(("127.0.0.1", 0), RangeHandler)
        self.file = path
        self.bytes_sent = 0


class RangeHandler(BaseHTTPRequestHandler):
    server: RangeServer

    def log_message(self, format: str, *arguments: object) -> None:
        """Requests are not logged, as they would come between the rows of the table."""

    def do_GET(self) -> None:
        size = self.server.file.stat().st_size
        start, end = 0, size
        if asked := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "")):
            start, end = int(asked[1]), min(int(asked[2] or size) + 1, size)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {start}-{end - 1}/{size}")
        else:
            self.send_response(200)
        self.send_header("Content-Length", str(end - start))
        self.end_headers()
        with self.server.file.open("rb") as file, suppress(ConnectionError):
            file.seek(start)
            for position in range(start, end, SEND_BYTES):
                self.server.bytes_sent += self.wfile.write(
                    file.read(min(SEND_BYTES, end - position))
                )


def write_parts(path: Path, folder: Path) -> list[Path]:
    part_bytes = (path.stat().st_size // SECTOR_BYTES // PARTS + 1) * SECTOR_BYTES
    parts = [folder / f"part-{number}{path.suffix}" for number in range(PARTS)]
    with path.open("rb") as file:
        for part in parts:
            part.write_bytes(file.read(part_bytes))
    return parts


def analysis_cpu(*arguments: str | Path) -> float:
    return measure(["scd-av", "analyze", *arguments, "--format", "json", "--quiet"]).cpu


def cpu_of_parts(path: Path, runs: int) -> float:
    """As a multiple of the CPU that the whole file takes."""
    with tempfile.TemporaryDirectory() as scratch:
        parts = write_parts(path, Path(scratch))
        return median(analysis_cpu(*parts) / analysis_cpu(path) for _ in range(runs))


def bytes_transferred(path: Path, *options: str) -> float:
    """As a multiple of the file's size."""
    with RangeServer(path) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        analysis_cpu(f"http://127.0.0.1:{server.server_port}/{quote(path.name)}", *options)
        server.shutdown()
    return server.bytes_sent / path.stat().st_size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=9)
    given = parser.parse_args()
    print("| File | CPU in parts | Bytes from a URL | With `--keyframes` |\n|---|--:|--:|--:|")
    for path in given.files:
        with tempfile.TemporaryDirectory() as stills:
            ratios = (
                cpu_of_parts(path, given.runs),
                bytes_transferred(path),
                bytes_transferred(path, "--keyframes", stills),
            )
        print(f"| {path.name} | {' | '.join(f'{ratio:.2f}x' for ratio in ratios)} |", flush=True)


if __name__ == "__main__":
    main()
