"""Reads two chunks at once, each with a decoder of its own.

Where the plan leaves out H.264's reference pictures, FFmpeg's own threads wait for one another at
each, so they cost much and gain little. Chunks of whole GOPs need nothing from each other.
"""

from collections.abc import Callable
from functools import partial
from queue import SimpleQueue

from scd_av.kernels.network import Floats
from scd_av.routes.decoded.chunk_reader import ChunkReader, PlannedChunk
from scd_av.routes.decoded.chunks import Chunk
from scd_av.workers import Workers

# Each decoder holds its pictures and a chunk's packets, so these bound the memory.
_DECODERS = 2
_MAX_DECODER_THREADS = 3
_MAX_CHUNK_BYTES = 3 << 23


def suits_the_pool(chunk: Chunk) -> bool:
    is_small = chunk.stated["size"].sum() <= _MAX_CHUNK_BYTES
    return bool(chunk.is_regular and chunk.is_whole_gops and len(chunk.frames) and is_small)


class DecoderPool:
    """Chunks come back in the order in which they were added."""

    def __init__(self, new_reader: Callable[[int], ChunkReader], threads: int) -> None:
        """`new_reader` is given a number of threads."""
        self._workers: Workers[PlannedChunk] = Workers(_DECODERS, spare_jobs=0)
        self.drain = self._workers.drain
        self.close = self._workers.close
        self._idle: SimpleQueue[ChunkReader] = SimpleQueue()
        for _ in range(_DECODERS):
            self._idle.put(new_reader(min(threads // _DECODERS, _MAX_DECODER_THREADS)))

    def add(self, chunk: Chunk, prior: Floats) -> list[PlannedChunk]:
        """Returns the chunks that are ready."""
        return self._workers.add(partial(self._read, chunk, prior))

    def _read(self, chunk: Chunk, prior: Floats) -> PlannedChunk:
        reader = self._idle.get()
        try:
            return reader.read_planned(chunk, prior, "normal", None)
        finally:
            self._idle.put(reader)
