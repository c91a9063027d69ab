"""The abbreviated forms that common components take in running script.

A line of shorthand.tsv names a component by examples, as 叶1-3 for the first three strokes of 叶.
After each tab is one way to write it quickly, as an SVG path on whose scale the component spans
0 to 9. Any run of strokes that is shaped like an example is taken for that component.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

from hccr.formats.svg_paths import path_strokes
from hccr.ink import Ink
from hccr.synth.glyph import Glyph, Points, stroke_starts

_FORMS = Path(__file__).with_name("shorthand.tsv")
_BOX = 9
_MARKS = 4  # points a stroke, by which shapes are compared
_LIKE = 0.13  # at most, as the root mean square of their distances in a box of 1
_JITTER = 0.06  # of the box


class Shorthand:
    """Has the components whose examples are among `glyphs`, which are in true stroke order."""

    def __init__(self, glyphs: Mapping[str, Sequence[Glyph]]) -> None:
        entries = []
        shapes: list[NDArray[np.float64]] = []
        forms: list[NDArray[np.float64]] = []
        for line in _FORMS.read_text("utf-8").splitlines():
            examples, *paths = line.split("\t")
            for example in examples.split():
                first, last = map(int, example[1:].split("-"))
                for glyph in glyphs.get(example[0], ())[:1]:
                    if len(marks := _marks(glyph.points)) >= last:
                        start = sum(map(len, shapes))
                        entries.append((last - first + 1, start, len(forms), len(paths)))
                        shapes.append(_in_box(marks[first - 1 : last]))
            forms += [
                Ink.from_strokes(path_strokes(path)).points / (_BOX, _BOX, 1) for path in paths
            ]
        self._entries = np.array(sorted(entries, reverse=True), np.int64).reshape(-1, 4)
        self._shapes = np.concatenate([np.empty((0, _MARKS, 2)), *shapes])
        self._forms = np.concatenate(forms).astype(np.float32)
        self._bounds = np.cumsum([0, *map(len, forms)])

    def abbreviate(self, points: Points, share: float, random: np.random.Generator) -> Points:
        """Writes that `share` of the components short; one that recurs, the same way each time."""
        tables = self._entries, self._shapes, self._forms, self._bounds
        return _abbreviate(points, *tables, share, random)


@numba.njit(cache=True)
def _marks(points: Points) -> NDArray[np.float64]:
    """[strokes, _MARKS, 2]: points at even distances along each stroke."""
    starts = stroke_starts(points)
    marks = np.empty((len(starts) - 1, _MARKS, 2))
    for number in range(len(marks)):
        line = points[starts[number] : starts[number + 1]]
        reached = np.zeros(len(line))
        for i in range(1, len(line)):
            step = np.hypot(line[i, 0] - line[i - 1, 0], line[i, 1] - line[i - 1, 1])
            reached[i] = reached[i - 1] + step + 1e-9
        i = 0
        for mark in range(_MARKS):
            at = reached[-1] * mark / (_MARKS - 1)
            while i + 2 < len(line) and reached[i + 1] < at:
                i += 1
            j = min(i + 1, len(line) - 1)
            t = (at - reached[i]) / max(reached[j] - reached[i], 1e-9)
            for axis in range(2):
                marks[number, mark, axis] = line[i, axis] * (1 - t) + line[j, axis] * t
    return marks


@numba.njit(cache=True)
def _in_box(marks: NDArray[np.float64]) -> NDArray[np.float64]:
    boxed = marks.copy()
    for axis in range(2):
        values = marks[:, :, axis]
        boxed[:, :, axis] = (values - values.min()) / (values.max() - values.min() + 0.02)
    return boxed


@numba.njit(cache=True, fastmath=True)
def _likest(
    marks: NDArray[np.float64], entries: NDArray[np.int64], shapes: NDArray[np.float64]
) -> int:
    """The entry that these strokes begin with, or -1. Of several, the one of most strokes."""
    least, found, boxed = _LIKE**2, -1, marks[:0].copy()
    for number in range(len(entries)):
        count, start = entries[number, 0], entries[number, 1]
        if count > len(marks):
            continue
        if count != len(boxed):
            if found >= 0:
                break
            boxed = _in_box(marks[:count])
        one, other, total = boxed.ravel(), shapes[start : start + count].ravel(), 0.0
        for i in range(len(one)):
            total += (one[i] - other[i]) ** 2
        if total < least * count * _MARKS:
            least, found = total / (count * _MARKS), number
    return found


@numba.njit(cache=True)
def _abbreviate(
    points: Points,
    entries: NDArray[np.int64],
    shapes: NDArray[np.float64],
    forms: Points,
    bounds: NDArray[np.int64],
    share: float,
    random: np.random.Generator,
) -> Points:
    starts, marks, habits = stroke_starts(points), _marks(points), random.random(len(bounds))
    written = np.empty((len(points) + len(marks) * np.diff(bounds).max(), 3), np.float32)
    number, end = 0, 0
    while number < len(marks):
        entry = _likest(marks[number:], entries, shapes)
        if entry >= 0 and habits[entries[entry, 2]] < share:
            count, _, first, ways = entries[entry]
            way = first + int(habits[first] / share * ways)
            plain, piece = (
                points[starts[number] : starts[number + count]],
                forms[bounds[way] : bounds[way + 1]].copy(),
            )
            for axis in range(2):
                moved = piece[:, axis] + random.normal(0, _JITTER, len(piece))
                piece[:, axis] = plain[:, axis].min() + moved * np.ptp(plain[:, axis])
        else:
            count, piece = 1, points[starts[number] : starts[number + 1]].copy()
        piece[:, 2] += (written[end - 1, 2] + 1 if end else 0) - piece[0, 2]
        written[end : end + len(piece)] = piece
        number, end = number + count, end + len(piece)
    return written[:end]
