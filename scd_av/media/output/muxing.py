"""An output video file, written whole or not at all."""

import contextlib
import errno
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import av
from av.container import OutputContainer

from scd_av.errors import OutputError, cause_of
from scd_av.files import outputs
from scd_av.options import FilePath

_FAULTS_OF_THE_DISK = (
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EIO,
    errno.EFBIG,
    errno.EACCES,
    errno.EROFS,
    errno.EPIPE,
)


class UnfitError(OutputError):
    """The container cannot hold what it was given. Another might."""


@contextlib.contextmanager
def output_video(
    path: FilePath,
    muxer: str,
    options: Mapping[str, str],
    *last_steps: Callable[[Path], None] | None,
) -> Iterator[OutputContainer]:
    """A container that appears at `path` once it is complete, and the last steps have had it."""
    with outputs.whole_file(path) as temporary:
        container = av.open(f"file:{temporary}", "w", format=muxer, container_options=dict(options))
        try:
            yield container
            container.close()  # this writes the end of the file, which can fail as well
        except av.FFmpegError as error:
            kind = OutputError if error.errno in _FAULTS_OF_THE_DISK else UnfitError
            raise kind(f"{outputs.shown(path)}: cannot write: {cause_of(error)}") from None
        finally:
            with contextlib.suppress(av.FFmpegError):
                container.close()
        for step in filter(None, last_steps):
            step(temporary)
