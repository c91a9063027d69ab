"""Converts samples to the compact, fixed-size form that is kept on the device and in a pack.

Strokes are POINTS rows of x, y and stroke number, a byte each, padded with the last point. One
step of x or y is about a sixth of a pixel of the network's picture. Crops keep sixteen greys.
"""

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.data.splits import Subset

Bytes = NDArray[np.uint8]

POINTS = 128
STROKES = POINTS // 2  # at most; beyond them, the shortest are left out
GREY_STEP = 17
_SIDE = 255
_TOLERANCE = 0.35  # a point nearer than this to the line between its neighbours adds nothing
_compiled = compiled(nogil=True)


def compact_strokes(samples: Subset) -> Bytes:
    """Return stored stroke samples in compact form, [samples, POINTS, 3]."""
    store = samples.store
    starts, lengths = store.starts[samples.indices], store.lengths[samples.indices]
    if store.all_points.dtype != np.uint8:
        return _compact_all(store.all_points, starts, lengths)
    # A pack's samples are compact already.
    within = np.minimum(np.arange(POINTS), lengths[:, None] - 1)
    return store.all_points.take(starts[:, None] + within, 0)


def compact_points(points: NDArray[np.float32]) -> Bytes:
    """Convert padded points, [samples, points, 3], to compact form, [samples, POINTS, 3]."""
    count, length, _ = points.shape
    return _compact_all(points.reshape(-1, 3), np.arange(count) * length, np.full(count, length))


def compact_crops(samples: Subset) -> Bytes:
    """Return stored pictures rounded to sixteen greys, [samples, CROP, CROP]."""
    crops = samples.crops()
    if samples.store.all_points.dtype == np.uint8:
        return crops
    return (np.round(np.arange(256) / GREY_STEP) * GREY_STEP).astype(np.uint8)[crops]


@_compiled
def _compact_all(
    points: NDArray[np.number], starts: NDArray[np.integer], lengths: NDArray[np.integer]
) -> Bytes:
    compact = np.empty((len(starts), POINTS, 3), np.uint8)
    for sample in range(len(starts)):
        ink = points[starts[sample] : starts[sample] + lengths[sample]].astype(np.float64)
        _fit_to_box(ink)
        importance = _importance(ink)
        least = _TOLERANCE
        if (importance > least).sum() > POINTS:
            least = np.sort(importance)[-POINTS - 1]
        count, stroke, lifted = 0, -1, True
        for i in range(len(ink)):
            lifted = lifted or ink[i, 2] != ink[i - 1, 2]
            if importance[i] > least:
                stroke, lifted = stroke + lifted, False
                row = compact[sample, count]
                row[0], row[1], row[2] = int(ink[i, 0] + 0.5), int(ink[i, 1] + 0.5), stroke
                count += 1
        for i in range(count, POINTS):
            for axis in range(3):
                compact[sample, i, axis] = compact[sample, count - 1, axis]
    return compact


@_compiled
def _fit_to_box(ink: NDArray[np.float64]) -> None:
    left, top = ink[:, 0].min(), ink[:, 1].min()
    scale = _SIDE / max(ink[:, 0].max() - left, ink[:, 1].max() - top, 1e-30)
    for i in range(len(ink)):
        ink[i, 0], ink[i, 1] = (ink[i, 0] - left) * scale, (ink[i, 1] - top) * scale


@_compiled
def _importance(ink: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return for each point the tolerance up to which Ramer-Douglas-Peucker keeps it."""
    importance, first = np.zeros(len(ink)), 0
    spans, sizes = [(0, 0, 0.0)][:0], [0.0][:0]
    for last in range(len(ink)):
        if last + 1 == len(ink) or ink[last + 1, 2] != ink[last, 2]:
            spans.append((first, last, np.inf))
            # Of equal strokes, the earlier ones stay.
            sizes.append(_farthest(ink, first, last + 1, first, first)[0] - 1e-9 * first)
            first = last + 1
    if len(spans) > STROKES:
        least = np.sort(np.array(sizes))[-STROKES]
        spans = [spans[i] for i in range(len(spans)) if sizes[i] >= least][:STROKES]
    for first, last, _ in spans:
        importance[first] = importance[last] = np.inf
    while spans:
        first, last, most = spans.pop()
        away, at = _farthest(ink, first + 1, last, first, last)
        if away > _TOLERANCE:
            importance[at] = min(away, most)
            spans.append((first, at, importance[at]))
            spans.append((at, last, importance[at]))
    return importance


@_compiled
def _farthest(ink: NDArray[np.float64], start: int, stop: int, a: int, b: int) -> tuple[float, int]:
    """Return the distance and row of the point in `start:stop` farthest from segment `a`, `b`."""
    dx, dy = ink[b, 0] - ink[a, 0], ink[b, 1] - ink[a, 1]
    inverse, most, at = 1 / (dx * dx + dy * dy + 1e-12), 0.0, start
    for i in range(start, stop):
        u, v = ink[i, 0] - ink[a, 0], ink[i, 1] - ink[a, 1]
        along = min(max((u * dx + v * dy) * inverse, 0.0), 1.0)
        square = (u - along * dx) ** 2 + (v - along * dy) ** 2
        if square > most:
            most, at = square, i
    return np.sqrt(most), at
