"""Reads the pickled `char_dict` of many CASIA projects without unpickling, which can run code."""

import pickletools
from pathlib import Path

from hccr.errors import DataError
from hccr.formats.tables import Table, table_of
from hccr.textfiles import encoding_of, read_bytes

_MAX_BYTES = 16 * 2**20
_SCALARS = {
    *("INT", "BININT", "BININT1", "BININT2", "LONG", "LONG1"),
    *("UNICODE", "BINUNICODE", "SHORT_BINUNICODE"),
    *("STRING", "BINSTRING", "SHORT_BINSTRING", "BINBYTES", "SHORT_BINBYTES"),
}
_BOOKKEEPING = {
    *("PROTO", "FRAME", "MARK", "STOP", "PUT", "BINPUT", "LONG_BINPUT", "MEMOIZE"),
    *("SETITEM", "SETITEMS", "APPEND", "APPENDS"),
}
_NOT_PLAIN = (
    "not a plain dictionary of characters and numbers, and hccr runs no pickle; write it as a "
    "labels.txt with lines of `number label`"
)


def is_pickle(path: Path) -> bool:
    if path.suffix.lower() in (".pkl", ".pickle", ".p"):
        return True
    with path.open("rb") as file:
        return not path.suffix and file.read(2).startswith((b"\x80", b"(d", b"(l", b"}", b"]"))


def pickled_table(path: Path, encoding: str | None) -> Table:
    """Read a pickled list or dictionary from its opcodes, which give keys and values in turn."""
    data = read_bytes(path, _MAX_BYTES)
    if data.startswith(b"("):  # Python 2 on Windows wrote the text protocol with its own line ends
        data = data.replace(b"\r\n", b"\n")
    try:
        steps = [(opcode.name, argument) for opcode, argument, _ in pickletools.genops(data)]
    except (ValueError, DeprecationWarning):
        raise DataError(_NOT_PLAIN) from None
    values = [
        str(value).encode("latin-1") if name.endswith("STRING") else value
        for name, value in steps
        if name in _SCALARS
    ]
    encoding = encoding_of(b"\n".join(one for one in values if isinstance(one, bytes)), encoding)
    values = [one.decode(encoding, "replace") if isinstance(one, bytes) else one for one in values]
    others = [name.removeprefix("EMPTY_") for name, _ in steps]
    others = [name for name in others if name not in _SCALARS and name not in _BOOKKEEPING]
    if others == ["LIST"]:
        return table_of([(1, {"label": value}) for value in values])
    if others == ["DICT"] and len(values) % 2 == 0:
        return table_of([(1, values[at : at + 2]) for at in range(0, len(values), 2)])
    raise DataError(_NOT_PLAIN)
