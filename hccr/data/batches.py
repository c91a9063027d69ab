"""Batches as pure functions of the seed and the step: that is what makes resuming exact."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hccr.data.augment import Augmentation, reverse_strokes
from hccr.data.epochs import Epochs
from hccr.data.pens import draw_with_pens
from hccr.data.splits import Subset
from hccr.ink.canvas import CROP
from hccr.ink.raster_cpu import rasterise
from hccr.ink.strokes import stacked

# `classes`, and either `pictures` or the `points` (and `deformation`) for a device to draw.
# The rows `crop_rows`, if any, are still to be drawn from `crops`. In training, `sources` says
# which stream each row came from, and `teacher_pictures` are the same drawn for a teacher.
Batch = dict[str, NDArray[np.generic]]
Drawn = tuple[NDArray[np.float32], NDArray[np.int64]]
_GOLDEN = (5**0.5 - 1) / 2


class Stream(Protocol):
    def at(self, positions: NDArray[np.intp]) -> Drawn:
        """The points and classes at these places of an endless sequence."""


class StoredStream:
    def __init__(
        self, samples: Subset, seed: tuple[int, ...], weights: NDArray[np.float64] | None = None
    ) -> None:
        self._samples, self._epochs = samples, Epochs(len(samples), seed, weights)

    def at(self, positions: NDArray[np.intp]) -> Drawn:
        chosen = self.samples_at(positions)
        return chosen.points(), chosen.classes

    def samples_at(self, positions: NDArray[np.intp]) -> Subset:
        """The same samples as `at` gives, with their crops."""
        return self._samples.take(self._epochs.at(positions))


@dataclass
class _Rows:
    points: NDArray[np.float32]
    classes: NDArray[np.int64]
    pictured: NDArray[np.bool_]
    crops: NDArray[np.uint8]

    @classmethod
    def of(cls, samples: Subset) -> "_Rows":
        return cls(samples.points(), samples.classes, samples.are_crops(), samples.crops())

    @classmethod
    def at(cls, stream: Stream, positions: NDArray[np.intp]) -> "_Rows":
        if isinstance(stream, StoredStream):
            return cls.of(stream.samples_at(positions))
        none = np.zeros(len(positions), bool), np.empty((0, CROP, CROP), np.uint8)
        return cls(*stream.at(positions), *none)

    @classmethod
    def joined(cls, parts: list["_Rows"]) -> "_Rows":
        if len(parts) == 1:
            return parts[0]
        rest = zip(*((part.classes, part.pictured, part.crops) for part in parts), strict=True)
        return cls(stacked([part.points for part in parts]), *map(np.concatenate, rest))

    def batch(self, planes: int | None, deformation: NDArray[np.float32] | None) -> Batch:
        batch: Batch = {"classes": np.ascontiguousarray(self.classes)}
        if len(self.crops):
            batch |= {"crops": self.crops, "crop_rows": np.flatnonzero(self.pictured)}
        if planes is None:
            batch["points"] = self.points
        else:
            self.points[self.pictured] = 0  # a dot is drawn in no time
            batch["pictures"] = rasterise(self.points, planes, deformation)
        if deformation is not None and (planes is None or len(self.crops)):
            batch["deformation"] = deformation
        return batch


def batch_of(
    samples: Subset,
    planes: int | None,
    deformation: NDArray[np.float32] | None = None,
    reversals: NDArray[np.bool_] | None = None,
) -> Batch:
    """These samples, in their order."""
    rows = _Rows.of(samples)
    if reversals is not None:
        reverse_strokes(rows.points, reversals)
    return rows.batch(planes, deformation)


@dataclass
class TrainingBatches:
    """An endless run of shuffled epochs. Each of `world` processes takes its part of a batch.

    `planes=None` leaves the drawing to the device. With `weights`, an epoch repeats some samples
    and skips others, in proportion. `others` fill the batch's last rows: a stream and its count.
    `pens` is the share of stroke samples that are drawn as pictures. `teacher_planes` draws the
    batch a second time.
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
    pens: float = 0
    teacher_planes: int | None = None

    def __post_init__(self) -> None:
        own = StoredStream(self.samples, (self.seed, 0), self.weights)
        self._streams = [(own, self.batch_size - sum(n for _, n in self.others)), *self.others]

    def __getitem__(self, step: int) -> Batch:
        rows, first, parts = np.arange(self.rank, self.batch_size, self.world), 0, []
        for stream, count in self._streams:
            if len(mine := rows[(first <= rows) & (rows < first + count)]):
                parts.append(_Rows.at(stream, step * count + mine - first))
            first += count
        drawn, random = _Rows.joined(parts), np.random.default_rng([self.seed, 1, step])
        deformation = self.augmentation.draw(random, self.batch_size)[rows]
        sources = np.repeat(range(len(self._streams)), [n for _, n in self._streams])[rows]
        if self.augmentation.reversal:
            tosses = np.random.default_rng([self.seed, 7, step])
            reversals = self.augmentation.draw_reversals(tosses, self.batch_size)
            reverse_strokes(drawn.points, reversals[rows])
        if self.pens:
            # Evenly spaced, so that every batch has about as many.
            chosen = ((rows * _GOLDEN + random.random()) % 1 < self.pens) & ~drawn.pictured
            self._draw_as_pictures(drawn, chosen, sources, step)
        batch = drawn.batch(self.planes, deformation) | {"sources": sources}
        if self.planes and self.teacher_planes not in (None, self.planes):
            batch["teacher_pictures"] = rasterise(
                drawn.points, self.teacher_planes or 1, deformation
            )
        return batch

    def _draw_as_pictures(
        self, drawn: _Rows, chosen: NDArray[np.bool_], sources: NDArray[np.int64], step: int
    ) -> None:
        written = np.array([isinstance(stream, StoredStream) for stream, _ in self._streams])
        random = np.random.default_rng([self.seed, 5, step, self.rank])
        crops = np.empty((len(chosen), CROP, CROP), np.uint8)
        crops[drawn.pictured] = drawn.crops
        crops[chosen] = draw_with_pens(drawn.points[chosen], random, written[sources[chosen]])
        drawn.pictured = drawn.pictured | chosen
        drawn.crops = crops[drawn.pictured]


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
        return batch_of(part, self.planes)
