"""A CSV of points: x and y a row, with a stroke's number or a pen state, and perhaps a label."""

from collections.abc import Iterator
from typing import Any

from hccr.errors import DataError
from hccr.formats import point_rows, spellings
from hccr.formats.file import File
from hccr.formats.label_files import label_from_name
from hccr.formats.point_rows import Points
from hccr.formats.tables import Rows, number_in, rows_of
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
_PARAGRAPH = " "  # a key that no plain heading can be
_OF_A_SAMPLE = (spellings.SAMPLE_NUMBER, spellings.LABEL, spellings.WRITER)


def read(file: File) -> Iterator[Sample]:
    rows = rows_of(file.text(), _is_point, "\t;,| ")
    if (first := next((i for i, (_, row) in enumerate(rows) if _is_point(row)), None)) is None:
        raise DataError(
            "expected rows of a point, as in stroke,x,y, or of a picture's path and its label, as "
            "in a/1.png,十"
        )
    above = ([*map(spellings.plain, row)] for _, row in rows[:first][::-1])
    if (header := next(filter(_is_header, above), None)) is None:
        yield Sample(_ink(_bare(rows[first:])))
        return
    for line, points in _samples(header, rows[first:]):
        try:
            ink = _ink(_strokes(points))
        except DataError as error:
            raise DataError(f"the sample from line {line}: {error}") from None
        label, writer = (_cell(points[0], names) for names in _OF_A_SAMPLE[1:])
        yield Sample(ink, label and (label_from_name(label) or label), writer)


def _is_point(row: list[str]) -> bool:
    return sum(number_in(cell) is not None for cell in row) >= 2


def _is_header(row: list[str]) -> bool:
    return all(spellings.key_in(row, names) for names in (spellings.X, spellings.Y))


def _ink(strokes: list[Points]) -> Ink:
    return Ink.from_strokes(split_at_markers(strokes))


def _cell(point: dict[str, Any], names: tuple[str, ...]) -> str | None:
    return point.get(spellings.key_in(point, names) or "") or None


def _bare(rows: Rows) -> list[Points]:
    """With no header. An empty line ends a stroke."""
    runs: list[list[list[float | None]]] = [[]]
    for line, row in rows:
        values = [number_in(cell) for cell in row if cell]
        if None in values:
            raise DataError(f"line {line}: not numbers; head the columns, as in stroke,x,y")
        if values and runs[0] and len(values) != len(runs[0][0]):
            raise DataError(f"line {line}: expected {len(runs[0][0])} numbers, as in the first row")
        if values:
            runs[-1].append(values)
        elif runs[-1]:
            runs.append([])
    runs = [run for run in runs if run]
    if len(runs[0][0]) == 2:
        return list(map(point_rows.numbers, runs))
    return point_rows.from_bare(point_rows.numbers([row for run in runs for row in run]))


def _samples(header: list[str], rows: Rows) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """A sample ends where its number, label or writer changes, or the strokes count anew."""
    axes = [spellings.key_in(header, names) or "" for names in (spellings.X, spellings.Y)]
    points: list[dict[str, Any]] = []
    start, paragraph = rows[0][0], 0
    for line, row in rows:
        if not row or [*map(spellings.plain, row)] == header:
            paragraph += 1
            continue
        point: dict[str, Any] = dict(zip(header, row, strict=False))
        if any(row[len(header) :]) or any(number_in(point.get(a, "")) is None for a in axes):
            raise DataError(f"line {line}: expected {len(header)} cells, with numbers x and y")
        point |= {axis: number_in(point[axis]) for axis in axes} | {_PARAGRAPH: paragraph}
        if points and _starts_anew(point, points[0], points[-1]):
            yield start, points
            start, points = line, []
        points.append(point)
    yield start, points


def _starts_anew(point: dict[str, Any], first: dict[str, Any], last: dict[str, Any]) -> bool:
    if any(_cell(point, names) not in (None, _cell(first, names)) for names in _OF_A_SAMPLE):
        return True
    now, before = (number_in(_cell(p, spellings.STROKE_NUMBER) or "") for p in (point, last))
    return now is not None and before is not None and now < before


def _strokes(points: list[dict[str, Any]]) -> list[Points]:
    """Where no column parts the strokes, empty lines do."""
    strokes = point_rows.from_named(points)
    if len(strokes) > 1 or spellings.key_in(points[0], spellings.STROKE_NUMBER):
        return strokes
    return point_rows.from_named([point | {"stroke": point[_PARAGRAPH]} for point in points])
