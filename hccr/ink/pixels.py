"""Flattens any Pillow image to upright, opaque 8-bit pixels, and takes simple measures of them."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from hccr.errors import DataError

Plane = NDArray[np.float32]
Mask = NDArray[np.bool_]

EIGHT_CONNECTED = np.ones((3, 3), bool)  # makes `ndimage.label` join diagonal neighbours
MAX_PIXELS = 80_000_000
_DEEP_MODES = ("I", "F", "I;16", "I;16L", "I;16B", "I;16N")


def percentile(values: Plane, percent: float) -> float:
    """Return a percentile. `np.percentile` spends five times as long on its options."""
    ordered, place = np.sort(values, None), (values.size - 1) * percent / 100
    low, high = ordered[int(place)], ordered[min(int(place) + 1, values.size - 1)]
    return float(low + (high - low) * (place % 1))


def pen_width(marks: Mask) -> float:
    """Estimate the width of the strokes in a mask, in pixels, from their area and outline."""
    outline = sum(np.diff(np.pad(marks, 1), axis=axis).sum() for axis in range(2))
    return float(2 * marks.sum() / outline)


def flatten(picture: Image.Image) -> Image.Image:
    """Return the picture upright, opaque and 8-bit. Raise `DataError` if it is empty or huge."""
    if not 0 < picture.width * picture.height <= MAX_PIXELS:
        raise DataError(f"a picture must have 1 to {MAX_PIXELS:,} pixels")
    picture = _upright(picture)
    if picture.mode in _DEEP_MODES:
        return _eight_bit(picture)
    if picture.has_transparency_data:
        return _on_paper(picture.convert("RGBA"))
    if picture.mode in ("L", "RGB"):
        return picture
    return picture.convert("L" if picture.mode == "1" else "RGB")


def _upright(picture: Image.Image) -> Image.Image:
    try:
        turned = picture.getexif().get(0x0112, 1) != 1
        return ImageOps.exif_transpose(picture) if turned else picture
    except Exception:  # damaged EXIF, in any of Pillow's many ways, does not spoil the pixels
        return picture


def _eight_bit(picture: Image.Image) -> Image.Image:
    """Scale by the brightest value, since 12-bit scans are stored in 16 bits too."""
    values = np.array(picture, np.float32)
    if not np.isfinite(values).all():
        raise DataError("a pixel is NaN or infinite")
    values -= min(values.min(), 0)
    values *= 255 / (values.max() or 1)
    return Image.fromarray(values.astype(np.uint8))


def _on_paper(picture: Image.Image) -> Image.Image:
    """Put paper behind a transparent picture.

    On a drawing canvas all that shows is ink, and the paper must contrast with it. In a cut-out of
    a page, most of what shows is paper, and the rest must match it.
    """
    step = max(1, max(picture.size) // 1024)
    size = (max(1, picture.width // step), max(1, picture.height // step))
    pixels = np.asarray(picture.resize(size, Image.Resampling.NEAREST)).reshape(-1, 4)
    shown = pixels[pixels[:, 3] >= max(1, pixels[:, 3].max() * 0.9), :3]
    grey = shown.mean(1)
    if len(shown) > len(pixels) / 4 and np.ptp(np.percentile(grey, [0.5, 99.5])) > 60:
        paper = tuple(int(value) for value in np.median(shown, 0))
    else:
        paper = (0, 0, 0) if len(shown) and grey.mean() > 160 else (255, 255, 255)
    page = Image.new("RGB", picture.size, paper)
    page.paste(picture, mask=picture)
    return page
