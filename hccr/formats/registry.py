"""Which reader takes which file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hccr.formats import casia, gnt, json_ink, pictures, pot
from hccr.ink import Sample


@dataclass(frozen=True)
class Format:
    suffixes: tuple[str, ...]
    # Raises DataError with the place and the cause; the caller adds the file's name.
    read: Callable[[Path], Iterator[Sample]]
    # What a model trained on such files inherits, where the format tells.
    terms: str | None = None


FORMATS = [
    Format((".pot",), pot.read, casia.TERMS),
    Format((".gnt",), gnt.read, casia.TERMS),
    Format((".json", ".jsonl", ".ndjson"), json_ink.read),
    Format(pictures.SUFFIXES, pictures.read),
]


def format_of(path: Path) -> Format | None:
    return next((format for format in FORMATS if path.suffix.lower() in format.suffixes), None)
