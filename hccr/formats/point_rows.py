"""Splits rows of points into strokes, by a further value that says when the pen is lifted."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.errors import DataError
from hccr.formats import spellings
from hccr.ink.strokes import MAX_POINTS

Points = NDArray[np.float64]
_ADVICE = "give each point the number of its stroke, as x, y, stroke"


def from_named(rows: Sequence[Mapping[str, Any]]) -> list[Points]:
    """Return the strokes in rows with named values, whose keys are as `spellings.plain` gives."""
    x, y = (spellings.key_in(rows[0], names) for names in (spellings.X, spellings.Y))
    xy = numbers([(row.get(x or ""), row.get(y or "")) for row in rows])
    if key := spellings.key_in(rows[0], spellings.STROKE_NUMBER):
        return _cut(xy, np.array([a.get(key) != b.get(key) for a, b in pairwise(rows)], bool))
    names = (*spellings.PEN_UP, *spellings.PEN_DOWN, *spellings.PEN_STATE)
    if (key := spellings.key_in({k: 0 for row in rows for k in row}, names)) is None:
        return [xy]
    words = [re.sub(r"^(pointer|mouse|touch|pen|action)|\.0$", "", spellings.plain(row.get(key)))
             for row in rows]  # fmt: skip
    if set(words) <= {*spellings.TRUE, *spellings.FALSE}:
        flags = np.array([word in spellings.TRUE for word in words])
        lifted = True if key in spellings.PEN_UP else False if key in spellings.PEN_DOWN else None
        return _by_flags(xy, flags, lifted)
    if not {*spellings.STARTS, *spellings.ENDS} & set(words):
        if key == "type" or len(set(words)) == 1:  # of the device, as in "pen" or "touch"
            return [xy]
        raise DataError(f"the values of {key} do not say when the pen is lifted; {_ADVICE}")
    if set(words) <= {"down", "up"}:
        return _by_flags(xy, np.array(words) == "up", True)
    return _cut(xy, np.isin(words[1:], spellings.STARTS) | np.isin(words[:-1], spellings.ENDS))


def from_bare(rows: Points) -> list[Points]:
    """Return the strokes in [points, values] with no names. Besides x and y, a row may have a
    stroke number before or after them, or a pen state after them."""
    if rows.shape[1] == 2 or len(rows) == 1:
        return [rows[:, :2]]
    if _counts_strokes(rows[:, 0]) and not any(map(_is_state, rows.T[2:])):
        return _cut(rows[:, 1:3], np.diff(rows[:, 0]) != 0)
    for column in rows.T[2:]:
        ends_alone = column[-1] == 1 and not column[:-1].any()
        if _counts_strokes(column) and not ends_alone:
            return _cut(rows[:, :2], np.diff(column) != 0)
        if _is_state(column):
            return _by_flags(_absolute(rows[:, :2], column), column == 1, None)
    if rows.shape[1] == 3 and np.ptp(rows[:, 2]) == 0:
        return [rows[:, :2]]
    raise DataError(f"no value of the points says when the pen is lifted; {_ADVICE}")


def has_lifts(column: Points) -> bool:
    """Return whether the column is a pen state that marks single points within a stroke."""
    if not _is_state(column):
        return False
    marks = column == (column.mean() <= 0.5)
    return bool(marks[1:-1].any()) and _mean_run(marks) < 1.5


def numbers(rows: Sequence[Any]) -> Points:
    """Return rows as [rows, values]. Raise `DataError` unless each has equally many numbers."""
    if len(rows) > MAX_POINTS:
        raise DataError(f"{len(rows):,} points in one character; the limit is {MAX_POINTS:,}")
    try:
        found = np.array(rows, np.float64)
    except (TypeError, ValueError, OverflowError):
        found = np.empty(0)
    if found.ndim != 2 or found.shape[1] < 2:
        raise DataError("each point needs the numbers x and y")
    if not (np.abs(found[:, :2]) < 1e300).all():
        raise DataError("a coordinate is missing, NaN or infinite")
    return found


def _is_state(column: Points) -> bool:
    return set(column.tolist()) == {0, 1}


def _counts_strokes(column: Points) -> bool:
    """Return whether the column counts up from 0 or 1, in runs as long as strokes could be."""
    steps = np.diff(column)
    return column[0] in (0, 1) and set(steps.tolist()) == {0, 1} and steps.mean() <= 0.5


def _cut(xy: Points, lifts: NDArray[np.bool_]) -> list[Points]:
    """Split [points, 2] where `lifts` is true. It has one entry between each two points."""
    return np.split(xy, np.flatnonzero(lifts) + 1)


def _mean_run(marks: NDArray[np.bool_]) -> float:
    return float(marks.sum() / max(1, (np.diff(marks, prepend=False) & marks).sum()))


def _by_flags(xy: Points, flags: NDArray[np.bool_], lifted: bool | None) -> list[Points]:
    """Split at flags, which mark each stroke's first or last point, or all points in the air."""
    if flags.all() or not flags.any():
        return [xy]
    marks = min(flags, ~flags, key=_mean_run)
    if _mean_run(marks) >= 1.5:
        if lifted is None:
            raise DataError(f"the pen state could mean up or down; call it pen_down, or {_ADVICE}")
        down = flags != lifted
        return _cut(xy[down], np.diff(np.flatnonzero(down)) > 1)
    if marks[0] != marks[-1]:
        return _cut(xy, marks[1:] if marks[0] else marks[:-1])
    steps = np.hypot(*np.diff(xy, axis=0).T)
    return _cut(xy, max(marks[:-1], marks[1:], key=lambda lifts: steps[lifts].mean()))


def _absolute(xy: Points, state: Points) -> Points:
    """Sum the points if each is the move from the one before, as Sketch-RNN stores them."""
    if not ((xy.min(0) < 0) & (xy.max(0) > 0)).all() or len(xy) < 8:
        return xy
    sizes, after_lift = np.hypot(*xy[1:].T), state[:-1] == (state.mean() <= 0.5)
    if after_lift.any() and np.median(sizes[after_lift]) > 2.5 * np.median(sizes[~after_lift]):
        return xy.cumsum(0)
    if np.median(sizes) < np.median(np.hypot(*np.diff(xy, axis=0).T)):
        raise DataError("the points could be places or moves; give places, with no negative value")
    return xy
