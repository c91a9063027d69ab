"""CASIA's online format, one writer a file.

A record is its u16 size, a 4-byte tag, a u16 stroke count, then i16 x, y pairs; (-1, 0) ends a
stroke and (-1, -1) the record. All is little-endian, the tag included.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hccr.errors import DataError
from hccr.formats.casia import decode_tag
from hccr.ink import Ink, Sample

_HEADER = 8
_END = b"\xff\xff\xff\xff"


def read(path: Path) -> Iterator[Sample]:
    data = path.read_bytes()
    offsets = np.array(_record_offsets(data))
    # All of a file's points are converted at once; its samples are views of them.
    pairs = np.frombuffer(data, "<i2").reshape(-1, 2)
    firsts = offsets[:-1] // 4
    lifts = (pairs[:, 0] == -1) & ((pairs[:, 1] == 0) | (pairs[:, 1] == -1))
    is_point = ~lifts
    is_point[firsts] = is_point[firsts + 1] = False
    strokes = np.cumsum(lifts)
    strokes -= np.repeat(strokes[firsts + 1], np.diff(offsets) // 4)
    points = np.column_stack([pairs, strokes])[is_point].astype(np.float64)
    bounds = np.concatenate([[0], np.cumsum(is_point)])[offsets // 4].tolist()
    writer = path.stem
    for offset, start, stop in zip(offsets.tolist(), bounds, bounds[1:], strict=False):
        if start == stop:
            raise DataError(f"byte {offset}: the record has no ink")
        label = decode_tag(data[offset + 2 : offset + 6][::-1], offset + 2)
        yield Sample(Ink(points[start:stop]), label, writer)


def _record_offsets(data: bytes) -> list[int]:
    offsets = [0]
    while (offset := offsets[-1]) < len(data):
        size = int.from_bytes(data[offset : offset + 2], "little")
        if offset + max(size, _HEADER) > len(data):
            raise DataError(f"byte {offset}: the file is cut off inside a record; fetch it again")
        if size < _HEADER + 4 or size % 4 or data[offset + size - 4 : offset + size] != _END:
            raise DataError(f"byte {offset}: no POT record of size {size} starts here")
        offsets.append(offset + size)
    return offsets
