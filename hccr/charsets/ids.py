"""Ideographic description sequences (IDS), which say what a character is made of: 林 is ⿰木木."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hccr.errors import DataError
from hccr.textfiles import MAX_TEXT, read_text

TERMS = "Decompositions from IDS by Yi Bai (MIT licence): any use"
_ARITY = dict.fromkeys("⿰⿱⿴⿵⿶⿷⿸⿹⿺⿻⿼⿽㇯", 2) | {"⿲": 3, "⿳": 3, "⿾": 1, "⿿": 1}
# A run of strokes or an entity such as &CDP-8B7C; is one part, as a character is.
_PART = re.compile(r"#\([^)]*\)|&[^;]*;|\S")
# Notes on a sequence: regions in brackets, a twin's name in braces, and how strokes overlap.
_NOTES = re.compile(r"(?<!#)\([^)]*\)|\{[^}]*\}|\[[^]]*\]|[〾^$]")
_LONGEST = 200


class Part(NamedTuple):
    """A character, or a sequence with its operator and its own parts."""

    name: str
    operator: str = ""
    parts: tuple["Part", ...] = ()


def parse(sequence: str) -> Part:
    """Parse a sequence that has no notes into a tree, or raise `DataError` if it is malformed."""
    symbols = iter(_PART.findall(sequence))
    try:
        whole = _next_part(symbols) if len(sequence) <= _LONGEST else None
    except StopIteration:
        whole = None
    if whole is None or next(symbols, None):
        raise DataError(f"{sequence[:40]!r} is not a decomposition such as ⿰木木")
    return whole


def _next_part(symbols: Iterator[str]) -> Part:
    symbol = next(symbols)
    parts = [_next_part(symbols) for _ in range(_ARITY.get(symbol, 0))]
    return Part(symbol + "".join(part.name for part in parts), symbol * bool(parts), tuple(parts))


def read_decompositions(path: Path) -> dict[str, str]:
    """Read lines of a character, a tab and its sequences, and keep each first sequence. A leading
    column of code points, as in CHISE's and cjkvi's files, is ignored."""
    found = {}
    try:
        for number, line in enumerate(read_text(path, MAX_TEXT).splitlines(), 1):
            if line.strip() and not line.startswith(("#", ";")):
                label, *sequences = re.sub(r"^U[+-][0-9A-F]+\s", "", line.strip()).split()
                first = re.split(r"(?<![0-9A-F]{4});", _NOTES.sub("", "".join(sequences[:1])))[0]
                try:
                    found[label] = parse(first).name
                except DataError as error:
                    raise DataError(f"line {number}: {error}") from None
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    return found


def decompositions(own: Path | None = None) -> dict[str, str]:
    """Return the bundled decompositions, overridden by those in the file `own`."""
    return _bundled() | (read_decompositions(own) if own else {})


@functools.cache
def _bundled() -> dict[str, str]:
    lines = Path(__file__).with_name("decompositions.txt").read_text("utf-8").splitlines()
    return {line[0]: line[1:] for line in lines}
