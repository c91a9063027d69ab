"""Redraws any writing with one broad pen, which closes the loops that a finer pen leaves open."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import distance_transform_edt, maximum_filter
from skimage.morphology import skeletonize

from hccr.ink import Crop, Ink
from hccr.ink.drawing import draw

_SIDE, _MARGIN, _PEN = 80, 14, 7.5  # pixels
_FINE = 200  # pixels across a picture's ink, while it is widened
_FAINT = 50  # of 255
_THINNEST = 0.4  # of the pen, for a stroke much finer than the rest


def with_broad_pen(writing: Ink | Crop) -> NDArray[np.uint8]:
    """Return the writing as a square picture, light on dark. A crop's strokes are widened and not
    traced, since tracing finds other lines where a broad pen has run strokes together."""
    frame = (_SIDE + 2 * _MARGIN,) * 2
    if isinstance(writing, Ink):
        return draw(writing.in_unit_box() * (_SIDE, _SIDE, 1) + (_MARGIN, _MARGIN, 0), frame, _PEN)
    mask = _inked(writing.pixels)
    inside, skeleton = distance_transform_edt(mask), skeletonize(mask)
    depths = inside[skeleton]
    own_radius = depths[depths <= np.percentile(depths, 75)].mean()  # the rest are crossings
    shrink = _SIDE / max(_FINE - 2 * own_radius, _FINE / 2)
    radius = _PEN / 2 / shrink
    from_edge = np.where(mask, 0.5 - inside, distance_transform_edt(~mask) - 0.5)
    within = np.maximum(
        radius - own_radius - from_edge, _THINNEST * radius - distance_transform_edt(~skeleton)
    )
    fine = Image.fromarray(((within + 0.5).clip(0, 1) * 255).astype(np.uint8))
    small = fine.resize(
        (round(fine.width * shrink), round(fine.height * shrink)), Image.Resampling.BOX
    )
    picture = Image.new("L", frame)
    picture.paste(small, ((frame[0] - small.width) // 2, (frame[1] - small.height) // 2))
    return np.asarray(picture)


def _inked(pixels: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Enlarge a crop, add a margin, and mark what is at least half as dark as a light stroke."""
    rows, columns = np.nonzero(pixels > min(_FAINT, pixels.max() / 2))
    pixels = pixels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    height, width = (round((side + 4) * _FINE / max(pixels.shape)) for side in pixels.shape)
    large = Image.fromarray(np.pad(pixels, 2)).resize((width, height), Image.Resampling.BICUBIC)
    grey = np.pad(np.asarray(large), 20)
    ridges = (grey == maximum_filter(grey, (1, 5))) | (grey == maximum_filter(grey, (5, 1)))
    return np.asarray(grey > np.percentile(grey[ridges & (grey > grey.max() / 4)], 30) / 2)
