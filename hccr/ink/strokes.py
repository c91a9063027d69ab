"""Pen strokes as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hccr.errors import DataError
from hccr.ink.canvas import MIN_ASPECT

MAX_POINTS = 100_000
_FEWEST_TO_JUDGE = 4  # with fewer distinct points, none counts as a stray


@dataclass(frozen=True, slots=True, eq=False)
class Ink:
    """Pen strokes. `points` has rows of x, y and stroke number, in any units, y down.

    `traced_from` names the picture, if they were traced from one and so have no true order.
    """

    points: NDArray[np.float64]
    traced_from: str | None = None

    @classmethod
    def from_strokes(cls, strokes: Iterable[ArrayLike]) -> Ink:
        """Make ink from strokes, each a list of (x, y). Extra values, like time, are ignored."""
        shape_hint = "strokes must be lists of (x, y) points, as in [[(10, 50), (90, 50)]]"
        try:
            arrays = [np.asarray(stroke, dtype=np.float64) for stroke in strokes]
        except (TypeError, ValueError, OverflowError):
            raise DataError(shape_hint) from None
        arrays = [array for array in arrays if array.size]
        if not arrays:
            raise DataError("no ink: there is not one point")
        if any(array.ndim != 2 or array.shape[1] < 2 for array in arrays):
            raise DataError(shape_hint)
        xy = np.concatenate([array[:, :2] for array in arrays])
        if len(xy) > MAX_POINTS:
            raise DataError(f"{len(xy):,} points in one character; the limit is {MAX_POINTS:,}")
        if not (np.abs(xy) < 1e300).all():
            raise DataError("a coordinate is NaN or infinite")
        numbers = np.repeat(np.arange(len(arrays)), [len(array) for array in arrays])
        return cls(np.column_stack([xy, numbers]))

    def flipped(self) -> Ink:
        """Return the ink upside down, for strokes that came with y up. Traced ink is unchanged."""
        return self if self.traced_from else Ink(self.points * (1, -1, 1))

    def without_strays(self) -> Ink:
        """Return the ink without any point at (0, 0) that lies far from the rest.

        Tablets and browsers report that point when they lose the pen for a moment.
        """
        if self.points[:, 0].all() or (ink := self.points[:, :2].any(1)).all():
            return self
        rest = self.points[ink]
        if len(np.unique(rest[:, :2], axis=0)) < _FEWEST_TO_JUDGE:
            return self
        low, high = rest[:, :2].min(0), rest[:, :2].max(0)
        size, gap = (high - low).max(), np.hypot(*np.clip(0, low, high))
        steps = np.diff(rest, axis=0)
        longest = np.hypot(*steps[steps[:, 2] == 0, :2].T).max(initial=0) or size
        jump = np.hypot(*rest[:, :2].T).min()
        if gap > size or (gap > 0.05 * size and jump > 2 * longest):
            return Ink.from_strokes(Ink(rest).strokes())
        return self

    def without_motion(self) -> Ink:
        """Return the same shape with every stroke running left or up. The rasteriser leaves the
        motion planes of such ink blank, which suits strokes whose order and direction are lost."""
        stretch = self._stretch()
        turned = (s[::-1] if (s[-1] - s[0]) @ stretch > 0 else s for s in self.strokes())
        return Ink(Ink.from_strokes(turned).points, self.traced_from)

    def _stretch(self) -> NDArray[np.float64]:
        """Return how much normalising scales x and y, up to a common factor."""
        points = self.in_unit_box().astype(float)
        down = np.diff(points[:, 2]) == 0
        start, step = points[:-1, :2][down], np.diff(points[:, :2], axis=0)[down]
        if not (length := np.hypot(*step.T)).any():
            return np.ones(2)
        middle = start + step / 2
        middle -= np.average(middle, 0, length)
        sigma = np.sqrt(np.average(middle**2 + step**2 / 12, 0, length))
        ratio = np.maximum(sigma / sigma.max(), MIN_ASPECT)
        return np.sqrt(np.sin(ratio * np.pi / 2)) / ratio

    def downward_share(self) -> float:
        """Return the downward share of the strokes' vertical travel, over a half in Chinese."""
        steps = np.diff(self.points, axis=0)
        vertical = steps[steps[:, 2] == 0, 1]
        return float(vertical.clip(0).sum() / total) if (total := abs(vertical).sum()) else 0.5

    def strokes(self) -> list[NDArray[np.float64]]:
        """Return each stroke as [points, 2]."""
        return np.split(self.points[:, :2], np.flatnonzero(np.diff(self.points[:, 2])) + 1)

    def in_unit_box(self) -> NDArray[np.float32]:
        """Return [points, 3] with x and y scaled alike into [0, 1], where float32 is enough."""
        points = self.points.copy()
        points[:, :2] -= points[:, :2].min(0)
        points[:, :2] /= points[:, :2].max() or 1
        return points.astype(np.float32)


def padded(inks: Sequence[NDArray[np.floating]]) -> NDArray[np.float32]:
    """Stack samples as [samples, points, 3], padding each by repeating its last point."""
    batch = np.empty((len(inks), max(map(len, inks)), 3), np.float32)
    for row, points in zip(batch, inks, strict=True):
        row[: len(points)], row[len(points) :] = points, points[-1]
    return batch
