"""Strokes as JSON or JSON Lines: `{"label": "十", "writer": "a", "strokes": [[[x, y], ...]]}`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hccr.errors import DataError
from hccr.ink import Ink, Sample
from hccr.textfiles import read_text

_NOT_SPACE = re.compile(r"\S")


def read(path: Path) -> Iterator[Sample]:
    for line, value in _values(read_text(path)):
        many = isinstance(value, list) and all(isinstance(item, dict) for item in value)
        for number, record in enumerate(value if many else [value]):
            try:
                yield parse(record)
            except DataError as error:
                place = f"line {line}, sample {number}" if many else f"line {line}"
                raise DataError(f"{place}: {error}") from None


def parse(record: Any) -> Sample:
    if not isinstance(record, dict):
        record = {"strokes": record}
    if "strokes" not in record:
        raise DataError('the key "strokes" is missing')
    label, writer = (record.get(key) for key in ("label", "writer"))
    return Sample(
        Ink.from_strokes(record["strokes"]),
        None if label is None else str(label),
        None if writer is None else str(writer),
    )


def to_line(ink: Ink, label: str | None, writer: str | None = None) -> str:
    record = {"label": label, "writer": writer, "strokes": [s.tolist() for s in ink.strokes()]}
    present = {key: value for key, value in record.items() if value is not None}
    return json.dumps(present, ensure_ascii=False, separators=(",", ":")) + "\n"


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each top-level value with its line, so one reader serves JSON and JSON Lines."""
    decoder, line, start, end = json.JSONDecoder(), 1, 0, 0
    while found := _NOT_SPACE.search(text, end):
        line += text.count("\n", start, found.start())
        start = found.start()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise DataError(f"line {error.lineno}: broken or cut-off JSON ({error.msg})") from None
        yield line, value
