"""Batches as pure functions of the seed and the step: that is what makes resuming exact."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hccr.data.augment import Augmentation
from hccr.data.splits import Subset
from hccr.ink.raster_cpu import rasterise

# `classes`, and either `pictures` or the `points` (and `deformation`) for a device to draw.
Batch = dict[str, NDArray[np.generic]]


def _batch(samples: Subset, planes: int | None, deformation: NDArray[np.float32] | None) -> Batch:
    points, classes = samples.points(), np.ascontiguousarray(samples.classes)
    if planes is not None:
        return {"classes": classes, "pictures": rasterise(points, planes, deformation)}
    batch: Batch = {"classes": classes, "points": points}
    return batch if deformation is None else {**batch, "deformation": deformation}


@dataclass
class TrainingBatches:
    """An endless run of shuffled epochs. Each of `world` processes takes its part of a batch.

    `planes=None` leaves the drawing to the device. With `weights`, an epoch repeats some samples
    and skips others, in proportion.
    """

    samples: Subset
    batch_size: int
    planes: int | None
    augmentation: Augmentation
    seed: int
    rank: int = 0
    world: int = 1
    weights: NDArray[np.float64] | None = None
    _shuffled: tuple[int, NDArray[np.intp]] | None = field(default=None, init=False)

    def __getitem__(self, step: int) -> Batch:
        mine = slice(self.rank, None, self.world)
        positions = step * self.batch_size + np.arange(self.batch_size)[mine]
        epochs, places = np.divmod(positions, len(self.samples))
        chosen = [self._order(int(epoch))[places[epochs == epoch]] for epoch in np.unique(epochs)]
        random = np.random.default_rng([self.seed, 1, step])
        deformation = self.augmentation.draw(random, self.batch_size)[mine].copy()
        return _batch(self.samples.take(np.concatenate(chosen)), self.planes, deformation)

    def _order(self, epoch: int) -> NDArray[np.intp]:
        if self._shuffled is None or self._shuffled[0] != epoch:
            random = np.random.default_rng([self.seed, 0, epoch])
            order = random.permutation(len(self.samples))
            if self.weights is not None:
                reached = np.cumsum(self.weights[order])
                marks = (random.permutation(len(order)) + 0.5) * (reached[-1] / len(order))
                order = order[np.searchsorted(reached, marks)]
            self._shuffled = epoch, order
        return self._shuffled[1]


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
        # A process that has run out still takes its turn, or the others would wait for it.
        return _batch(part, self.planes, None) if len(part) else {"classes": part.classes.copy()}
