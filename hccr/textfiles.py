"""Text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

from hccr.errors import DataError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def read_text(path: Path) -> str:
    return decode(path.read_bytes())


def decode(data: bytes) -> str:
    """By the byte-order mark, else as UTF-8, else as GB18030. Lines end in a line feed."""
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    offset = 0
    for encoding in marked[:1] or ["utf-8", "gb18030"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            offset = max(offset, error.start)
            continue
        if "\0" in text:
            raise DataError("holds zero bytes: it is not text, or UTF-16 with no byte-order mark")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise DataError(f"byte {offset}: not UTF-8, UTF-16 or GB18030 text, or cut off")
