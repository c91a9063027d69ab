"""Keeps stored samples on the training device: all of them, or a shard at a time."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import psutil
import torch
from numpy.typing import NDArray
from torch import Tensor

from hccr.data.compact import POINTS, Bytes, compact_crops, compact_strokes
from hccr.data.epochs import Epochs
from hccr.data.splits import Subset
from hccr.ink.canvas import CROP

# Each row's slot, and its class.
Chosen = tuple[NDArray[np.intp], NDArray[np.int64]]

_MEMORY_SHARE = 0.3  # of what is free; the rest is for the network's activations
_BLOCK = 2**15  # samples that the host makes compact at a time
_LARGEST_SHARD = 2**28  # bytes; the host holds the next one ready


@dataclass(frozen=True)
class Rows:
    """A source's part of each batch: `count` rows, of which this process takes those in `own`."""

    count: int
    own: NDArray[np.intp]

    def positions(self, step: int) -> NDArray[np.intp]:
        """Return the positions of this process's samples in the source's endless sequence."""
        return step * self.count + self.own


def room_on(device: torch.device) -> int:
    """Return how many bytes the samples may take on that device."""
    if device.type == "cuda":
        return int(_MEMORY_SHARE * torch.cuda.mem_get_info(device)[0])
    return int(_MEMORY_SHARE * psutil.virtual_memory().available)


def upload(slots: Tensor, samples: Bytes) -> None:
    """Queue a copy of the samples into `slots`. A GPU makes it after its pending steps."""
    source = torch.from_numpy(samples)
    slots.copy_(source.pin_memory() if slots.is_cuda else source, non_blocking=slots.is_cuda)


class StoredFeed:
    """A feed of shuffled epochs of `samples`, which are all strokes or all crops.

    If they take more than `room` bytes, the device holds a shard: the samples that the next so many
    steps need. The batches are the same either way.
    """

    def __init__(self, samples: Subset, epochs: Epochs, rows: Rows, room: float) -> None:
        self._samples, self._epochs, self.rows = samples, epochs, rows
        self.has_crops = bool(samples.take(slice(1)).are_crops()[0])
        #: The steps in a shard; None if all the samples are resident.
        self.shard_steps: int | None = None
        self.slot_count = len(samples)
        if bytes_of(samples) > room:
            step_bytes = len(rows.own) * bytes_of(samples.take(slice(1)))
            self.shard_steps = max(1, int(min(room, _LARGEST_SHARD) // step_bytes))
            self.slot_count = self.shard_steps * len(rows.own)
        self._loaded: tuple[int, NDArray[np.intp]] | None = None
        self._coming: tuple[int, NDArray[np.intp], Future[Bytes]] | None = None
        self._reader = ThreadPoolExecutor(1)

    def at(self, step: int, slots: Tensor) -> Chosen:
        """Return the slots and classes of a step's samples, after loading any that are missing."""
        if self.shard_steps is None:
            chosen = self._epochs.at(self.rows.positions(step))
            if self._loaded is None:
                self._load_all(slots)
            return chosen, self._samples.classes[chosen]
        shard, place = divmod(step, self.shard_steps)
        if self._loaded is None or self._loaded[0] != shard:
            ready = self._coming and self._coming[0] == shard
            _, chosen, read = self._coming if self._coming and ready else self._read(shard)
            upload(slots, read.result())
            self._loaded, self._coming = (shard, chosen), self._read(shard + 1)
        own = place * len(self.rows.own) + np.arange(len(self.rows.own))
        return own, self._samples.classes[self._loaded[1][own]]

    def close(self) -> None:
        """Drop a shard that is being read ahead."""
        self._coming = None

    def _load_all(self, slots: Tensor) -> None:
        everything = np.arange(len(self._samples))
        for start in range(0, len(everything), _BLOCK):
            part = slice(start, start + _BLOCK)
            slots[part] = torch.from_numpy(self._compact(everything[part]))
        self._loaded = 0, everything

    def _read(self, shard: int) -> tuple[int, NDArray[np.intp], Future[Bytes]]:
        assert self.shard_steps is not None
        steps = range(shard * self.shard_steps, (shard + 1) * self.shard_steps)
        chosen = self._epochs.at(np.concatenate([self.rows.positions(step) for step in steps]))
        return shard, chosen, self._reader.submit(self._compact, chosen)

    def _compact(self, chosen: NDArray[np.intp]) -> Bytes:
        return (compact_crops if self.has_crops else compact_strokes)(self._samples.take(chosen))


def bytes_of(samples: Subset) -> int:
    """Return how many bytes the samples take on a device."""
    crops = int(samples.are_crops().sum())
    return crops * CROP * CROP + (len(samples) - crops) * POINTS * 3
