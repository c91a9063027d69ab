"""Replaces common components with the abbreviated forms that they take in running script.

A line of shorthand.tsv names a component by examples, as 叶1-3 for the first three strokes of 叶.
After each tab is one way to write it quickly, as an SVG path on whose scale the component spans
0 to 9, or as another order of its strokes, such as 1324. Any run of strokes that is shaped like an
example is taken for that component. The last line has no forms: it lists shapes that would be
taken for another, as 于 for 干, and so keeps them as they are.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.formats.svg_paths import path_strokes
from hccr.ink import Ink
from hccr.synth.glyph import Glyph, Points, seed_from, stroke_starts
from hccr.synth.habits import aims_of

_FORMS = Path(__file__).with_name("shorthand.tsv")
_BOX = 9
_MARKS = 4  # points a stroke, by which shapes are compared
_LIKE = 0.13  # at most, as the root mean square of their distances in a box of 1
_JITTER = 0.06  # of the box


class Shorthand:
    """A table of the abbreviations whose examples are in `glyphs`, which are in stroke order."""

    def __init__(self, glyphs: Mapping[str, Sequence[Glyph]]) -> None:
        entries = []
        shapes: list[NDArray[np.float64]] = []
        forms: list[NDArray[np.float64]] = []
        for line in _FORMS.read_text("utf-8").splitlines():
            examples, *paths = line.split("\t")
            found = []
            for example in examples.split():
                first, last = map(int, example[1:].split("-"))
                for glyph in glyphs.get(example[0], ())[:1]:
                    if len(marks := _marks(glyph.points)) >= last:
                        start = sum(map(len, shapes))
                        entries.append((last - first + 1, start, len(forms), len(paths)))
                        box = _box(shape := marks[first - 1 : last])
                        shapes.append((shape - box[:2]) * box[2:])
                        strokes = np.split(glyph.points, stroke_starts(glyph.points)[1:-1])
                        found.append(strokes[first - 1 : last])
            forms += [_form(path, found[0]) for path in paths if found]
        self._entries = np.array(sorted(entries, reverse=True), np.int64).reshape(-1, 4)
        self._shapes = np.concatenate([np.empty((0, _MARKS, 2)), *shapes])
        self._forms = np.concatenate([np.empty((0, 3)), *forms]).astype(np.float32)
        self._bounds = np.cumsum([0, *map(len, forms)])
        self._longest = max(map(len, forms), default=0)

    def abbreviate(self, points: Points, share: float, random: np.random.Generator) -> Points:
        """Return the points with that `share` of the components abbreviated. A component that
        recurs is written the same way each time."""
        tables = self._entries, self._shapes, self._forms, self._bounds, self._longest
        return _abbreviate(points, *tables, share, seed_from(random))


def _form(way: str, example: list[Points]) -> NDArray[np.float64]:
    """Parse one abbreviated form as [points, 3], in a box of side 1."""
    if not way.isdigit():
        return Ink.from_strokes(path_strokes(way)).points / (_BOX, _BOX, 1)
    points = Ink.from_strokes(aims_of(example[int(digit) - 1]) for digit in way).points
    low, size = points[:, :2].min(0), np.ptp(points[:, :2], axis=0) + 1e-6
    return (points - (*low, 0)) / (*size, 1)


@compiled()
def _marks(points: Points) -> NDArray[np.float64]:
    """Return points at even distances along each stroke, [strokes, _MARKS, 2]."""
    starts = stroke_starts(points)
    marks = np.empty((len(starts) - 1, _MARKS, 2))
    for number in range(len(marks)):
        line = points[starts[number] : starts[number + 1]]
        reached = np.zeros(len(line))
        for i in range(1, len(line)):
            dx, dy = line[i, 0] - line[i - 1, 0], line[i, 1] - line[i - 1, 1]
            reached[i] = reached[i - 1] + np.sqrt(dx * dx + dy * dy) + 1e-9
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


@compiled(fastmath=True)
def _box(marks: NDArray[np.float64]) -> tuple[float, float, float, float]:
    """Return the marks' left and top, and the scales that make them about 1 wide and high."""
    left, right, top, bottom = 1e9, -1e9, 1e9, -1e9
    for i in range(len(marks)):
        for j in range(_MARKS):
            left, right = min(left, marks[i, j, 0]), max(right, marks[i, j, 0])
            top, bottom = min(top, marks[i, j, 1]), max(bottom, marks[i, j, 1])
    return left, top, 1 / (right - left + 0.02), 1 / (bottom - top + 0.02)


@compiled(fastmath=True)
def _likest(
    marks: NDArray[np.float64], entries: NDArray[np.int64], shapes: NDArray[np.float64]
) -> int:
    """Return the entry that these strokes begin with, or -1. The one with most strokes wins."""
    least, found, boxed = _LIKE**2, -1, 0
    left = top = wide = tall = 0.0
    for number in range(len(entries)):
        count, start = entries[number, 0], entries[number, 1]
        if count > len(marks):
            continue
        if count != boxed:
            if found >= 0:
                break
            left, top, wide, tall = _box(marks[:count])
            boxed = count
        total, most = 0.0, least * count * _MARKS
        for i in range(count):
            for j in range(_MARKS):
                total += ((marks[i, j, 0] - left) * wide - shapes[start + i, j, 0]) ** 2
                total += ((marks[i, j, 1] - top) * tall - shapes[start + i, j, 1]) ** 2
            if total >= most:
                break
        if total < most:
            least, found = total / (count * _MARKS), number
    return found


@compiled()
def _abbreviate(
    points: Points,
    entries: NDArray[np.int64],
    shapes: NDArray[np.float64],
    forms: Points,
    bounds: NDArray[np.int64],
    longest: int,
    share: float,
    seed: int,
) -> Points:
    np.random.seed(seed)
    starts, marks, habits = stroke_starts(points), _marks(points), np.full(len(bounds), -1.0)
    written = np.empty((len(points) + len(marks) * longest, 3), np.float32)
    number, end = 0, 0
    while number < len(marks):
        entry, count, source = _likest(marks[number:], entries, shapes), 1, points
        start, stop, jitter = starts[number], starts[number + 1], 0.0
        left, top, wide, tall = 0.0, 0.0, 1.0, 1.0
        if entry >= 0 and entries[entry, 3]:
            first, ways = entries[entry, 2], entries[entry, 3]
            if habits[first] < 0:
                habits[first] = np.random.random()
            if habits[first] < share:
                way, count = first + int(habits[first] / share * ways), entries[entry, 0]
                source, start, stop, jitter = forms, bounds[way], bounds[way + 1], _JITTER
                left, top, wide, tall = _extent(points[starts[number] : starts[number + count]])
        for i in range(start, stop):
            written[end, 0] = left + wide * np.random.normal(source[i, 0], jitter)
            written[end, 1] = top + tall * np.random.normal(source[i, 1], jitter)
            is_new = i == start or source[i, 2] != source[i - 1, 2]
            written[end, 2] = written[end - 1, 2] + is_new if end else 0
            end += 1
        number += count
    return written[:end]


@compiled()
def _extent(points: Points) -> tuple[float, float, float, float]:
    """Return the points' left, top, width and height."""
    left, right, top, bottom = 1e9, -1e9, 1e9, -1e9
    for i in range(len(points)):
        left, right = min(left, points[i, 0]), max(right, points[i, 0])
        top, bottom = min(top, points[i, 1]), max(bottom, points[i, 1])
    return left, top, right - left, bottom - top
