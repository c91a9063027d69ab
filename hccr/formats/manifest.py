"""A CSV of pictures: a path and a label a row and, under a header, perhaps a writer."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from hccr.errors import DataError
from hccr.formats.file import File, inside
from hccr.formats.labels import label_from_name
from hccr.formats.pictures import SUFFIXES, open_picture
from hccr.ink import Sample

_PICTURE = rf"(?i:\.(?:{'|'.join(suffix[1:] for suffix in SUFFIXES)}))"
# Within the first lines, a picture's name with another cell after or before it.
SIGNATURE = (
    rf"(?![\s]*[<{{\[])(?:[^\n]*\n){{0,8}}?"
    rf"(?:[^\n]*{_PICTURE}[\" ]*[,;\t|]|[^\n,;\t|]{{1,12}}[,;\t|][^\n]*{_PICTURE}[\" ]*(?:\n|$))"
)
_LABEL = {"label", "char", "character", "text", "truth", "class", "标签", "字", "汉字", "字符"}
_WRITER = {"writer", "writer_id", "author", "书写者", "作者"}

Row = tuple[int, Path, str, str | None]


def read(file: File) -> Iterator[Sample]:
    for line, path, label, writer in _rows(file):
        try:
            if not path.is_file():
                raise DataError("no such file")
            yield Sample(open_picture(path), label, writer)
        except DataError as error:
            raise DataError(f"line {line}: {path.name}: {error}") from None


def companions(file: File) -> list[Path]:
    return [path for _, path, _, _ in _rows(file) if path.is_file()]


def _is_picture(cell: str) -> bool:
    return re.search(rf"{_PICTURE}$", cell) is not None


def _table(text: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header, if any, and the rows with their lines. The delimiter is the one that sets a
    picture's name apart in the most rows."""
    best: tuple[int, list[tuple[int, list[str]]]] = (0, [])
    for delimiter in "\t;,|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise DataError(f"line {reader.line_num}: {error}") from None
        score = sum(len(row) > 1 and any(map(_is_picture, row)) for _, row in rows)
        best = max(best, (score, [row for row in rows if any(row[1])]), key=lambda b: b[0])
    score, rows = best
    if not score:
        raise DataError("expected rows of a picture's path and its label, as in a/1.png,十")
    first = next(i for i, (_, row) in enumerate(rows) if any(map(_is_picture, row)))
    return [cell.lower() for cell in rows[first - 1][1]] if first else [], rows[first:]


def _rows(file: File) -> Iterator[Row]:
    header, rows = _table(file.text())
    path_column = next(i for i, cell in enumerate(rows[0][1]) if _is_picture(cell))
    writer_column = next((i for i, name in enumerate(header) if name in _WRITER), None)
    filled = {i for _, row in rows for i, cell in enumerate(row) if cell}
    choices = [i for i, name in enumerate(header) if name in _LABEL]
    choices = choices or sorted(filled - {path_column, writer_column})
    if len(choices) != 1:
        raise DataError("cannot tell which column is the label; head exactly one with `label`")
    for line, row in rows:
        cells = dict(enumerate(row))
        name, label = cells.get(path_column, ""), cells.get(choices[0], "")
        if not name or not label:
            raise DataError(f"line {line}: a row needs a path and a label")
        if label.isdecimal() and len(label) > 1:
            raise DataError(f"line {line}: the label {label} is a number, not a character")
        path = file.path.absolute().parent / name.replace("\\", "/")
        try:
            path = inside(file.fence, str(path)) if file.fence else path.resolve()
            path.exists()
        except (OSError, RuntimeError):
            raise DataError(f"line {line}: {name[:80]!r} is not a usable path") from None
        writer = None if writer_column is None else cells.get(writer_column) or None
        yield line, path, label_from_name(label) or label, writer
