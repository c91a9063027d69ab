"""Saves a `Task` as one file, a pack, so that training needs no source, font, cache or network."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.data.compact import GREY_STEP, POINTS, STROKES, compact_crops, compact_strokes
from hccr.data.packfile import Arrays, damaged, read_arrays, write_arrays
from hccr.data.settings import DataSettings, SynthSettings
from hccr.data.splits import Subset
from hccr.data.store import Store
from hccr.data.task import Task, synthetic_stream
from hccr.errors import ConfigError, HccrError
from hccr.ink.canvas import CROP
from hccr.synth import InkSynthesiser
from hccr.synth.arrays import nested, under

_COPIED = ("labels", "terms", "val_description", "fingerprint", "withheld")
_COPIED_FILES = ("charset_files", "decompositions")
_BLOCK = 2**15  # samples
_FAULTS = (KeyError, TypeError, ValueError, IndexError, AttributeError)


def write_pack(path: Path, task: Task, pixels: bool, settings: Mapping[str, Any]) -> None:
    """Write the task to `path`, with `settings` as JSON for whoever trains from it.

    `pixels` says whether the task's pictures were kept as crops.
    """
    parts = {"train": task.train, "val": task.val, "traced": task.traced}
    parts |= {f"extra{number}": part for number, part in enumerate(task.extra)}
    stored = {name: part for name, part in parts.items() if part is not None}
    header = {name: getattr(task, name) for name in (*_COPIED, *_COPIED_FILES)}
    header |= {
        "counts": np.bincount(task.train.classes, minlength=len(task.labels)).tolist(),
        "earlier_fingerprint": task.earlier_fingerprint,
        "val_terms": task.val.store.terms,
        "extra": len(task.extra),
        "pixels": pixels,
        "pictured": [name for name, part in stored.items() if part.store.first_picture],
        "settings": settings,
    }
    arrays = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for name, part in stored.items():
        arrays |= nested(name, _encoded(part))
    if task.synthetic:
        arrays |= nested("synth", task.synthetic.synthesiser.to_arrays())
    write_arrays(path, arrays)


def read_header(path: Path) -> dict[str, Any]:
    """Read a pack's labels, terms and settings, without its samples."""
    return _header(path, read_arrays(path, "header"))


def read_task(
    data: DataSettings,
    synth: SynthSettings,
    labels: list[str] | None = None,
    pixels: bool = False,
    seed: int = 0,
    kept: Sequence[str] = (),
) -> Task:
    """Read the task in `data.pack`. The arguments are `assemble_task`'s, and must fit the pack."""
    path = Path(data.pack or "")
    header = _header(path, arrays := read_arrays(path))

    def samples(name: str) -> Subset:
        described = {"labels": header["labels"], "writers": [], "notices": []}
        described["terms"] = header["val_terms" if name == "val" else "terms"]
        described["first_picture"] = f"a picture in {path}" if name in header["pictured"] else None
        return _decoded(under(name, arrays), described)

    try:
        misfits = {
            "other classes": (labels and labels != header["labels"])
            or not set(kept) <= set(header["labels"]),
            "pictures that were read for another input=": header["pictured"]
            and header["pixels"] != pixels,
            "no synthetic ink for synth.share": synth.share and not under("synth", arrays),
            "no traced copies for data.traced": data.traced and not under("traced", arrays),
        }
        for problem in (problem for problem, found in misfits.items() if found):
            raise ConfigError(f"{path} has {problem}; run `hccr prepare` with these settings")
        stream = None
        if synth.share:
            synthesiser = InkSynthesiser.from_arrays(under("synth", arrays), synth.whole)
            stream = synthetic_stream(
                synthesiser, header["labels"], synth, seed, header["charset_files"]
            )
        return Task(
            **{name: header[name] for name in (*_COPIED, *_COPIED_FILES)},
            earlier_fingerprint=header.get("earlier_fingerprint"),
            train=samples("train"),
            val=samples("val"),
            synthetic=stream,
            extra=[samples(f"extra{number}") for number in range(header["extra"])],
            traced=samples("traced") if data.traced else None,
        )
    except HccrError:
        raise
    except _FAULTS as error:
        raise damaged(path, error) from None


