"""Stores samples as flat memory-mapped arrays, in a folder that opens at once at any size."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from hccr.data.origins import Origins
from hccr.ink import Crop, Ink
from hccr.ink.canvas import CROP

FORMAT_VERSION = 2  # of a store with crops; one without is version 1
_BLOCK = 2048
_SIDE = 65535
# Points are x, y and stroke number in a box of _SIDE; a sample's row is its point count, label
# and writer, the last two as positions in the header's lists, or -1.
_POINTS, _SAMPLES, _HEADER = "points.u16", "samples.i32", "store.json"
# A sample that is a crop has one point. Its number is in the first file, its pixels in the second.
_PICTURED, _CROPS = "pictured.i32", "crops.u8"
_NO_INK = np.zeros((1, 3))

Record = tuple[Ink | Crop, str | None, str | None]


class Store:
    """A collection of samples in flat arrays.

    `points`, [points, 3], holds all their points end to end, and `rows`, [samples, 3], each one's
    point count, label and writer. A *crop* is a picture kept as pixels instead of being traced:
    `crops` is [crops, CROP, CROP], and `pictured` has their sample numbers. A store that was read
    from `files` also has its samples' `origins`.
    """

    def __init__(
        self,
        header: Mapping[str, Any],
        points: NDArray[np.unsignedinteger],
        rows: NDArray[np.int32],
        pictured: NDArray[np.int32],
        crops: NDArray[np.uint8],
        folder: Path | None = None,
        files: Sequence[str] = (),
    ) -> None:
        self.folder, self._files = folder, files
        self.origins = Origins(folder, len(rows), files) if folder and files else None
        self.labels: list[str] = header["labels"]
        self.writers: list[str] = header["writers"]
        self.terms: list[str] = header["terms"]
        self.notices: list[str] = header["notices"]
        self.first_picture: str | None = header["first_picture"]
        self.all_points, self._pictured, self._crops = points, pictured, crops
        self.lengths, self.label_ids, self.writer_ids = rows.T
        self.starts = np.cumsum(self.lengths, dtype=np.int64) - self.lengths

    @classmethod
    def open(cls, folder: Path, files: Sequence[str] = ()) -> "Store":
        """Memory-map the files that `write_store` wrote."""
        header = json.loads((folder / _HEADER).read_text("utf-8"))
        points = np.memmap(folder / _POINTS, "<u2", "r", shape=(header["points"], 3))
        rows = np.memmap(folder / _SAMPLES, "<i4", "r", shape=(header["samples"], 3))
        pictured, crops = np.empty(0, np.int32), np.empty((0, CROP, CROP), np.uint8)
        if count := header.get("crops"):
            pictured = np.fromfile(folder / _PICTURED, "<i4", count)
            crops = np.memmap(folder / _CROPS, np.uint8, "r", shape=(count, CROP, CROP))
        return cls(header, np.asarray(points), np.asarray(rows), pictured, crops, folder, files)

    def __len__(self) -> int:
        return len(self.lengths)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        # Another process maps the files again instead of being sent their content.
        if self.folder:
            return Store.open, (self.folder, self._files)
        return super().__reduce_ex__(protocol)

    @property
    def digests(self) -> NDArray[np.uint64]:
        """Return a hash for each sample. Identical samples share it if they came from files."""
        return self.origins.digests if self.origins else np.arange(len(self), dtype=np.uint64)

    def points(self, index: int) -> NDArray[np.float32]:
        """Return one sample's rows of x, y and stroke number, [points, 3]."""
        start = self.starts[index]
        return self.all_points[start : start + self.lengths[index]].astype(np.float32)

    def padded(self, indices: NDArray[np.intp]) -> NDArray[np.float32]:
        """Return these samples as [samples, points, 3], each padded with its last point."""
        lengths = self.lengths[indices, None]
        within = np.minimum(np.arange(lengths.max()), lengths - 1)
        rows = self.starts[indices, None] + within
        return self.all_points.take(rows, 0).astype(np.float32)

    def are_crops(self, indices: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Return a mask of which of these samples are crops. Their points mean nothing."""
        if not len(self._pictured):
            return np.zeros(len(indices), bool)
        return self._pictured.take(self._places(indices), mode="clip") == indices

    def crops(self, indices: NDArray[np.intp]) -> NDArray[np.uint8]:
        """Return the pixels of these samples, [samples, CROP, CROP]. All must be crops."""
        return np.asarray(self._crops)[self._places(indices)]

    def _places(self, indices: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.searchsorted(self._pictured, indices.astype(np.int32))


def write_store(
    folder: Path, records: Iterable[Record], terms: list[str], notices: list[str]
) -> None:
    """Write a store. `terms` and `notices` are read last, so `records` may still add to them."""
    labels: dict[str | None, int] = {None: -1}
    writers: dict[str | None, int] = {None: -1}
    point_count = sample_count = 0
    remaining, first_picture = iter(records), None
    pictured: list[int] = []
    folder.mkdir()
    with ExitStack() as files:
        points, samples, crops = (
            files.enter_context((folder / n).open("wb")) for n in (_POINTS, _SAMPLES, _CROPS)
        )
        while block := list(islice(remaining, _BLOCK)):
            inks = [r[0].points if isinstance(r[0], Ink) else _NO_INK for r in block]
            rows = np.array(
                [
                    (
                        len(ink),
                        labels.setdefault(label, len(labels) - 1),
                        writers.setdefault(writer, len(writers) - 1),
                    )
                    for ink, (_, label, writer) in zip(inks, block, strict=True)
                ],
                "<i4",
            )
            points.write(_quantise(np.concatenate(inks), rows[:, 0]))
            for number, (content, _, _) in enumerate(block, sample_count):
                if isinstance(content, Crop):
                    pictured.append(number)
                    crops.write(content.pixels.tobytes())
                source = content.source if isinstance(content, Crop) else content.traced_from
                first_picture = first_picture or source
            samples.write(rows.tobytes())
            point_count += int(rows[:, 0].sum())
            sample_count += len(rows)
    np.array(pictured, "<i4").tofile(folder / _PICTURED)
    header = {
        "format_version": FORMAT_VERSION if pictured else 1,
        "crops": len(pictured),
        "points": point_count,
        "samples": sample_count,
        "labels": list(labels)[1:],
        "writers": list(writers)[1:],
        "terms": sorted(set(terms)),
        "notices": notices,
        "first_picture": first_picture,
    }
    (folder / _HEADER).write_text(json.dumps(header), "utf-8")


def _quantise(points: NDArray[np.float64], lengths: NDArray[np.int32]) -> bytes:
    starts = np.cumsum(lengths) - lengths
    x, y, stroke = points.T.copy()
    for axis in (x, y):
        axis -= np.repeat(np.minimum.reduceat(axis, starts), lengths)
    side = np.maximum.reduceat(np.maximum(x, y), starts)
    side = np.repeat(np.where(side > 0, side, 1), lengths)
    packed = np.empty(points.shape, "<u2")
    packed[:, 0], packed[:, 1] = x / side * _SIDE + 0.5, y / side * _SIDE + 0.5
    packed[:, 2] = stroke.astype(np.int64)  # may wrap: only its changes matter
    return packed.tobytes()
