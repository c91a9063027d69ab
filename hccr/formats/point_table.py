"""Reads a CSV of points. A row has x, y, a stroke number or pen state, and perhaps a label."""

import re
from collections.abc import Iterator
from itertools import dropwhile, groupby
from operator import itemgetter
from typing import Any

from hccr.errors import DataError
from hccr.formats import point_rows, spellings
from hccr.formats.file import File
from hccr.formats.point_rows import Points
from hccr.formats.tables import Rows, Table, number_in, read_table
from hccr.ink import Ink, Sample
from hccr.ink.markers import split_at_markers


def _heading(names: tuple[str, ...]) -> str:
    spelt = "|".join("[-_ ]?".join(name) for name in names)
    return rf'(?=(?:[^\n]*[,;\t| ])?"?(?:{spelt})(?: ?\([^)\n]*\))?"?[,;\t| \n])'


# Within the first lines, a header with x and y, and not a box's width.
SIGNATURE = (
    r"(?i)(?!\s*[<{\[])(?:[^\n]*\n){0,8}?"
    rf"{_heading(spellings.X)}{_heading(spellings.Y)}(?![^\n]*width)(?:[^\n]*\n){{1,2}}[^\n]*\d"
)
_LINE, _PARAGRAPH = " line", " paragraph"  # keys that no plain heading can be
_OF_A_SAMPLE = (*spellings.SAMPLE_NUMBER, *spellings.LABEL, *spellings.WRITER)
_OF_THE_PEN = (*spellings.STROKE_NUMBER, *spellings.PEN_UP, *spellings.PEN_DOWN)
_KNOWN = {*_OF_A_SAMPLE, *_OF_THE_PEN, *spellings.PEN_STATE, *spellings.X, *spellings.Y}

Point = dict[str, Any]


def read(file: File) -> Iterator[Sample | DataError]:
    table = read_table(file.text(), _is_point, "\t;,| ")
    if not any(_is_point(row) for _, row in table.rows):
        raise DataError(
            "expected rows of a point, as in stroke,x,y, or of a picture's path and its label, as "
            "in a/1.png,十"
        )
    if not (table.headed(spellings.X) and table.headed(spellings.Y)):
        yield Sample(Ink.from_strokes(split_at_markers(_headless(table.rows))))
        return
    samples = list(_samples(table))
    for column in table.header:
        if column not in _KNOWN and not re.search(spellings.MEASUREMENT, column):
            samples = _split_by(column, samples)
    for points in samples:
        try:
            ink = Ink.from_strokes(split_at_markers(_strokes(points)))
            filled = {key: cell for key, cell in points[0].items() if cell != ""}
            yield Sample(ink, *spellings.label_and_writer(filled))
        except DataError as error:
            yield DataError(f"the sample from line {points[0][_LINE]}: {error}")


def _is_point(row: list[str]) -> bool:
    return sum(number_in(cell) is not None for cell in row) >= 2


def _headless(rows: Rows) -> list[Points]:
    """Return the strokes of a table with no header. An empty line ends a stroke."""
    runs: list[list[list[float | None]]] = []
    for filled, run in groupby(rows, lambda row: bool(row[1])):
        runs += [[]] * filled
        for line, row in run if filled else ():
            if None in (values := [number_in(cell) for cell in row if cell]):
                raise DataError(f"line {line}: not numbers; head the columns, as in stroke,x,y")
            runs[-1].append(values)
            if len(values) != (width := len(runs[0][0])):
                raise DataError(f"line {line}: expected {width} numbers, as in the first row")
    if len(runs[0][0]) == 2:
        return list(map(point_rows.numbers, runs))
    return point_rows.from_bare(point_rows.numbers([row for run in runs for row in run]))


def _samples(table: Table) -> Iterator[list[Point]]:
    """Group rows into samples. One ends if its id, label or writer changes, or strokes restart."""
    header, paragraph = table.header, 0
    axes = [header[table.headed(names)[0]] for names in (spellings.X, spellings.Y)]
    identity = [header[place] for place in table.headed(_OF_A_SAMPLE)]
    stroke = spellings.key_in(header, spellings.STROKE_NUMBER) or ""
    points: list[Point] = []
    for line, row in dropwhile(lambda row: not re.search(r"\d", "".join(row[1])), table.rows):
        if not row:
            paragraph += 1
            continue
        point: Point = dict(zip(header, row, strict=False)) | {_LINE: line, _PARAGRAPH: paragraph}
        point |= {
            axis: None if any(row[len(header) :]) else number_in(point[axis]) for axis in axes
        }
        if points:
            now, before = (number_in(one.get(stroke, "")) for one in (point, points[-1]))
            counts_anew = now is not None and before is not None and now < before
            if counts_anew or any(point[key] not in ("", points[0][key]) for key in identity):
                yield points
                points = []
        points.append(point)
    yield points


def _split_by(column: str, samples: list[list[Point]]) -> list[list[Point]]:
    """Split the samples further if a column of unknown meaning numbers them."""
    parts = [[list(run) for _, run in groupby(one, itemgetter(column))] for one in samples]
    divided = [(one, runs) for one, runs in zip(samples, parts, strict=True) if len(runs) > 1]
    of_points = 2 * sum(len(runs) for _, runs in divided) > sum(len(one) for one, _ in divided)
    recurs = any(len({run[0][column] for run in runs}) < len(runs) for _, runs in divided)
    if not divided or of_points or recurs:
        return samples
    if spellings.key_in(samples[0][0], spellings.STROKE_NUMBER):
        key = itemgetter(spellings.key_in(samples[0][0], spellings.STROKE_NUMBER))
        if all(len(list(groupby(one, key))) == len(runs) for one, runs in divided):
            return samples  # one value a stroke
        of_samples = True
    else:
        of_samples = any(_stroke_count(run) > 1 for _, runs in divided for run in runs)
    if not (of_samples and re.search(spellings.IDENTIFIER, column)):
        raise DataError(
            f"the column `{column}` could number the samples or the strokes; head it `sample` or "
            "`stroke`, or remove it"
        )
    return [run for runs in parts for run in runs]


def _stroke_count(points: list[Point]) -> int:
    try:
        return len(_strokes(points))
    except DataError:
        return 0


def _strokes(points: list[Point]) -> list[Points]:
    """Return a sample's strokes. Where no column separates them, empty lines do."""
    if bad := next((point for point in points if None in point.values()), None):
        raise DataError(f"line {bad[_LINE]}: expected a cell a heading, with numbers x and y")
    strokes = point_rows.from_named(points)
    if len(strokes) > 1 or spellings.key_in(points[0], spellings.STROKE_NUMBER):
        return strokes
    return point_rows.from_named([point | {"stroke": point[_PARAGRAPH]} for point in points])
