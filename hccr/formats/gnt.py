"""Reads CASIA's offline (picture) formats, which have one writer or book in each file.

A record is its u32 size, a tag, u16 width and height, then grey rows on white. The tag is two
GBK bytes in .gnt and a u32 code point in .gntx.
"""

import struct
from collections.abc import Iterator

from PIL import Image

from hccr.errors import DataError
from hccr.formats.casia import decode_tag
from hccr.formats.file import File
from hccr.ink import Sample
from hccr.ink.pixels import MAX_PIXELS

_GNT, _GNTX = struct.Struct("<I2sHH"), struct.Struct("<IIHH")


def starts(data: bytes) -> bool:
    """Return whether the bytes begin with a .gnt record."""
    size, _, width, height = _GNT.unpack_from(data.ljust(_GNT.size, b"\0"))
    return size == _GNT.size + width * height > _GNT.size


def read(file: File) -> Iterator[Sample | DataError]:
    header = _GNTX if file.path.suffix.lower() == ".gntx" else _GNT
    total, offset = file.path.stat().st_size, 0
    with file.path.open("rb") as content:
        while offset < total:
            cut_off = DataError(f"byte {offset}: the file is cut off in a record; fetch it again")
            if offset + header.size > total:
                raise cut_off
            size, tag, width, height = header.unpack(content.read(header.size))
            if size != header.size + width * height or not 0 < width * height <= MAX_PIXELS:
                raise DataError(f"byte {offset}: record size {size} does not fit {width}×{height}")
            if offset + size > total:
                raise cut_off
            picture = Image.frombytes("L", (width, height), content.read(width * height))
            try:
                yield Sample(picture, _label(tag, offset + 4), file.path.stem, alone=True)
            except DataError as error:
                yield error
            offset += size


def _label(tag: bytes | int, offset: int) -> str:
    if isinstance(tag, bytes):
        return decode_tag(tag, offset)
    if not 0x20 < tag < 0x110000:
        raise DataError(f"byte {offset}: the tag {tag:#x} is no Unicode character")
    return chr(tag)
