"""Puts the characters that were spotted on a page into lines, through tilt and perspective."""

import bisect
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Points = NDArray[np.float64]
SMALL = 0.4  # of a character's size: the most that a comma or a full stop has
_SPACING_COUNTS = 0.2  # the most that spacing says for columns, so that words can overrule it
_NEIGHBOURS = 9
_STEEPEST = 0.45  # of the step to the next character in a line
_STRAY = 0.62  # sizes, from a line's course


@dataclass(frozen=True)
class Rows:
    """One way to read a page, in columns if `down`, or else in rows.

    `lines` has the numbers of each line's characters, in reading order. `cost` says how unlikely
    their spacing makes this way, in nats a character.
    """

    lines: list[list[int]]
    down: bool
    cost: float


def rows_of(middles: Points, sides: Points, sizes: Points, direction: str) -> list[Rows]:
    """Put characters into rows, into columns from right to left, or both ways if both may be meant.

    Each has a middle, a width and height, and the size of the hanzi around it.
    """
    turned = {False: middles, True: middles[:, ::-1] * (1, -1)}
    large = sides.max(1) > SMALL * sizes
    steps = {down: _steps(places[large]) for down, places in turned.items()}
    size = float(np.median(sizes))
    pitch = {down: np.percentile(s[:, 2], 30) if len(s) else np.inf for down, s in steps.items()}
    if direction != "auto":
        ways = {direction == "down": 0.0}
    elif len(steps[True]) > 2 * len(steps[False]) and pitch[True] < 2.5 * size:
        ways = {False: 0.0, True: -_SPACING_COUNTS}
    elif len(steps[False]) > 2 * len(steps[True]) or (
        pitch[True] > min(1.08 * pitch[False], 1.9 * size) and not pitch[True] < 0.8 * pitch[False]
    ):
        ways = {False: 0.0}
    else:
        lead = np.log(pitch[True] / pitch[False]) if np.isfinite(pitch[False]) else -1.0
        ways = {
            False: 0.0,
            True: max(0.3 + 3 * float(lead), -_SPACING_COUNTS) + (pitch[True] > 1.9 * size) * 2,
        }
    return [
        Rows(_lines(_level(turned[down], steps[down]), sizes, large), down, cost)
        for down, cost in ways.items()
    ]


def _steps(places: Points) -> Points:
    """Return each place that has a near neighbour in its line, with the step to that neighbour."""
    if len(places) < 2:
        return np.empty((0, 4))
    nearest = KDTree(places).query(places, min(_NEIGHBOURS, len(places)))[1]
    steps = places[nearest] - places[:, None]
    onward = abs(steps[..., 1]) < _STEEPEST * steps[..., 0]
    chosen = steps[np.arange(len(places)), onward.argmax(1)]
    return np.c_[places, chosen][onward.any(1)]


def _level(places: Points, steps: Points) -> Points:
    """Shear the places so that lines run level. In perspective, their slope changes down the
    page."""
    if len(steps) < 3:
        return places
    centre, slopes = places.mean(0), steps[:, 3] / steps[:, 2]
    spread = np.ptp(places[:, 1]) + 1
    given, fit = (
        np.c_[np.ones(len(steps)), (steps[:, 1] - centre[1]) / spread],
        np.array([np.median(slopes), 0]),
    )
    for _ in range(4):
        weighted = given.T / (1 + ((slopes - given @ fit) / 0.08) ** 2)
        fit = np.linalg.solve(weighted @ given + np.diag([0.3, 1]), weighted @ slopes)
    away = places - centre
    return np.c_[places[:, 0], places[:, 1] - (fit[0] + fit[1] * away[:, 1] / spread) * away[:, 0]]


def _lines(places: Points, sizes: Points, large: NDArray[np.bool_]) -> list[list[int]]:
    """Put each character in the nearest line. Punctuation joins last, so that it bends no line."""
    lines: list[list[int]] = []
    courses: list[float] = []
    order = np.argsort(places[:, 0])
    for number in order[large[order] | ~large.any()].tolist():
        off = abs(np.array(courses) - places[number, 1])
        if lines and off.min() < _STRAY * max(sizes[number], sizes[lines[off.argmin()][-1]]):
            lines[line := int(off.argmin())].append(number)
            courses[line] += (places[number, 1] - courses[line]) / min(len(lines[line]), 3)
        else:
            lines.append([number])
            courses.append(places[number, 1])
    for number in order[~large[order] & large.any()].tolist():
        off = abs(places[number, 1] - 0.25 * sizes[number] - _heights(lines, places, number))
        if off.min() < 0.8 * sizes[number]:
            _insert(lines[off.argmin()], number, places)
    return sorted(lines, key=lambda line: np.median(places[line, 1]))


def _heights(lines: list[list[int]], places: Points, spot: int) -> Points:
    """Return the height of each line where it passes the character."""
    return np.array([np.interp(places[spot, 0], *places[line].T) for line in lines])


def _insert(line: list[int], spot: int, places: Points) -> None:
    bisect.insort(line, spot, key=lambda one: places[one, 0])
