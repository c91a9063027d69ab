"""Strokes as JSON or JSON Lines: `{"label": "十", "writer": "a", "strokes": [[[x, y], ...]]}`."""

import json
import re
from collections.abc import Iterator
from typing import Any

from hccr.errors import DataError, first_line
from hccr.formats.file import MAX_DOCUMENT, File
from hccr.ink import Ink, Sample
from hccr.textfiles import MAX_TEXT

_STROKES = ("strokes", "drawing", "ink", "traces")
_LABEL = ("label", "char", "character", "word", "text", "truth")
_WRITER = ("writer", "writer_id", "user")
_LISTS = ("samples", "data", "characters")
SIGNATURE = (
    rf'(?i)\s*(?:[\[{{].*?"(?:{"|".join(_STROKES)})"\s*:\s*\['
    r'|\[\s*\[\s*(?:\[\s*-?\d|\{\s*"x")|\[\s*\{\s*"(?:x|points)"\s*:\s*\[)'
)
_NOT_SPACE = re.compile(r"\S")
_SHAPES = "a stroke is a list of [x, y] or {x, y} points, or an x list and a y list"


def read(file: File) -> Iterator[Sample]:
    parser = _Parser()
    for line, value in _values(file.text(MAX_TEXT)):
        if isinstance(value, dict) and isinstance(listed := _first(value, _LISTS), list):
            value = value if _first(value, _STROKES) else listed
        many = isinstance(value, list) and any(_is_record(item) for item in value[:1])
        for number, record in enumerate(value if many else [value]):
            try:
                yield parser.parse(record)
            except DataError as error:
                place = f"line {line}, sample {number}" if many else f"line {line}"
                raise DataError(f"{place}: {error}") from None


def parse(record: Any) -> Sample:
    return _Parser().parse(record)


def to_line(ink: Ink, label: str | None, writer: str | None = None) -> str:
    record = {"label": label, "writer": writer, "strokes": [s.tolist() for s in ink.strokes()]}
    present = {key: value for key, value in record.items() if value is not None}
    return json.dumps(present, ensure_ascii=False, separators=(",", ":")) + "\n"


def _first(record: dict[str, Any], keys: tuple[str, ...]) -> Any:
    lowered = {key.lower(): value for key, value in record.items()}
    return next((lowered[key] for key in keys if lowered.get(key) is not None), None)


def _is_record(item: Any) -> bool:
    return isinstance(item, dict) and _first(item, ("x", "points")) is None


def _text(record: dict[str, Any], keys: tuple[str, ...]) -> str | None:
    if isinstance(value := _first(record, keys), list | dict | float | bool):
        raise DataError(f'"{keys[0]}" must be text')
    return None if value is None else str(value)


class _Parser:
    """[[1, 2], [3, 4]] is two points, or an x list and a y list. Longer strokes tell which, and
    one file is held to one answer."""

    def __init__(self) -> None:
        self._columns: bool | None = None

    def parse(self, record: Any) -> Sample:
        if not isinstance(record, dict):
            record = {"strokes": record}
        if not isinstance(strokes := _first(record, _STROKES), list):
            raise DataError('the key "strokes" is missing, or is not a list')
        strokes = [_from_objects(stroke) for stroke in strokes if stroke != []]
        plain = [stroke for stroke, labelled in strokes if not labelled]
        columns = bool(plain) and self._are_columns(plain, "drawing" in record)
        points = [
            list(zip(*s[:2], strict=True)) if columns and not known else s for s, known in strokes
        ]
        return Sample(Ink.from_strokes(points), _text(record, _LABEL), _text(record, _WRITER))

    def _are_columns(self, strokes: list[list[list[Any]]], quick_draw: bool) -> bool:
        widths = [{len(row) for row in stroke} for stroke in strokes]
        every_width = set().union(*widths)
        as_points = len(every_width) == 1 and every_width <= {2, 3, 4, 5}
        as_columns = {len(s) for s in strokes} in ({2}, {3}) and all(len(w) == 1 for w in widths)
        if not as_points and not as_columns:
            raise DataError(_SHAPES)
        if as_points and as_columns:
            if self._columns is None and not quick_draw and not _could_be_points(strokes):
                raise DataError(
                    'the strokes could be points or x and y lists; use the key "drawing" for '
                    "lists, or {x, y} points"
                )
            as_columns = quick_draw if self._columns is None else self._columns
        if self._columns not in (None, as_columns):
            raise DataError(
                'the file mixes points with x and y lists; use the key "drawing" for lists'
            )
        self._columns = as_columns
        return as_columns


def _could_be_points(strokes: list[list[list[Any]]]) -> bool:
    """Whether all third values would pass for time, which never goes back, or for pressure."""
    thirds = [[row[2] for row in stroke if len(row) > 2] for stroke in strokes]
    try:
        return all(t == sorted(t) for t in thirds) or all(0 <= v <= 1 for t in thirds for v in t)
    except TypeError:
        return False


def _from_objects(stroke: Any) -> tuple[list[Any], bool]:
    """A stroke as lists, and whether keys have said which numbers are x and y."""
    if isinstance(stroke, dict):
        if (points := _first(stroke, ("points",))) is not None:
            return _from_objects(points if isinstance(points, list) else None)[0], True
        x, y = _first(stroke, ("x",)), _first(stroke, ("y",))
        if isinstance(x, list) and isinstance(y, list) and len(x) == len(y):
            return list(zip(x, y, strict=True)), True
    elif isinstance(stroke, list) and all(isinstance(point, list) for point in stroke):
        return stroke, False
    elif isinstance(stroke, list) and all(isinstance(point, dict) for point in stroke):
        pairs = [(_first(point, ("x",)), _first(point, ("y",))) for point in stroke]
        if all(None not in pair for pair in pairs):
            return pairs, True
    raise DataError(_SHAPES)


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each top-level value with its line, so one reader serves JSON and JSON Lines."""
    decoder, line, start, end = json.JSONDecoder(), 1, 0, 0
    while found := _NOT_SPACE.search(text, end):
        line += text.count("\n", start, found.start())
        start = found.start()
        # A long file is parsed a line at a time, since Python's objects take 20 times the text.
        stop = text.find("\n", start) + 1 or len(text)
        if len(text) > MAX_DOCUMENT and stop - start > MAX_DOCUMENT:
            raise DataError(f"line {line}: over {MAX_DOCUMENT >> 20} MiB; use JSON Lines")
        piece, base = (text[start:stop], start) if len(text) > MAX_DOCUMENT else (text, 0)
        try:
            value, end = decoder.raw_decode(piece, start - base)
        except json.JSONDecodeError as error:
            if piece is not text:
                raise DataError(
                    f"line {line}: a file of over {MAX_DOCUMENT >> 20} MiB needs one whole sample "
                    f"a line ({error.msg})"
                ) from None
            raise DataError(f"line {error.lineno}: broken or cut-off JSON ({error.msg})") from None
        except (RecursionError, ValueError) as error:
            raise DataError(
                f"line {line}: nested too deep, or absurd ({first_line(error)})"
            ) from None
        end += base
        yield line, value
