"""Makes training batches that depend only on the seed and the step.

That makes resuming exact, and gives every device the same samples. A *feed* keeps one source's
samples on the device, each in a *slot*: a row of the tensor of points or of crops.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hccr.data import variations
from hccr.data.augment import Augmentation
from hccr.data.compact import POINTS
from hccr.data.drawing import Drawing
from hccr.data.epochs import Epochs
from hccr.data.mixture import Mixture
from hccr.data.pens import Pens
from hccr.data.pool import SyntheticFeed
from hccr.data.resident import Rows, StoredFeed, bytes_of, room_on
from hccr.data.splits import Subset
from hccr.data.wear import Wear
from hccr.errors import ConfigError
from hccr.ink.canvas import CROP

_GOLDEN = (5**0.5 - 1) / 2
_CPU = torch.device("cpu")
_STROKES, _PEN, _CROP = range(3)  # how a row is drawn


class Batch:
    """One training batch, held as indices into the samples on the device.

    `indices` is [3, rows]: each row's slot in `drawing`, its variation, and its class. The slots
    hold these samples only until a later batch is asked for.
    """

    def __init__(self, drawing: Drawing, indices: Tensor) -> None:
        self.drawing, self.indices = drawing, indices

    @property
    def classes(self) -> Tensor:
        """Return the class index of each row, [rows]."""
        return self.indices[2]

    def pictures(self, planes: int) -> Tensor:
        """Draw the batch as [rows, planes, 48, 48]."""
        return self.drawing.draw(self.indices[0], self.indices[1], planes)


class TrainingBatches:
    """An endless sequence of batches on `device`, indexed by step. Each of `world` processes takes
    its own part of every batch.

    Args:
        mixture: How many rows of a batch each source supplies.
        augment: How its samples are varied.
        seed: The seed of the samples' order and variations.
        device: Where the samples are kept and drawn.
        rank: This process's number.
        world: How many processes there are.
        workers: How many processes write synthetic ink. With 0, this process does.
        weights: How often each of the main samples is drawn. The default is once an epoch.
        room: The bytes that stored samples may take. The default is a share of the free memory.
    """

    def __init__(
        self,
        mixture: Mixture,
        augment: Augmentation,
        seed: int,
        device: torch.device = _CPU,
        rank: int = 0,
        world: int = 1,
        workers: int = 0,
        weights: NDArray[np.float64] | None = None,
        room: int | None = None,
    ) -> None:
        self._seed, self._size, self._device = seed, mixture.size, device
        own = np.arange(rank, mixture.size, world)
        room = room_on(device) if room is None else room
        feeds = list(_feeds(mixture, seed, own, workers, weights, room))
        self._feeds, counts = [feed for feed, _ in feeds], [len(f.rows.own) for f, _ in feeds]

        def by_row(values: list[Any]) -> NDArray[Any]:
            return np.repeat(values, counts)

        # The rows that get a pen are evenly spaced, so that every source has its share of them.
        kinds = np.where(own * _GOLDEN % 1 < mixture.pens, _PEN, _STROKES)
        kinds[by_row([feed.has_crops for feed in self._feeds])] = _CROP
        self._order = np.argsort(kinds, kind="stable")
        #: For each row, its place in the whole batch of all processes.
        self.rows = own[self._order]

        sizes, firsts = [0, 0], []
        for feed in self._feeds:
            firsts.append(sizes[feed.has_crops])
            sizes[feed.has_crops] += feed.slot_count
        shapes = (sizes[0], POINTS, 3), (sizes[1], CROP, CROP)
        points, crops = (torch.empty(shape, dtype=torch.uint8, device=device) for shape in shapes)
        self._firsts = by_row(firsts)
        self._slots = [
            (crops if feed.has_crops else points)[first : first + feed.slot_count]
            for feed, first in zip(self._feeds, firsts, strict=True)
        ]

        stored = by_row([isinstance(feed, StoredFeed) for feed in self._feeds])[self._order]
        sources = by_row([source for _, source in feeds])[self._order]
        layout = sources, np.flatnonzero(stored), np.flatnonzero(~stored)
        pens = wear = None
        if pen_rows := int((kinds == _PEN).sum()):
            pens = Pens.draw(np.random.default_rng([seed, 5]), variations.COUNT).to(device)
        if augment.wear:
            random = np.random.default_rng([seed, 9])
            wear = Wear.draw(augment.wear, random, variations.COUNT).to(device)
        self.drawing = Drawing(
            points,
            crops,
            variations.Variations.draw(augment, np.random.default_rng([seed, 7])).to(device),
            pens,
            wear,
            variations.rearranges(augment),
            int((kinds == _STROKES).sum()),
            pen_rows,
            *(torch.from_numpy(column).to(device) for column in layout),
        )

    def __getitem__(self, step: int) -> Batch:
        chosen = [feed.at(step, s) for feed, s in zip(self._feeds, self._slots, strict=True)]
        slots, classes = map(np.concatenate, zip(*chosen, strict=True))
        random = np.random.default_rng([self._seed, 1, step])
        varied = random.integers(0, variations.COUNT, self._size)
        rows = (slots + self._firsts)[self._order], varied[self.rows], classes[self._order]
        indices = torch.from_numpy(np.stack(rows))
        if self._device.type == "cuda":
            return Batch(self.drawing, indices.pin_memory().to(self._device, non_blocking=True))
        return Batch(self.drawing, indices.to(self._device))

    def close(self) -> None:
        """Stop the worker processes."""
        for feed in self._feeds:
            feed.close()


def _feeds(
    mixture: Mixture,
    seed: int,
    own: NDArray[np.intp],
    workers: int,
    weights: NDArray[np.float64] | None,
    room: int,
) -> Iterator[tuple[StoredFeed | SyntheticFeed, int]]:
    """Yield each feed that supplies some of the rows in `own`, with its source's number."""
    stored, first = mixture.stored(), 0
    needed = sum(bytes_of(samples) for samples, count in stored if count)

    def next_rows(count: int) -> Rows:
        nonlocal first
        first += count
        return Rows(count, own[(first - count <= own) & (own < first)] - (first - count))

    for source, (samples, count) in enumerate(stored):
        parts = _by_kind(samples, None if source else weights, count)
        for kind, (part, part_weights, part_count) in enumerate(parts):
            if len((rows := next_rows(part_count)).own):
                epochs = Epochs(len(part), (seed, 0, source, kind), part_weights)
                yield StoredFeed(part, epochs, rows, room * bytes_of(part) / needed), source
    if mixture.task.synthetic and len((rows := next_rows(mixture.synthetic)).own):
        yield SyntheticFeed(mixture.task.synthetic, rows, mixture.reuse, workers), len(stored)


def _by_kind(
    samples: Subset, weights: NDArray[np.float64] | None, rows: int
) -> list[tuple[Subset, NDArray[np.float64] | None, int]]:
    """Split a source into strokes and pictures, and give each kind a fixed share of its rows."""
    pictured = samples.are_crops()
    if not rows or pictured.all() or not pictured.any():
        return [(samples, weights, rows)]
    if rows < 2:
        raise ConfigError("data.batch_size: a data set of both strokes and pictures needs 2 rows")
    crops = min(max(round(rows * float(np.average(pictured, weights=weights))), 1), rows - 1)
    return [
        (samples.take(kind), None if weights is None else weights[kind], count)
        for kind, count in ((~pictured, rows - crops), (pictured, crops))
    ]
