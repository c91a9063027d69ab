"""Reads CASIA's online (stroke) format, which has one writer in each file.

A record is its u16 size, a 4-byte tag, a u16 stroke count, then i16 x, y pairs; (-1, 0) ends a
stroke and (-1, -1) the record. All is little-endian, the tag included.
"""

import re
from collections.abc import Iterator

import numpy as np

from hccr.errors import DataError
from hccr.formats.casia import decode_tag
from hccr.formats.file import File
from hccr.ink import Ink, Sample

_HEADER = 8
_END = b"\xff\xff\xff\xff"
_BLOCK = 2**20  # bytes; many times the largest record


def starts(data: bytes) -> bool:
    """Return whether the bytes begin with a .pot record."""
    return _is_record(data, 0, int.from_bytes(data[:2], "little"))


def read(file: File) -> Iterator[Sample | DataError]:
    base = 0
    with file.path.open("rb") as content:
        while data := content.read(_BLOCK):
            offsets = [0]
            while _is_record(
                data, at := offsets[-1], size := int.from_bytes(data[at : at + 2], "little")
            ):
                offsets.append(at + size)
            if at:
                yield from _samples(data[:at], offsets, base, file.path.stem)
            elif at := _next_record(data):
                yield DataError(f"byte {base}: no POT record starts before byte {base + at}")
            elif len(data) < max(size, _HEADER):
                raise DataError(f"byte {base}: the file is cut off in a record; fetch it again")
            else:
                raise DataError(f"byte {base}: no POT record of size {size} starts here")
            base = content.seek(base + at)


def _next_record(data: bytes) -> int:
    """Return where a sound record follows the end mark of a damaged one, or 0 if none does."""
    ends = (found.start() + len(_END) for found in re.finditer(b"(?=%s)" % _END, data))
    return next((at for at in ends if starts(data[at : at + 2**16])), 0)


def _is_record(data: bytes, at: int, size: int) -> bool:
    return size > _HEADER and size % 4 == 0 and data[at + size - 4 : at + size] == _END


def _samples(
    data: bytes, offsets: list[int], base: int, writer: str
) -> Iterator[Sample | DataError]:
    """Yield a block's samples. Its points are converted at once, and each sample is a view."""
    pairs = np.frombuffer(data, "<i2").reshape(-1, 2)
    rows = np.array(offsets) // 4
    lifts = (pairs[:, 0] == -1) & ((pairs[:, 1] == 0) | (pairs[:, 1] == -1))
    is_point = ~lifts
    is_point[rows[:-1]] = is_point[rows[:-1] + 1] = False
    strokes = np.cumsum(lifts)
    strokes -= np.repeat(strokes[rows[:-1] + 1], np.diff(rows))
    points = np.column_stack([pairs, strokes])[is_point].astype(np.float64)
    bounds = np.concatenate([[0], np.cumsum(is_point)])[rows].tolist()
    for offset, start, stop in zip(offsets, bounds, bounds[1:], strict=False):
        try:
            if start == stop:
                raise DataError(f"byte {base + offset}: the record has no ink")
            label = decode_tag(data[offset + 2 : offset + 6][::-1], base + offset + 2)
            yield Sample(Ink(points[start:stop]), label, writer)
        except DataError as error:
            yield error
