"""Chooses global features, the vectors from point s to point t, for one sub-class."""

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled

POINTS, BOX = 40, 128
PAIRS = np.column_stack(np.triu_indices(POINTS, 1))
_BINS = 64

Flags = NDArray[np.bool_]
Doubles = NDArray[np.float64]


def resampled(points: NDArray[np.float32], deslant: float) -> NDArray[np.float32]:
    """Resample strokes evenly as [POINTS, 2], centred, with `deslant` of their lean removed."""
    steps = np.hypot(*np.diff(points[:, :2].astype(np.float64), axis=0).T)
    reached = np.append(0, np.where(np.diff(points[:, 2]), 1e-6 * steps, steps).cumsum())
    stops = np.linspace(0, reached[-1], POINTS)
    x, y = (np.interp(stops, reached, axis) for axis in points.T[:2])
    spread = np.cov(x, y)
    xy = np.column_stack([x - deslant * np.clip(spread[0, 1] / (spread[1, 1] or 1), -1, 1) * y, y])
    low, high = xy.min(0), xy.max(0)
    return ((xy - (low + high) / 2) * BOX / ((high - low).max() or 1)).astype(np.float32)


def comparable(feature: int) -> Flags:
    """Mark the other features that lie within this one, or around it (Equations 1 and 2)."""
    (s, t), (first, last) = PAIRS.T, PAIRS[feature]
    nested = ((s <= first) & (t >= last)) | ((s >= first) & (t <= last))
    return nested & (np.arange(len(PAIRS)) != feature)


class Selector:
    """Selects features for the sub-class that `positive` marks among the patterns.

    A weak learner accepts a sample whose feature lies within some radius of the sub-class's mean.
    """

    def __init__(self, patterns: NDArray[np.float32], positive: Flags) -> None:
        self.positive = positive
        self._gaps = np.ascontiguousarray(
            (patterns - patterns[positive].mean(0)).transpose(1, 2, 0)
        )
        self.bins = _distance_bins(self._gaps, PAIRS)

    def boost(self, count: int, ordered: bool, first: int | None = None) -> list[int]:
        """Select `count` features by AdaBoost (Figure 3), and return them in the order chosen."""
        positive = self.positive
        chosen: list[int] = []
        weights = np.where(positive, 0.5 / positive.sum(), 0.5 / max((~positive).sum(), 1))
        allowed, signs = np.ones(len(PAIRS), bool), np.where(positive, 1.0, -1.0)
        for _ in range(count):
            pool = np.flatnonzero(allowed) if chosen or first is None else np.array([first])
            feature, radius = best_stump(self.bins, pool, weights * signs)
            wrong = (self.bins[feature] <= radius) != positive
            error = np.clip(weights[wrong].sum(), 1e-6, 1 - 1e-6)
            weights = weights * np.where(wrong, (1 - error) / error, 1)
            weights /= weights.sum()
            chosen.append(feature)
            allowed &= comparable(feature) if ordered else np.arange(len(PAIRS)) != feature
        return chosen

    def by_f_ratio(self, count: int, rank: int) -> list[int]:
        """Select `count` features greedily, starting from the one of that `rank`.

        A feature's F-ratio is the other patterns' spread around the sub-class's mean, over the
        sub-class's own.
        """
        own, others = (self._spread(flags) for flags in (self.positive, ~self.positive))
        ratios = others / (own + 1)
        chosen, allowed = [int(np.argsort(-ratios)[rank])], np.ones(len(PAIRS), bool)
        while len(chosen) < count:
            allowed &= comparable(chosen[-1])
            chosen.append(int(np.where(allowed, ratios, -1).argmax()))
        return chosen

    def _spread(self, flags: Flags) -> Doubles:
        gaps = self._gaps[:, :, flags].reshape(POINTS, -1).astype(np.float64)
        products, (s, t) = gaps @ gaps.T / max(flags.sum(), 1), PAIRS.T
        return products[s, s] + products[t, t] - 2 * products[s, t]


@compiled(nogil=True, fastmath=True)
def _distance_bins(gaps: NDArray[np.float32], pairs: NDArray[np.intp]) -> NDArray[np.uint8]:
    bins = np.empty((len(pairs), gaps.shape[2]), np.uint8)
    for feature, (s, t) in enumerate(pairs):
        for sample in range(gaps.shape[2]):
            x, y = gaps[t, 0, sample] - gaps[s, 0, sample], gaps[t, 1, sample] - gaps[s, 1, sample]
            # Steps that widen with the distance suit short and long features alike.
            bins[feature, sample] = min(np.sqrt(np.sqrt(x * x + y * y) / BOX) * _BINS, _BINS - 1)
    return bins


@compiled(nogil=True)
def best_stump(bins: NDArray[np.uint8], pool: NDArray[np.intp], signed: Doubles) -> tuple[int, int]:
    """Return the feature and radius that enclose the most signed weight, and so err least."""
    best, found = -np.inf, (pool[0], 0)
    for feature in pool:
        weights = np.zeros(_BINS)
        for sample in range(len(signed)):
            weights[bins[feature, sample]] += signed[sample]
        inside = weights.cumsum()
        if inside.max() > best:
            best, found = inside.max(), (feature, int(inside.argmax()))
    return found
