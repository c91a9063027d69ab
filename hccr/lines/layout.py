"""Finds the ways in which strokes may fall into rows or columns, by projection."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hccr.ink.drawing import evenly

Points = NDArray[np.float64]
DIRECTIONS = ("auto", "across", "down")
# Lengths below are in part sides; see `_part_side`.
_SPACING = 0.04
_THICKEST = 2.1
USUAL_BLANK = 0.3
_SLANTS = np.radians(sorted(np.arange(-8, 8.1, 0.5), key=abs))


@dataclass(frozen=True)
class Line:
    """One line's strokes, by number. `points` holds each stroke's points, evenly spaced, as
    distances along and across the line."""

    strokes: list[int]
    points: list[Points]


@dataclass(frozen=True)
class Layout:
    """One way to divide the strokes into lines. `down` says that the lines are columns."""

    lines: list[Line]
    down: bool
    blank: float  # the share of the page that lies between lines
    slant: float  # in radians


def layouts(strokes: list[Points], direction: str) -> list[Layout]:
    """Return the plausible layouts in that direction. Columns run from right to left."""
    side = _part_side(strokes)
    dense = [evenly(stroke / side, _SPACING) for stroke in strokes]
    width, height = np.ptp(np.concatenate(dense), axis=0)
    found: list[Layout] = []
    if direction == "across" or (direction == "auto" and width > min(height / 3, _THICKEST)):
        found += _arrangements(dense, False)
    if direction == "down" or (direction == "auto" and height > min(width / 2, _THICKEST)):
        found += _arrangements([points[:, ::-1] * [1, -1] for points in dense], True)
    return found or list(_arrangements(dense, False))


def _part_side(strokes: list[Points]) -> float:
    """Return the side of the larger connected parts, which is a little under a character's."""
    ends = np.array([stroke[[0, -1]] for stroke in strokes]).reshape(-1, 2)
    joints = np.unique(ends, axis=0, return_inverse=True)[1].reshape(-1, 2)
    links = coo_array((np.ones(len(joints)), tuple(joints.T)), (joints.max() + 1,) * 2)
    parts = connected_components(links, directed=False)[1][joints[:, 0]]
    low, high = np.full((parts.max() + 1, 2), np.inf), np.full((parts.max() + 1, 2), -np.inf)
    np.minimum.at(low, parts, [stroke.min(0) for stroke in strokes])
    np.maximum.at(high, parts, [stroke.max(0) for stroke in strokes])
    sides = (high - low).max(1)
    side = np.quantile(sides, 0.75, weights=sides + 1e-30, method="inverted_cdf")
    # The floor bounds the work on scattered dots.
    return float(max(side, (high.max(0) - low.min(0)).max() / 500) or 1)


def _arrangements(dense: list[Points], down: bool) -> Iterator[Layout]:
    slant = _slant(np.concatenate(dense))
    turn = np.array([[np.cos(slant), -np.sin(slant)], [np.sin(slant), np.cos(slant)]])
    level = [points @ turn for points in dense]
    across = np.concatenate(level)[:, 1]
    # The parts of running script, and of a picture, can be as large as a character.
    choices = {len(bands): bands for bands in (_bands(across, _THICKEST * s) for s in (1, 0.65))}
    for bands in (bands for count, bands in choices.items() if count > 1):
        middles = [(one[1] + other[0]) / 2 for one, other in pairwise(bands)]
        numbers = np.searchsorted(middles, [points[:, 1].mean() for points in level])
        members = (np.flatnonzero(numbers == number).tolist() for number in np.unique(numbers))
        blank = 1 - sum(high - low for low, high in bands) / np.ptp(across)
        yield Layout([Line(each, [level[i] for i in each]) for each in members], down, blank, slant)
    if 1 in choices or np.ptp(across) < 1.6 * _THICKEST:
        yield Layout([Line(list(range(len(level))), level)], down, USUAL_BLANK, slant)


def _slant(points: Points) -> float:
    """Return the angle at which the projection is most peaked. The projection is blurred, so that
    whole characters decide and not their strokes."""
    if np.ptp(points[:, 0]) < 3:
        return 0

    def peakedness(slant: float) -> float:
        profile = _profile(points[:, 1] * np.cos(slant) - points[:, 0] * np.sin(slant))
        return float((gaussian_filter1d(np.pad(profile, 20), 0.2 / _SPACING) ** 2).sum())

    return max(_SLANTS, key=peakedness)


def _profile(across: Points) -> Points:
    return np.bincount(((across - across.min()) / _SPACING).astype(int)).astype(float)


def _bands(across: Points, thickest: float) -> list[tuple[float, float]]:
    """Return the projection's inked stretches. Thin neighbours join, as the strokes of 三 must."""
    profile = gaussian_filter1d(_profile(across), 1)
    inked = np.pad(profile > 0.06 * np.percentile(profile, 90), 1)
    edges = across.min() + np.flatnonzero(np.diff(inked)) * _SPACING
    bands = list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
    while len(bands) > 1:
        spans = [other[1] - one[0] for one, other in pairwise(bands)]
        if spans[first := int(np.argmin(spans))] > thickest:
            break
        bands[first : first + 2] = [(bands[first][0], bands[first + 1][1])]
    return bands
