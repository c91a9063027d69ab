"""Turns what a caller gives into a sample, and a sample into an exported file's input."""

import os
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL.Image import Image, fromarray

from hccr.errors import DataError
from hccr.ink import Crop, Ink, Sample
from hccr.ink.canvas import CROP
from hccr.ink.markers import has_markers, split_at_markers

Writing = Iterable[ArrayLike] | Ink | Crop | Sample | Image | str | os.PathLike[str]
Floats = NDArray[np.float32]
_PEN, _MARGIN = 0.03, 4  # the pen's width as a share of the character's side; pixels


def sample_of(writing: Writing, y_up: bool = False) -> Sample:
    """Return strokes, a picture or a file's one character as a `Sample`.

    `y_up` applies to lists and files. An `Ink` or a `Sample` has y down by definition.
    """
    if isinstance(writing, str | os.PathLike):
        from hccr.formats import read_samples

        samples = read_samples(writing, y_up=y_up)
        first = next(samples)
        if next(samples, None) is not None:
            raise DataError(f"{writing}: holds several samples; use hccr.formats.read_samples")
        return first
    if isinstance(writing, Sample):
        return writing
    if isinstance(writing, Crop):
        return Sample(fromarray(255 - writing.pixels), source=writing.source)
    if isinstance(writing, Image | Ink):
        return Sample(writing)
    if hasattr(writing, "__array__") and _is_picture(array := np.asarray(writing)):
        return Sample(_picture(array))
    ink = Ink.from_strokes(writing)
    if has_markers(ink.points):
        ink = Ink.from_strokes(split_at_markers(ink.strokes())).without_strays()
    return Sample(ink.flipped() if y_up else ink)


def _is_picture(array: NDArray[np.generic]) -> bool:
    """Tell [height, width] and [height, width, channels] from [strokes, points, values]."""
    if array.ndim == 3 and array.shape[0] <= 4 and min(array.shape[1:]) >= 16:
        raise DataError(f"a picture of shape {array.shape} must be [height, width, channels]")
    if array.ndim not in (2, 3) or array.dtype.kind not in "buif" or min(array.shape[:2]) < 8:
        return False
    if array.ndim == 2 or array.shape[2] == 1:
        return True
    if array.shape[2] not in (3, 4):
        return False
    # A picture's colours share one range, but a point's time or pressure has its own.
    tops = array[:, :, :3].astype(float).max((0, 1))
    shared = array.dtype.kind == "u" or tops.max() <= 1 or (tops.min() > 1 and tops.max() <= 255)
    large = min(array.shape[:2]) >= (8 if array.dtype.kind in "bu" else 16)
    return bool(shared and large) or min(array.shape[:2]) >= 64


def _picture(array: NDArray[np.generic]) -> Image:
    """Make an 8-bit picture of grey, RGB or RGBA values on any scale."""
    values = array[:, :, 0] if array.shape[2:] == (1,) else array
    if values.dtype == np.uint8 and values.max() > 1:
        return fromarray(values)
    scaled = values.astype(np.float32)
    if not np.isfinite(scaled).all():
        raise DataError("a pixel is NaN or infinite")
    scaled -= min(scaled.min(), 0)
    top = next((top for top in (1, 255) if top / 16 < scaled.max() <= top), scaled.max() or 1)
    return fromarray((scaled * (255 / top)).round().astype(np.uint8))


def image_of_crop(crop: NDArray[np.uint8]) -> Floats:
    """Turn a crop, whose ink is light on dark, into a dark-on-white image with a margin."""
    return 255 - np.pad(crop, _MARGIN).astype(np.float32)


def image_of_points(points: Floats) -> Floats:
    """Draw strokes, [points, 3], as a dark-on-white image, with a pen like a ballpoint."""
    from hccr.ink.drawing import draw

    side = 2 * CROP
    placed = Ink(points.astype(float)).in_unit_box() * (side, side, 1) + (_MARGIN, _MARGIN, 0)
    return image_of_crop(draw(placed, (side + 2 * _MARGIN,) * 2, _PEN * side))


def ink_of_crop(crop: NDArray[np.uint8]) -> Ink:
    """Trace a crop's centre-lines, for an exported file that takes only ink."""
    return Sample(fromarray(255 - np.pad(crop, _MARGIN))).to_ink()
