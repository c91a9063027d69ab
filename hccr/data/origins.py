"""Records where each sample of a store was read, with a hash that finds identical samples."""

import hashlib
import json
import struct
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hccr.ink import Ink, Sample

_ROWS, _MEMBERS = "origins.bin", "members.json"
# A store is found again by content, perhaps under other paths. So a source is kept as the place of
# its file among those found, and as the rest of its name if that file is an archive.
_ROW = np.dtype([("digest", "<u8"), ("file", "<i4"), ("member", "<i4"), ("index", "<i4")])


class OriginWriter:
    """Collects the origins of a new store's samples. `files` are the names of the files found."""

    def __init__(self, files: Sequence[str]) -> None:
        self._files, self._rows = files, bytearray()
        self._members: dict[str, int] = {}

    def row(self, file: int, sample: Sample) -> bytes:
        """Encode a sample's origin. The hash is of the sample as read, before any clean-up."""
        content = sample.content
        data = content.points.tobytes() if isinstance(content, Ink) else content.tobytes()
        member = sample.source.removeprefix(self._files[file])
        number = self._members.setdefault(member, len(self._members))
        return hashlib.sha256(data).digest()[:8] + struct.pack("<3i", file, number, sample.index)

    def keep(self, row: bytes) -> None:
        """Record `row` as the origin of the store's next sample."""
        self._rows += row

    def write(self, folder: Path) -> None:
        (folder / _ROWS).write_bytes(self._rows)
        (folder / _MEMBERS).write_text(json.dumps(list(self._members)), "utf-8")


class Origins:
    """A reader of what `OriginWriter` wrote for `count` samples. `files` are the current names."""

    def __init__(self, folder: Path, count: int, files: Sequence[str]) -> None:
        self._folder, self._files = folder, files
        self._rows = np.asarray(np.memmap(folder / _ROWS, _ROW, "r", shape=(count,)))
        self.digests: NDArray[np.uint64] = self._rows["digest"]

    def of(self, sample: int) -> tuple[str, int]:
        """Return a sample's `source` and `index`, as `read_samples` gives them."""
        _, file, member, index = self._rows[sample].tolist()
        return self._files[file] + self._members[member], index

    @cached_property
    def _members(self) -> list[str]:
        return json.loads((self._folder / _MEMBERS).read_text("utf-8"))
