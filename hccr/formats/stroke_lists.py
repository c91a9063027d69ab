"""Parses the many forms that strokes take in JSON."""

from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np

from hccr.errors import DataError
from hccr.formats import point_rows, spellings
from hccr.formats.point_rows import Points, numbers
from hccr.formats.svg_paths import is_closed, path_strokes

MAX_DEPTH = 16
_SHAPES = "a stroke is a list of [x, y] or {x, y} points, or an x list and a y list"
_AMBIGUOUS = (
    'the strokes could be points or x and y lists; use the key "drawing" for lists, or {x, y} '
    "points"
)
# The usual directions of strokes: degrees clockwise from rightward, spread, and share of strokes.
_DIRECTIONS = np.array(
    [
        *((-2, 7, 0.33), (90, 6, 0.22), (125, 18, 0.18), (50, 18, 0.17), (-35, 15, 0.03)),
        *((180, 7, 0.03), (-180, 7, 0.03), (-90, 6, 0.02)),  # drawn backward
    ]
)
_LEAN_TO_LISTS, _SURELY_LISTS = 1.5, 3.5  # log-odds


class StrokeLists:
    """Parses one file's strokes. [[1, 2], [3, 4]] can be two points, or an x list and a y list.
    Longer strokes tell which, and the whole file must agree."""

    def __init__(self) -> None:
        self._columns: bool | None = None  # whether the strokes so far were x and y lists

    def parse(self, value: Any, key: str | None, depth: int = 0) -> list[Points]:
        """Return a sample's strokes, each [points, 2]. `key` is the one that they stand under."""
        if depth > MAX_DEPTH:
            raise DataError(f"the strokes are nested more than {MAX_DEPTH} deep")
        if isinstance(value, dict):
            return self._of_object(spellings.fields(value), depth)
        if not isinstance(value, list):
            raise DataError(_SHAPES)
        items = [item for item in value if item not in (None, [])]
        if items and all(map(_is_numbers, items)):
            return _of_number_lists(value)
        if items and all(map(_is_point_object, items)):
            return _of_points(value)
        if all(isinstance(item, list) and _is_rows(item) for item in items):
            return self._of_rows(items, key) if items else []
        return [stroke for item in items for stroke in self._of_stroke(item, depth + 1)]

    def _of_object(self, fields: dict[str, Any], depth: int) -> list[Points]:
        if key := spellings.key_in(fields, spellings.STROKES):
            return self.parse(fields[key], key, depth + 1)
        x, y = _value(fields, spellings.X), _value(fields, spellings.Y)
        if not (isinstance(x, list) and isinstance(y, list) and x and len(x) == len(y)):
            raise DataError(_SHAPES)
        columns = {k: v for k, v in fields.items() if isinstance(v, list) and len(v) == len(x)}
        rows = zip(*columns.values(), strict=True)
        return _of_points([dict(zip(columns, row, strict=True)) for row in rows])

    def _of_stroke(self, stroke: Any, depth: int) -> list[Points]:
        if isinstance(stroke, str):
            if is_closed(stroke):
                raise DataError("the strokes are outlines; give their centre-lines, as `medians`")
            return list(map(numbers, path_strokes(stroke)))
        if isinstance(stroke, list):
            return _of_points(stroke)
        if not isinstance(stroke, dict):
            raise DataError(_SHAPES)
        fields = spellings.fields(stroke)
        if isinstance(inner := _value(fields, spellings.WRAPPERS), dict):
            fields |= spellings.fields(inner)
        if _erases(fields):
            raise DataError("it has an eraser's strokes; save it as a picture instead")
        # hanzi-writer's `points` have y up, and its path is as it was drawn.
        key = "pathstring" if "pathstring" in fields else spellings.key_in(fields, spellings.POINTS)
        if key and isinstance(fields[key], list | str):
            x, y = (fields.get(axis, 0) for axis in "xy")
            place = numbers([(x, y)]) if _is_numbers([x, y]) else 0
            return [points + place for points in self._of_stroke(fields[key], depth + 1)]
        if "classname" in fields and "children" not in fields:  # one of Konva's other shapes
            return []
        return self._of_object(fields, depth)

    def _of_rows(self, strokes: list[list[Any]], key: str | None) -> list[Points]:
        # Google's third list, of times, may be empty.
        untimed = [s[:2] if len(s) == 3 and s[2] == [] else s for s in strokes]
        if self._are_columns(untimed, key, all(len(s) == 3 and not s[2] for s in strokes)):
            return [numbers(list(zip(*s[:2], strict=True))) for s in untimed if s[0]]
        if len(strokes) == 1 and all(strokes[0]):
            rows = numbers(strokes[0])
            if any(map(point_rows.has_lifts, rows.T[2:])):
                return point_rows.from_bare(rows)
        with suppress(DataError):  # the usual case, and far quicker than looking for nulls
            return [numbers(stroke)[:, :2] for stroke in strokes]
        return [piece for stroke in strokes for piece in _of_points(stroke)]

    def _are_columns(self, strokes: list[list[Any]], key: str | None, untimed: bool) -> bool:
        widths = [{len(row or ()) for row in stroke} for stroke in strokes]
        every_width = set().union(*widths) - {0}
        as_points = len(every_width) == 1 and every_width <= {2, 3, 4, 5} and not untimed
        as_columns = all(len(w) == 1 for w in widths) and all(
            2 <= len(stroke) <= 4 and None not in stroke for stroke in strokes
        )
        as_columns &= not as_points or {len(s) for s in strokes} in ({2}, {3})
        if not as_points and not as_columns:
            raise DataError(_SHAPES)
        if as_points and as_columns:
            as_columns = _guess(strokes, key) if self._columns is None else self._columns
        if self._columns not in (None, as_columns):
            raise DataError(
                'the file mixes points with x and y lists; use the key "drawing" for lists'
            )
        self._columns = as_columns
        return as_columns


