"""Reads CASIA's pages of handwritten text. Each line is a sample, labelled with its text.

The file is little-endian. Its header starts with its own u32 size, and ends with a u16 code length
and a u16 bit depth. The page's u32 height, width and number of lines follow. A line is a u32 count,
that many GBK codes, its u32 top, left, height and width, and its grey rows.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from PIL import Image

from hccr.errors import DataError
from hccr.formats.casia import decode_tag
from hccr.formats.file import File
from hccr.ink import Sample
from hccr.ink.pixels import MAX_PIXELS

ILLEGIBLE = "〓"  # the printers' mark for a character that cannot be given
_LONGEST_HEADER, _LONGEST_LINE = 2**16, 10_000


def read(file: File) -> Iterator[Sample]:
    """Yield the page's lines. The writer is the start of the name, as in 006-P16.dgrl."""
    with file.path.open("rb") as content:
        (size,) = struct.unpack("<I", _take(content, 4))
        if not 8 <= size <= _LONGEST_HEADER:
            raise DataError(f"byte 0: a header of {size:,} bytes; this is no DGRL file")
        code_length, depth = struct.unpack("<HH", _take(content, size - 4)[-4:])
        if depth != 8 or code_length not in (1, 2, 4):
            raise DataError(
                f"byte {size - 4}: cannot read {code_length}-byte codes with {depth}-bit pixels"
            )
        for _ in range(struct.unpack("<III", _take(content, 12))[2]):
            text = _text(content, code_length)
            _, _, height, width = struct.unpack("<IIII", _take(content, 16))
            if not 0 < width * height <= MAX_PIXELS:
                raise DataError(f"byte {content.tell() - 8}: a line of {width}×{height} pixels")
            picture = Image.frombytes("L", (width, height), _take(content, width * height))
            yield Sample(picture, text, file.path.stem.partition("-")[0])


def _text(content: BinaryIO, code_length: int) -> str:
    (count,) = struct.unpack("<I", _take(content, 4))
    if count > _LONGEST_LINE:
        raise DataError(f"byte {content.tell() - 4}: a line of {count:,} characters")
    text = ""
    for _ in range(count):
        code = _take(content, code_length)
        is_blank = not code.strip(b"\0\xff")
        text += ILLEGIBLE if is_blank else decode_tag(code, content.tell() - code_length)
    return text


def _take(content: BinaryIO, count: int) -> bytes:
    if len(data := content.read(count)) < count:
        raise DataError(f"byte {content.tell()}: the file is cut off; fetch it again")
    return data
