"""Reads text as editors and spreadsheets save it, and writes CSV that they open safely."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from hccr.errors import ConfigError, DataError

MAX_TEXT = 256 * 2**20
NAME_THE_ENCODING = "name it with --encoding or data.encoding, or "
_OPENING = 4096
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# Windows means a wider encoding by each of these names.
_WIDER = {"gbk": "gb18030", "gb2312": "gb18030", "big5": "cp950", "shift_jis": "cp932"}
# chardet's name for each legacy encoding, with Python's name and its common characters' codes.
_LEGACY = {
    "gb18030": ("gb18030", re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]")),
    "big5hkscs": ("cp950", re.compile(rb"[\xa1-\xc6].")),
    "cp932": ("cp932", re.compile(rb"[\x81-\x98].")),
}
_FEW, _MANY = 6, 100  # distinct characters


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, or raise `DataError` if it has more than `limit` bytes."""
    if path.stat().st_size > limit:
        raise DataError(f"over {limit // 2**20} MiB, the limit for this kind of file; split it")
    return path.read_bytes()


def read_text(path: Path, limit: int = 16 * 2**20, encoding: str | None = None) -> str:
    return decode(read_bytes(path, limit), encoding)


def opening(path: Path) -> str:
    """Return the first 4 KiB of any file as text, to tell what kind of file it is."""
    with path.open("rb") as file:
        data = file.read(_OPENING)
    wide = b"\0" in data and _detected(data, _UNICODE)
    return _tidy(data.decode(wide or "utf-8", "replace"))


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode bytes as text, and turn every kind of line ending into a line feed.

    A damaged character becomes U+FFFD, so that it spoils only its own row.
    """
    text = data.decode(encoding_of(data, encoding), "replace")
    if "\0" in text:
        raise DataError("holds zero bytes: it is not text, or UTF-16 with no byte-order mark")
    return _tidy(text)


def encoding_of(data: bytes, given: str | None = None) -> str:
    """Return the encoding of `data`, or raise DataError if that is not certain.

    Unicode is recognised by itself. `given` is the user's encoding for anything else. Without
    it chardet chooses. It is often wrong about a few characters, so its choice counts only if it
    gives more common characters than the other encodings do, and most of its characters are
    common. If there are only a few, all of them must be.
    """
    text = _decoded(data, "utf-8") if b"\0" not in data else None
    if text is not None and not _could_be_legacy(text, given):
        return "utf-8"
    if found := (text is None and _detected(data, _UNICODE)) or given:
        return found
    # The digits and keys around the labels would only dilute chardet's evidence.
    characters = list(dict.fromkeys(re.findall(rb"[\x81-\xfe](?:\d[\x81-\xfe]\d|.)", data)))
    best = _detected(b"\n".join(characters), _LEGACY) or ""
    everyday = {
        name: sum(bool(codes.match(one)) for one in characters)
        for name, (python_name, codes) in _LEGACY.items()
        if _decoded(data, python_name) is not None
    }
    own = everyday.pop(best, -1)
    needed = max(2, min(len(characters), _FEW), 0.75 * len(characters))
    plausible = len(characters) >= _MANY or own >= needed
    plausible |= not everyday and 3 * own >= len(characters) > 3  # no other reads it at all
    if plausible and own > max(everyday.values(), default=-1):
        return _LEGACY[best][0]
    raise DataError(
        f"its encoding is not certain ({_readings(data) or 'it may be damaged'}); "
        f"{NAME_THE_ENCODING}save it as UTF-8"
    )


def named_encoding(name: str) -> str:
    """Return Python's name for an encoding that a user gave, widened to what Windows means."""
    try:
        b"a".decode(name, "ignore")  # refuses codecs such as hex, which are not for text
        name = codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ConfigError(f"encoding {name!r}: unknown; try gbk, big5 or utf-8") from None
    return _WIDER.get(name, name)


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    """Return a table as CSV. A cell that would run as a formula gets a leading apostrophe."""
    return "".join(csv_lines(columns, rows))


def csv_lines(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Iterator[str]:
    """Yield the lines of `csv_text` one by one, for a table of any length."""

    def line(cells: Iterable[object]) -> str:
        csv.writer(text := io.StringIO()).writerow(map(_without_formula, cells))
        return text.getvalue()

    yield line(columns)
    yield from (line(map(row.get, columns)) for row in rows)


def _without_formula(cell: object) -> object:
    # A sign alone is no formula, and may be a label.
    risky = isinstance(cell, str) and len(cell) > 1 and cell.lstrip().startswith(tuple("=+-@"))
    return f"'{cell}" if risky else cell


def _detected(data: bytes, encodings: Iterable[str]) -> str | None:
    import chardet  # late, because most files are UTF-8

    return chardet.detect(
        data,
        include_encodings=encodings,
        max_bytes=len(data) + 1,
        compat_names=False,
        no_match_encoding=None,
        empty_input_encoding=None,
    )["encoding"]


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _could_be_legacy(text: str, given: str | None) -> bool:
    """Return whether valid UTF-8 may be a few hanzi in GBK by chance, as 十 reads as ʮ."""
    if text.isascii() or re.search("[^\0-\u07ff]", text):
        return False
    return bool(given) or 0 < len({*re.findall("[\u0100-\u0390\u03ca-\u07ff]", text)}) < 10


def _readings(data: bytes) -> str:
    """Show how the text would read in each encoding, so that the user can choose."""
    readings = []
    for name in ("gbk", "big5", "shift_jis", "utf-8"):
        if text := _decoded(data, _WIDER.get(name, name)):
            found = dict.fromkeys(re.findall(r"[^\0-\x9f]", text))
            readings.append(f"{''.join(found)[:6]} in {name}")
    return ", ".join(readings)


def _tidy(text: str) -> str:
    # Files that were joined have a byte-order mark at each joint, and DOS ends one with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