def _guess(strokes: list[list[Any]], key: str | None) -> bool:
    """Guess whether ambiguous strokes are x and y lists. Under "strokes" they never are."""
    if key in spellings.AXIS_LISTS:
        return True
    rows = [numbers(stroke) for stroke in strokes]
    as_lists, as_points = [r[:2].T for r in rows], [r[:, :2] for r in rows]
    odds = len(rows) * (_log_likelihood(as_lists) - _log_likelihood(as_points))
    if key != "strokes" and odds > _LEAN_TO_LISTS:
        return True
    if (odds > _SURELY_LISTS and len(rows) > 1) or not _could_be_points(rows):
        raise DataError(_AMBIGUOUS)
    return False


def _log_likelihood(strokes: list[Points]) -> float:
    """Return the mean log-likelihood of the moves' directions, with y pointing down or up."""
    moves = np.concatenate([np.diff(stroke, axis=0) for stroke in strokes])
    lengths, (centres, spreads, shares) = np.hypot(*moves.T), _DIRECTIONS.T

    def with_y(sign: int) -> float:
        angles = np.degrees(np.arctan2(sign * moves[:, 1], moves[:, 0]))[:, None]
        bells = np.exp(-0.5 * ((angles - centres) / spreads) ** 2) * shares / (2.5 * spreads)
        return float(np.log(bells.sum(1) * (lengths > 0.1 * lengths.max()) + 2e-4).mean())

    return max(with_y(1), with_y(-1) - 1)


def _could_be_points(strokes: list[Points]) -> bool:
    """Return whether all third values pass for time, which never goes back, or for pressure."""
    thirds = [stroke[:, 2] for stroke in strokes if stroke.shape[1] > 2]
    in_order = all((t[1:] >= t[:-1]).all() for t in thirds)
    return in_order or all(((t >= 0) & (t <= 1)).all() for t in thirds)


def _value(fields: dict[str, Any], names: tuple[str, ...]) -> Any:
    return fields.get(spellings.key_in(fields, names) or "")


def _is_numbers(item: Any) -> bool:
    return isinstance(item, list) and all(isinstance(one, int | float) for one in item)


def _is_rows(stroke: list[Any]) -> bool:
    return all(row is None or isinstance(row, list) for row in stroke)


def _is_point_object(item: Any) -> bool:
    if not isinstance(item, dict):
        return False
    fields = spellings.fields(item)
    x = _value(fields, spellings.X)
    return isinstance(x, int | float | str) and not spellings.key_in(fields, spellings.POINTS)


def _erases(fields: dict[str, Any]) -> bool:
    marks = (fields.get("tool"), fields.get("globalcompositeoperation"))
    return "eraser" in marks or "destination-out" in marks or fields.get("drawmode") is False


def _runs(points: list[Any]) -> list[list[Any]]:
    """Split a list of points at its nulls, which lift the pen."""
    lifts: tuple[Any, ...] = (None, [], [None, None], [None, None, None])
    return [list(run) for lifted, run in groupby(points, lifts.__contains__) if not lifted]


def _of_points(points: list[Any]) -> list[Points]:
    """Parse one stroke: a list of points, or a flat list of x, y, x, y and so on."""
    if points and _is_numbers(points):
        if len(points) % 2:
            raise DataError("a flat list of x, y, x, y has an odd length")
        return [numbers(list(zip(points[::2], points[1::2], strict=True)))]
    strokes = []
    for run in _runs(points):
        if all(map(_is_point_object, run)):
            strokes += point_rows.from_named([spellings.fields(point) for point in run])
        elif all(isinstance(point, list) for point in run):
            strokes.append(numbers([point[:2] for point in run]))
        else:
            raise DataError(_SHAPES)
    return strokes


def _of_number_lists(lists: list[Any]) -> list[Points]:
    """Parse lists of numbers, which are each a point or each a flat stroke."""
    runs = _runs(lists)
    widths = {len(row) for run in runs for row in run}
    if len(widths) > 1 or max(widths) > 5:
        return [stroke for run in runs for row in run for stroke in _of_points(row)]
    if len(runs) > 1:
        return [numbers(run)[:, :2] for run in runs]
    return point_rows.from_bare(numbers(runs[0]))
