"""NumPy helpers for points and scores, which all scorers share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
_GROUP = 32  # classes


def unpadded(points: Floats) -> Floats:
    """Remove the repeats of the last point that pad [points, 3]."""
    differing = np.flatnonzero((points != points[-1]).any(1))
    return points[: differing[-1] + 2 if len(differing) else 1]


def normalised(scores: Floats) -> Floats:
    """Scale each row of [samples, classes] to sum to 1. A row of zeros stays zero."""
    return scores / np.maximum(scores.sum(1, keepdims=True), np.finfo(np.float32).tiny)


def best_classes(scores: Floats, count: int) -> NDArray[np.intp]:
    """Return the `count` best classes of each row of scores, best first."""
    count, groups = min(count, scores.shape[1]), scores.shape[1] // _GROUP
    if groups < 8 * count:
        return _best(scores, count)
    # The best classes lie in the groups with the best maxima, and those are far quicker to find.
    maxima = scores[:, : _GROUP * groups].reshape(len(scores), _GROUP, groups).max(1)
    members = _best(maxima, count)[:, :, None] + groups * np.arange(_GROUP)
    rest = np.tile(np.arange(_GROUP * groups, scores.shape[1]), (len(scores), 1))
    classes = np.concatenate([members.reshape(len(scores), count * _GROUP), rest], 1)
    return np.take_along_axis(classes, _best(np.take_along_axis(scores, classes, 1), count), 1)


def _best(scores: Floats, count: int) -> NDArray[np.intp]:
    chosen = np.argpartition(-scores, count - 1, axis=1)[:, :count]
    order = np.argsort(-np.take_along_axis(scores, chosen, 1), axis=1, kind="stable")
    return np.take_along_axis(chosen, order, 1)


def fitted(points: Floats, count: int | None) -> Floats:
    """Return [points, 3] unpadded, or thinned and padded to exactly `count` rows.

    Thinning keeps every k-th point and the ends of strokes, for the least k that fits.
    """
    points = unpadded(points)
    if count is None:
        return points
    lifts = np.diff(points[:, 2]) != 0
    ends, places = np.r_[True, lifts] | np.r_[lifts, True], np.arange(len(points))
    step = max(1, len(points) // count)
    while (kept := ends | (places % step == 0)).sum() > count and step < len(points):
        step += 1
    points = points[kept]
    return points[np.minimum(np.arange(count), len(points) - 1)]
