"""Provides a plain torch data set, for people who write their own training loop."""

import os
from collections.abc import Iterable, Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.utils.data import Dataset

from hccr.data.augment import Augmentation
from hccr.data.cache import open_store
from hccr.data.compact import compact_points
from hccr.data.drawing import draw_samples, draw_varied
from hccr.data.labelled import labelled_samples
from hccr.data.settings import RANGES
from hccr.data.splits import Subset, class_labels
from hccr.data.variations import Variations, rearranges
from hccr.formats import Conventions
from hccr.ink.canvas import PIXEL_INPUTS, PLANES
from hccr.ink.grey import rasterise_grey
from hccr.ranges import check_ranges

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def listed(paths: Paths | None) -> list[str] | None:
    """Return one path or several as a list of strings, and None as it is."""
    if paths is None:
        return None
    return [os.fspath(one) for one in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


class HandwritingDataset(Dataset[tuple[Tensor, int]]):
    """A data set of pictures and class indices. A picture is [planes, 48, 48], with ink 1 on 0.

    Args:
        path: A file, a folder, an archive, or several, in any format that hccr reads.
        labels: The classes, in order. Other samples are skipped. The default is the data's labels.
        input: `picture`, `orientation`, `pixels`, `direction` or `motion`: 1, 4, 5, 6 or 9 planes.
        augment: Random deformations, drawn from torch's generator. The default is none.
        y_up: Whether the strokes have y pointing up.
        encoding: The encoding of names in archives and of legacy text. By default it is detected.
    """

    def __init__(
        self,
        path: Paths | Subset,
        labels: Sequence[str] | None = None,
        input: str = "picture",
        augment: Augmentation | None = None,
        *,
        y_up: bool = False,
        encoding: str | None = None,
    ) -> None:
        check_ranges(RANGES, {"input": input})
        self.planes, self.augment, pixels = PLANES[input], augment, input in PIXEL_INPUTS
        if isinstance(path, Subset):
            self.labels, self._samples = list(labels or ()), path
        else:
            paths, conventions = listed(path) or [], Conventions(y_up, encoding)
            self.labels = list(
                labels or sorted(class_labels(open_store(paths, False, pixels, conventions)))
            )
            self._samples = labelled_samples(paths, self.labels, False, None, pixels, conventions)

    @property
    def classes(self) -> NDArray[np.int64]:
        """Return each sample's index in `labels`, [samples]."""
        return self._samples.classes

    @property
    def terms(self) -> list[str]:
        """Return the data's terms of use, which a model trained on it inherits."""
        return self._samples.store.terms

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, index: int) -> tuple[Tensor, int]:
        return self.__getitems__([index])[0]

    def __getitems__(self, indices: Sequence[int]) -> list[tuple[Tensor, int]]:
        """Draw several samples in one call. A `DataLoader` uses this for each batch."""
        samples = self._samples.take(np.asarray(indices))
        if self.augment:
            pictures = self._varied(samples, self.augment)
        else:
            pictures = draw_samples(samples, self.planes)
        return list(zip(pictures, samples.classes.tolist(), strict=True))

    def _varied(self, samples: Subset, augment: Augmentation) -> Tensor:
        random = np.random.default_rng(int(torch.randint(2**62, ())))
        variation = Variations.draw(augment, random, len(samples))
        points = torch.from_numpy(compact_points(samples.points())).float()
        pictures = draw_varied(points, self.planes, variation, rearranges(augment))
        if (rows := torch.from_numpy(samples.are_crops())).any():
            darkness = torch.from_numpy(samples.crops()) / 255
            pictures[rows] = rasterise_grey(darkness, variation.deformation[rows], self.planes)
        return pictures
