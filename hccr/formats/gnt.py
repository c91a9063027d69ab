"""CASIA's offline format, one writer a file.

A record is its u32 size, a 2-byte GBK tag, u16 width and height, then grey rows on white.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

from hccr.errors import DataError
from hccr.formats.casia import decode_tag
from hccr.ink import Sample

_HEADER = struct.Struct("<I2sHH")


def read(path: Path) -> Iterator[Sample]:
    total, offset = path.stat().st_size, 0
    with path.open("rb") as file:
        while offset < total:
            cut_off = DataError(f"byte {offset}: the file is cut off in a record; fetch it again")
            if offset + _HEADER.size > total:
                raise cut_off
            size, tag, width, height = _HEADER.unpack(file.read(_HEADER.size))
            if size != _HEADER.size + width * height or not width * height:
                raise DataError(f"byte {offset}: record size {size} does not fit {width}×{height}")
            if offset + size > total:
                raise cut_off
            picture = Image.frombytes("L", (width, height), file.read(width * height))
            yield Sample(picture, decode_tag(tag, offset + 4), path.stem)
            offset += size
