"""Finds markers: special points, such as CASIA's (-1, 0), that stand for a lift of the pen."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
_BELOW = [(-1, 0), (-1, -1), (-999, -999), (-9999, -9999)]
_ABOVE = [(65535, 0), (65535, 65535), (32767, 32767), (9999, 9999)]
_CODES = np.array([complex(*point) for point in (*_BELOW, *_ABOVE, (0, 0))])


def has_markers(points: Points) -> bool:
    """Return whether any of [points, 2 or more] could be a marker. This is a quick first check."""
    return bool(((points[:, :1] + 1j * points[:, 1:2]) == _CODES).any())


def split_at_markers(strokes: Sequence[Points]) -> list[Points]:
    """Cut strokes, each [points, 2], at their markers, and drop the markers.

    A point with a marker's value is ink if it is the first, or if the other points lie around it.
    """
    xy = np.concatenate(strokes)
    codes = xy[:, 0] + 1j * xy[:, 1]
    suspect = (codes[:, None] == _CODES[codes[0] != _CODES]).any(1)
    if not suspect.any():
        return list(strokes)
    ink, marks = xy[~suspect], np.zeros(len(xy), bool)
    low, high = ink.min(), ink.max()
    steps, distinct = np.hypot(*np.diff(xy, axis=0).T), len(np.unique(ink, axis=0))
    for code in np.unique(codes[suspect]):
        at = codes == code
        repeated = at.sum() >= 2 and bool(suspect[-1]) and len(ink) >= 2 * at.sum()
        if code == 0:
            marks |= at & (low > 0 and (repeated or at.sum() >= 3))
            continue
        apart = high < code.real / 2 if code.real > 0 else low > code.real / 2
        within = bool(suspect[:-1].any()) or steps[-1] > 3 * np.median(steps)
        within &= code.real == -1 or at.sum() >= 2  # one far point may be only a glitch
        marks |= at & (distinct > 2 and ((apart and within) or (repeated and high - low > 10)))
    starts = np.cumsum([len(stroke) for stroke in strokes])
    cuts = np.union1d(starts, np.flatnonzero(marks))
    pieces = zip(np.split(xy, cuts), np.split(marks, cuts), strict=True)
    return [piece[~marked] for piece, marked in pieces if not marked.all()]
