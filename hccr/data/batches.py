"""Batches as pure functions of the seed and the step: that is what makes resuming exact."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hccr.data.augment import Augmentation
from hccr.data.epochs import Epochs
from hccr.data.splits import Subset
from hccr.ink import padded
from hccr.ink.raster_cpu import rasterise

# `classes`, and either `pictures` or the `points` (and `deformation`) for a device to draw.
Batch = dict[str, NDArray[np.generic]]
Drawn = tuple[NDArray[np.float32], NDArray[np.int64]]


class Stream(Protocol):
    def at(self, positions: NDArray[np.intp]) -> Drawn:
        """The points and classes at these places of an endless sequence."""


class StoredStream:
    def __init__(
        self, samples: Subset, seed: tuple[int, ...], weights: NDArray[np.float64] | None = None
    ) -> None:
        self._samples, self._epochs = samples, Epochs(len(samples), seed, weights)

    def at(self, positions: NDArray[np.intp]) -> Drawn:
        chosen = self._samples.take(self._epochs.at(positions))
        return chosen.points(), chosen.classes


def _batch(drawn: Drawn, planes: int | None, deformation: NDArray[np.float32] | None) -> Batch:
    points, classes = drawn[0], np.ascontiguousarray(drawn[1])
    if planes is not None:
        return {"classes": classes, "pictures": rasterise(points, planes, deformation)}
    batch: Batch = {"classes": classes, "points": points}
    return batch if deformation is None else {**batch, "deformation": deformation}


@dataclass
class TrainingBatches:
    """An endless run of shuffled epochs. Each of `world` processes takes its part of a batch.

    `planes=None` leaves the drawing to the device. With `weights`, an epoch repeats some samples
    and skips others, in proportion. `others` fill the batch's last rows: a stream and its count.
    """

    samples: Subset
    batch_size: int
    planes: int | None
    augmentation: Augmentation
    seed: int
    rank: int = 0
    world: int = 1
    weights: NDArray[np.float64] | None = None
    others: Sequence[tuple[Stream, int]] = ()

    def __post_init__(self) -> None:
        own = StoredStream(self.samples, (self.seed, 0), self.weights)
        self._streams = [(own, self.batch_size - sum(n for _, n in self.others)), *self.others]

    def __getitem__(self, step: int) -> Batch:
        rows, first, parts = np.arange(self.rank, self.batch_size, self.world), 0, []
        for stream, count in self._streams:
            if len(mine := rows[(first <= rows) & (rows < first + count)]):
                parts.append(stream.at(step * count + mine - first))
            first += count
        points = parts[0][0] if len(parts) == 1 else padded([p for part, _ in parts for p in part])
        random = np.random.default_rng([self.seed, 1, step])
        deformation = self.augmentation.draw(random, self.batch_size)[rows]
        return _batch((points, np.concatenate([c for _, c in parts])), self.planes, deformation)


@dataclass
class ValidationBatches:
    """Each sample once, in one of `world` processes. None is repeated to even them out."""

    samples: Subset
    batch_size: int
    planes: int | None
    rank: int = 0
    world: int = 1

    def __len__(self) -> int:
        return max(1, -(-len(self.samples) // (self.batch_size * self.world)))

    def __getitem__(self, number: int) -> Batch:
        size = self.batch_size * self.world
        part = self.samples.take(slice(number * size + self.rank, (number + 1) * size, self.world))
        if not len(part):  # it still takes its turn, or the other processes would wait for it
            return {"classes": part.classes.copy()}
        return _batch((part.points(), part.classes), self.planes, None)
