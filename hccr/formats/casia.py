"""Decodes the GBK tags (labels) of CASIA's formats, and states the terms of use of its data."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

from hccr.errors import DataError
from hccr.formats.file import File

TERMS = "CASIA handwriting databases: academic research only; commercial use needs their licence"
_NAMES = re.compile(r"casia|hwdb|icdar.?(20)?13", re.IGNORECASE)


def is_copy(file: File, companions: Iterable[Path]) -> bool:
    """Return whether a file in another format, such as PNG or Parquet, is CASIA's data converted.

    Only names can tell: those of the file, of the folders and archives that hold it up to two
    above the one that the user gave, and of the `char_dict` that the usual conversion writes.
    """
    above = (file.given or file.path).absolute().parts[-3:]
    within = file.name.removeprefix(str(file.given or file.path))
    named = any(map(_NAMES.search, (*above, within)))
    return named or any(path.name == "char_dict" for path in companions)


@functools.cache
def _decode(code: bytes) -> str | None:
    try:
        text = code.strip(b"\0").decode("gb18030")
    except UnicodeDecodeError:
        return None
    return text if len(text) == 1 and text >= " " else None


def decode_tag(code: bytes, offset: int) -> str:
    """Decode a tag, given as its bytes in reading order, padded with zeros on either side."""
    if (label := _decode(code)) is None:
        raise DataError(f"byte {offset}: the tag {code.hex(' ')} is no GBK character")
    return label
