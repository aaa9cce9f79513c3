"""An output video file, written whole or not at all."""

import contextlib
import os
from collections.abc import Iterator

import av
from av.container import OutputContainer

from scd_av.errors import OutputError
from scd_av.files import outputs
from scd_av.options import FilePath


@contextlib.contextmanager
def output_video(path: FilePath, muxer: str, **options: str) -> Iterator[OutputContainer]:
    """A container that appears at `path` once it is complete. `options` go to the muxer."""
    with outputs.whole_file(path) as temporary:
        container = av.open(f"file:{temporary}", "w", format=muxer, container_options=options)
        try:
            yield container
            container.close()  # this writes the end of the file, which can fail as well
        except av.FFmpegError as error:
            cause = (error.strerror or "unknown error").lower()
            raise OutputError(f"{os.fspath(path)}: cannot write: {cause}") from None
        finally:
            with contextlib.suppress(av.FFmpegError):
                container.close()
