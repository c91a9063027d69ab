"""Decides whether a picture's ink is dark or light, so that its paper can be made light."""

import numpy as np
from PIL import Image
from scipy import ndimage

from hccr.ink.pixels import Plane

_JUDGED_SIDE = 384


def planes_of(picture: Image.Image, scale: float = 1, inverted: bool = False) -> Plane:
    """Return a flattened picture, resized by `scale`, as [channels, height, width] in [0, 1]."""
    size = max(1, round(picture.width * scale)), max(1, round(picture.height * scale))
    if size != picture.size:
        resampling = Image.Resampling.BILINEAR if scale < 1 else Image.Resampling.BICUBIC
        picture = picture.resize(size, resampling, reducing_gap=3)
    planes = np.atleast_3d(np.asarray(picture, np.float32) / 255).transpose(2, 0, 1)
    return np.asarray(1 - planes if inverted else planes, np.float32)


def has_light_ink(picture: Image.Image) -> bool:
    """Return whether a flattened picture has light ink on a dark background."""
    grey = planes_of(picture, min(1, _JUDGED_SIDE / max(picture.size))).mean(0)
    return ink_is_light(grey) and not _is_sheet_on_dark_desk(grey)


def ink_is_light(grey: Plane) -> bool:
    """Judge the polarity of [height, width] by the skew of its detail, since ink is the thin
    minority. Where a marker pen covers half of the picture, the border's brightness decides."""
    detail = grey - ndimage.uniform_filter(grey, max(3, max(grey.shape) // 3))
    skew = float((detail**3).mean() / max(float(detail.std()) ** 3, 1e-12))
    edge = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]]).mean()
    return skew + np.clip(2 * (grey.mean() - edge) / max(float(grey.std()), 1e-6), -0.6, 0.6) > 0.2


def _is_sheet_on_dark_desk(grey: Plane) -> bool:
    """Return whether the largest light area is broad and mostly bare, like a sheet of paper."""
    light = grey > (np.percentile(grey, 2) + np.percentile(grey, 98)) / 2
    numbered, count = ndimage.label(ndimage.binary_fill_holes(light))
    if not count:
        return False
    number = np.bincount(numbered.ravel())[1:].argmax()
    box = ndimage.find_objects(numbered)[number]
    solid = numbered[box] == number + 1
    bare, broad = light[box][solid].mean(), min(solid.shape) > 0.25 * min(grey.shape)
    return bool(
        broad and solid.mean() > 0.72 and 0.7 < bare < 0.998 and solid.sum() > grey.size / 12
    )
