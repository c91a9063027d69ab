"""Finds the strokes in a picture of a line or a page."""

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.filters import threshold_otsu

from hccr.errors import DataError
from hccr.ink.picture import Mask, Plane, ink_above, ink_is_light, smoothed, without_specks
from hccr.ink.pixels import flatten
from hccr.ink.trace import trace
from hccr.ink.types import Ink

_MOST_PIXELS = 5_000_000
_PART_SIDE = 80  # pixels across a character's larger parts, when they are traced
_MIN_CONTRAST = 0.05
_EIGHT = np.ones((3, 3), bool)


def page_ink(picture: Image.Image, name: str) -> Ink:
    picture = flatten(picture)
    if (shrink := (picture.width * picture.height / _MOST_PIXELS) ** 0.5) > 1:
        size = max(1, int(picture.width / shrink)), max(1, int(picture.height / shrink))
        picture = picture.resize(size, Image.Resampling.BILINEAR, reducing_gap=3)
    planes = np.atleast_3d(np.asarray(picture, np.float32) / 255).transpose(2, 0, 1)
    darkness = _darkness(
        np.asarray(1 - planes if ink_is_light(planes.mean(0)) else planes, np.float32)
    )
    if darkness.max() < _MIN_CONTRAST or darkness.min() == darkness.max():
        raise DataError("no ink: the picture is blank")
    rough = without_specks(darkness > threshold_otsu(darkness))
    rows, columns = ndimage.find_objects(rough.astype(np.uint8))[0]
    darkness = np.pad(darkness[rows, columns], 4)
    scale = min(_PART_SIDE / _part_side(rough), (_MOST_PIXELS / darkness.size) ** 0.5)
    smooth = smoothed(darkness, scale)
    strokes = trace(ink_above(smooth, 0.45 * np.percentile(smooth[smooth > smooth.max() / 3], 70)))
    return Ink(Ink.from_strokes(strokes).points, name)


def _darkness(planes: Plane) -> Plane:
    """Against the paper around each pixel, in the channel that shows the least besides ink."""
    short, long = sorted(planes.shape[1:])
    window = max(3, min(short // 3, max(long // 16, 41))) | 1
    paper = ndimage.grey_closing(ndimage.uniform_filter(planes, (1, 2, 2)), (1, window, window))
    darkness = np.clip(1 - (planes + 0.05) / (paper + 0.05), 0, 1)
    choices = [darkness.mean(0), *darkness[: 3 * (len(darkness) > 1)]]
    peaks = np.array([np.percentile(one[one >= one.max() / 4], 90) for one in choices])
    inked = np.array([(one > 0.45 * peak).mean() for one, peak in zip(choices, peaks, strict=True)])
    inked[0] *= 0.8  # the mean has the least noise
    return choices[int(np.where(peaks >= 0.6 * peaks.max(), inked, np.inf).argmin())]


def _part_side(mask: Mask) -> float:
    numbered, _ = ndimage.label(mask, _EIGHT)
    sides = [max(r.stop - r.start, c.stop - c.start) for r, c in ndimage.find_objects(numbered)]
    areas = np.bincount(numbered[mask])[1:]
    return float(np.quantile(sides, 0.6, weights=areas, method="inverted_cdf"))
