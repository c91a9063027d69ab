"""Named inventories of characters, and users' own from text files."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from hccr.errors import DataError
from hccr.textfiles import read_text

__all__ = ["NAMES", "characters", "load"]

# One class: a character with any combining marks, variation selectors or joined emoji after it.
_CHARACTER = re.compile(
    "\\S(?:[\u0300-\u036f\u20e3\ufe00-\ufe0f\U0001f3fb-\U0001f3ff\U000e0100-\U000e01ef]|\u200d\\S)*"
)


def characters(text: str) -> list[str]:
    """Each character of a text once, in order, without the spaces."""
    return list(dict.fromkeys(_CHARACTER.findall(text)))


def _is_hanzi(text: str) -> bool:
    return len(text) == 1 and ("\u3400" <= text <= "\u9fff" or text >= "\U00020000")


def _double_byte(encoding: str, first: int, last: int) -> list[str]:
    """The hanzi between two codes of a legacy encoding, in its order."""
    texts = (code.to_bytes(2).decode(encoding, "ignore") for code in range(first, last + 1))
    return [text for text in texts if _is_hanzi(text)]


def _big5() -> list[str]:
    return _double_byte("big5", 0xA440, 0xC67E) + _double_byte("big5", 0xC940, 0xF9D5)


def _bundled(name: str) -> list[str]:
    return characters(read_text(Path(__file__).with_name(name)))


_NAMED: dict[str, Callable[[], list[str]]] = {
    "gb2312-1": lambda: _double_byte("gb2312", 0xB0A1, 0xD7F9),
    "gb2312": lambda: _double_byte("gb2312", 0xB0A1, 0xF7FE),
    "big5": _big5,
    "30k": lambda: _bundled("hanzi.txt") + _NAMED["ascii"]() + _bundled("symbols.txt"),
    "ascii": lambda: [chr(code) for code in range(0x21, 0x7F)],
    "digits": lambda: list("0123456789"),
}
NAMES = tuple(_NAMED)


def load(name_or_file: str | os.PathLike[str]) -> list[str]:
    """The classes of a named charset, or every character of a text file, each once, in order."""
    if isinstance(name_or_file, str) and name_or_file.lower() in _NAMED:
        return list(dict.fromkeys(_NAMED[name_or_file.lower()]()))
    path = Path(name_or_file).expanduser()
    if not path.is_file():
        raise DataError(f"charset {path}: no such file, and not one of {', '.join(NAMES)}")
    try:
        found = characters(read_text(path))
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    if not found:
        raise DataError(f"{path}: the charset file is empty")
    return found
