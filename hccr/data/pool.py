"""Keeps a pool of synthetic ink on the training device, which worker processes refresh."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from hccr.data.compact import Bytes, compact_points
from hccr.data.resident import Chosen, Rows, upload
from hccr.data.synthetic import SyntheticStream
from hccr.data.workers import in_order

_FEWEST_CHUNKS = 16  # so that a sample's uses lie at least as many steps apart
_WARM_UP = 200  # samples; enough to meet every kind of hand


class SyntheticFeed:
    """A feed of synthetic ink from a pool, which is rewritten after every `reuse` passes.

    The pool has a chunk for each step of a pass, and is large enough for a whole round of the
    stream. So every pass gives every class its share, whatever `reuse` is. What a step gets depends
    on the step alone: not on the device, the `workers`, or where the run was resumed.
    """

    has_crops = False

    def __init__(self, stream: SyntheticStream, rows: Rows, reuse: int, workers: int) -> None:
        self.rows, self._reuse, self._workers = rows, reuse, workers
        self._writer = _ChunkWriter(stream, rows)
        self._chunks = max(math.ceil(stream.round_length / rows.count), _FEWEST_CHUNKS)
        self.slot_count = self._chunks * len(rows.own)
        # For each place in the pool, the number of the chunk that is there, and its classes.
        self._held: dict[int, tuple[int, NDArray[np.int64]]] = {}
        self._written: Iterator[tuple[Bytes, NDArray[np.int64]]] | None = None
        self._next_step = 0

    def at(self, step: int, slots: Tensor) -> Chosen:
        """Return the slots and classes of a step's samples, after loading any that are missing."""
        if self._written is None or step != self._next_step:
            self.close()
            if self._workers:
                self._writer.warm_up()
            needed = _chunks_from(step, self._chunks, self._reuse)
            self._written = in_order(self._writer, needed, self._workers, ahead=self._chunks)
        self._next_step = step + 1
        place, size = step % self._chunks, len(self.rows.own)
        number = _chunk_at(step, self._chunks, self._reuse)
        if place not in self._held or self._held[place][0] != number:
            points, classes = next(self._written)
            upload(slots[place * size : (place + 1) * size], points)
            self._held[place] = number, classes
        return place * size + np.arange(size), self._held[place][1]

    def close(self) -> None:
        """Stop the worker processes."""
        self._written, self._held = None, {}


def _chunk_at(step: int, chunks: int, reuse: int) -> int:
    passes, place = divmod(step, chunks)
    return passes // reuse * chunks + place


def _chunks_from(first: int, chunks: int, reuse: int) -> Iterator[int]:
    """Yield the chunks that the steps from `first` on need, each when it is first used."""
    for step in itertools.count(first):
        if step < first + chunks or step // chunks % reuse == 0:
            yield _chunk_at(step, chunks, reuse)


class _ChunkWriter:
    def __init__(self, stream: SyntheticStream, rows: Rows) -> None:
        self._stream, self._rows = stream, rows

    def warm_up(self) -> None:
        """Compile the synthesiser in this process, so that each worker need not do it again."""
        compact_points(self._stream.at(np.arange(_WARM_UP))[0])

    def __getitem__(self, number: int) -> tuple[Bytes, NDArray[np.int64]]:
        points, classes = self._stream.at(self._rows.positions(number))
        return compact_points(points), classes
