"""Makes what `hccr inspect` shows: counts, and sheets of samples as a network sees them."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from PIL.PngImagePlugin import PngInfo

from hccr.data.store import Store
from hccr.ink import Crop, Ink
from hccr.ink.canvas import SIZE
from hccr.ink.grey_numpy import rasterise_crops
from hccr.ink.raster_cpu import rasterise
from hccr.storage import Output, StrPath
from hccr.synth.fonts import load_font

_COLUMNS, _ZOOM, _CAPTION, _GAP = 12, 2, 22, 4


def summarise(store: Store) -> dict[str, Any]:
    """Return the store's counts of samples, classes and writers, and its terms of use."""

    def counts(names: list[str], ids: NDArray[np.int32]) -> dict[str, int]:
        return dict(sorted(zip(names, np.bincount(ids[ids >= 0]).tolist(), strict=True)))

    return {
        "samples": len(store),
        "classes": len(store.labels),
        "writers": len(store.writers),
        "mean_points": float(store.lengths.mean()),
        "by_class": counts(store.labels, store.label_ids),
        "by_writer": counts(store.writers, store.writer_ids),
        "terms": store.terms,
    }


def save_store_sheet(store: Store, output: Output, count: int = 96) -> None:
    """Save a PNG of up to `count` random samples, each with its label."""
    chosen = np.sort(np.random.default_rng(0).permutation(len(store))[:count])
    captions = [store.labels[i] for i in store.label_ids[chosen]]
    _save_sheet(rasterise(store.padded(chosen))[:, 0], captions, output)


def save_ink_sheet(captioned: Sequence[tuple[Ink | Crop, str]], output: Output) -> None:
    pictures = np.array([_as_seen(written) for written, _ in captioned])
    _save_sheet(pictures, [caption for _, caption in captioned], output)


def _as_seen(written: Ink | Crop) -> NDArray[np.float32]:
    if isinstance(written, Crop):
        return rasterise_crops(written.pixels[None])[0, -1]
    return rasterise(written.in_unit_box()[None])[0, 0]


def sheet_output(path: Path, force: bool = False, inputs: Iterable[StrPath] = ()) -> Output:
    """Return the `Output` for a sheet, which guards against overwriting the user's files."""
    return Output(path, "sheet", force=force, inputs=inputs)


def _save_sheet(pictures: NDArray[np.float32], captions: list[str], output: Output) -> None:
    side, columns = SIZE * _ZOOM, min(_COLUMNS, len(pictures))
    width, height = side + _GAP, side + _CAPTION + _GAP
    sheet = Image.new("L", (columns * width, -(-len(pictures) // columns) * height), 225)
    draw, font = ImageDraw.Draw(sheet), load_font(None, _CAPTION - 6)
    for number, (picture, caption) in enumerate(zip(pictures, captions, strict=True)):
        left, top = number % columns * width + _GAP // 2, number // columns * height + _GAP // 2
        cell = Image.fromarray((255 - picture * 255).astype(np.uint8))
        sheet.paste(cell.resize((side, side), Image.Resampling.NEAREST), (left, top))
        draw.text((left + side / 2, top + side + _CAPTION / 2), caption, 0, font, anchor="mm")
    mark = PngInfo()
    mark.add_text("Software", "hccr")
    with output.writing() as new:
        sheet.save(new, "PNG", pnginfo=mark)
