"""Reads strokes in JSON or JSON Lines: `{"label": "十", "strokes": [[[x, y], ...]]}`."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hccr.errors import DataError
from hccr.formats import spellings
from hccr.formats.file import File
from hccr.formats.json_values import top_level_values
from hccr.formats.stroke_lists import StrokeLists
from hccr.ink import Ink, Sample
from hccr.ink.markers import split_at_markers
from hccr.textfiles import MAX_TEXT

# Many other things have lines, paths or children, so those must show points too.
SIGNATURE = (
    r'(?i)\s*(?:[\[{].*?"(?:medians|strokes|drawing|ink|traces)"\s*:\s*"?\['
    r'|[\[{].*?"(?:points|paths)"\s*:\s*\[\s*(?:-?\d|\{\s*"d?x"|\[(?:[^\[\],]*+,){2})'
    r'|\[\s*\[\s*(?:\[\s*-?\d|\{\s*"d?x")|\[\s*\{\s*"(?:x|points)"\s*:\s*\['
    r'|\[\s*\{\s*"d?x"\s*:[^{}]*"d?y"'
    r"|\[\s*(?:\[[-\d.\s]++,[-\d.\s]++,\s*[01](?:\.0)?\s*\]\s*,\s*){3})"
)
_OF_A_STROKE = (*spellings.X, *spellings.POINTS, *spellings.WRAPPERS)


def read(file: File) -> Iterator[Sample | DataError]:
    lists = StrokeLists()
    for line, value in top_level_values(file.text(MAX_TEXT)):
        if isinstance(value, DataError):
            yield value
            continue
        key = None
        if isinstance(value, dict):
            fields = spellings.fields(value)
            if not _strokes_key(fields) and (key := spellings.key_in(fields, spellings.SAMPLES)):
                value = fields[key] if _holds_records(fields[key]) else value
        many = _holds_records(value)
        for number, record in enumerate(value if many else [value]):
            try:
                yield sample_of(record, lists, file.conventions.y_up, key)
            except DataError as error:
                place = f"line {line}, sample {number}" if many else f"line {line}"
                yield DataError(f"{place}: {error}")


def parse(record: Any) -> Sample:
    """Make one sample from JSON that is already parsed, and drop its stray points."""
    sample = sample_of(record, StrokeLists())
    return replace(sample, content=sample.to_ink().without_strays())


def to_line(ink: Ink, label: str | None, writer: str | None = None) -> str:
    """Return a sample as one line of JSON Lines."""
    record = {"label": label, "writer": writer, "strokes": [s.tolist() for s in ink.strokes()]}
    present = {key: value for key, value in record.items() if value is not None}
    return json.dumps(present, ensure_ascii=False, separators=(",", ":")) + "\n"


def sample_of(
    record: Any, lists: StrokeLists, y_up: bool = False, listed_under: str | None = None
) -> Sample:
    """Make a sample from a record. `listed_under` is the key of the file's list of samples."""
    record = _unquoted(record)
    fields = spellings.fields(record) if isinstance(record, dict) else {}
    key = _strokes_key(fields) or spellings.key_in(fields, ["data"])
    if isinstance(record, dict) and not (key or spellings.key_in(fields, spellings.X)):
        raise DataError('the key "strokes" is missing, or is not a list')
    form = listed_under if listed_under in spellings.AXIS_LISTS else key
    strokes = lists.parse(_unquoted(fields[key]) if key else record, form)
    ink = Ink.from_strokes(split_at_markers(strokes) if strokes else [])
    ink = ink.flipped() if y_up or key in spellings.Y_UP else ink
    return Sample(ink, *spellings.label_and_writer(fields))


def _strokes_key(fields: dict[str, Any]) -> str | None:
    """Return the key that holds the strokes, ignoring a count such as "strokes": 8."""
    lists = {key for key, value in fields.items() if isinstance(value, list | dict | str)}
    return spellings.key_in(lists, spellings.STROKES)


def _unquoted(value: Any) -> Any:
    """Parse a value that is JSON inside a string, as apps and tables store their drawings."""
    if not (isinstance(value, str) and value.lstrip().startswith(("[", "{"))):
        return value
    if isinstance(parsed := next(top_level_values(value))[1], DataError):
        raise parsed
    return parsed


def _holds_records(value: Any) -> bool:
    """Return whether the value is a list of samples, and not of strokes or points."""
    if not (isinstance(value, list) and value and isinstance(value[0], dict)):
        return False
    fields = spellings.fields(value[0])
    labelled = spellings.key_in(fields, spellings.LABEL) and "drawnpath" not in fields
    return bool(labelled) or not spellings.key_in(fields, _OF_A_STROKE)