def _header(path: Path, arrays: Arrays) -> dict[str, Any]:
    try:
        header = dict(json.loads(arrays["header"].tobytes()))
        texts = [text for key in ("labels", "terms", "val_terms") for text in header[key]]
        if not all(isinstance(text, str) for text in texts) or "settings" not in header:
            raise ValueError("its header is not a pack's")
    except _FAULTS as error:
        raise damaged(path, error) from None
    return header


def _encoded(samples: Subset) -> dict[str, NDArray[Any]]:
    """Encode samples as arrays: points as steps from the one before, crops at 2 pixels a byte."""
    pictured = samples.are_crops()
    strokes, crops = samples.take(~pictured), samples.take(pictured)
    counts, lengths, xy, pixels = ([np.empty(0, np.uint8)] for _ in range(4))
    for start in range(0, len(strokes), _BLOCK):
        points = compact_strokes(strokes.take(slice(start, start + _BLOCK)))
        is_padding = np.ones(points.shape[:2], bool)
        is_padding[:, 0], is_padding[:, 1:] = False, (points[:, 1:] == points[:, :-1]).all(2)
        used = ~np.logical_and.accumulate(is_padding[:, ::-1], 1)[:, ::-1]
        numbers = (np.arange(len(points))[:, None] * STROKES + points[:, :, 2])[used]
        counts.append((points[:, -1, 2] + 1).astype(np.uint8))
        lengths.append(np.bincount(numbers)[np.unique(numbers)].astype(np.uint8))
        xy.append(points[used][:, :2].reshape(-1))
    for start in range(0, len(crops), _BLOCK):
        greys = compact_crops(crops.take(slice(start, start + _BLOCK))).reshape(-1) // GREY_STEP
        pixels.append((greys[0::2] << 4 | greys[1::2]).astype(np.uint8))
    places = np.concatenate(xy).reshape(-1, 2).T
    return {
        "classes": samples.classes.astype("<i4"),
        "pictured": pictured,
        "strokes": np.concatenate(counts),
        "lengths": np.concatenate(lengths),
        "steps": np.diff(places, axis=1, prepend=np.uint8(0)),
        "pixels": np.concatenate(pixels),
    }


def _decoded(arrays: Arrays, header: Mapping[str, Any]) -> Subset:
    classes, pictured = arrays["classes"].astype(np.int64), arrays["pictured"].astype(bool)
    counts, lengths = (arrays[key].astype(np.int64) for key in ("strokes", "lengths"))
    firsts = np.cumsum(counts) - counts
    own_points = np.add.reduceat(lengths, firsts) if len(counts) else counts
    fits = (
        ((classes >= 0) & (classes < len(header["labels"]))).all()
        and ((counts > 0) & (counts <= STROKES) & (own_points <= POINTS)).all()
        and (lengths > 0).all()
    )
    if not fits:
        raise ValueError("its samples do not fit their counts")
    stroke_numbers = (np.arange(len(lengths)) - np.repeat(firsts, counts)).astype(np.uint8)
    x, y = np.cumsum(arrays["steps"], 1, dtype=np.uint8)
    points = np.stack([x, y, np.repeat(stroke_numbers, lengths)], 1)
    # In a store, a crop has one point.
    rows = np.column_stack([np.ones_like(classes), classes, np.full_like(classes, -1)])
    rows[~pictured, 0] = own_points
    if pictured.any():
        points = np.insert(points, np.cumsum(rows[:, 0] * ~pictured)[pictured], 0, 0)
    crops = np.empty((int(pictured.sum()), CROP, CROP), np.uint8)
    pairs = crops.reshape(-1, 2)
    pairs[:, 0], pairs[:, 1] = arrays["pixels"] >> 4, arrays["pixels"] & 15
    crops *= GREY_STEP
    numbers = np.flatnonzero(pictured).astype(np.int32)
    store = Store(header, points, rows.astype(np.int32), numbers, crops)
    return Subset(store, np.arange(len(classes)), classes)
