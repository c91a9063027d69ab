"""Finds the ink in a picture of one character, whatever the pen, paper and light."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from hccr.errors import DataError
from hccr.ink.canvas import CROP
from hccr.ink.pixels import EIGHT_CONNECTED, Mask, Plane, pen_width, percentile
from hccr.ink.polarity import has_light_ink, planes_of
from hccr.ink.single import without_paper

_SEARCH_SIDE = 384  # a larger picture is searched at this size, then cropped and read again
_WORKING_SIDE = 112  # pixels across the character, when it is thresholded
_MIN_CONTRAST = 0.03
_MARGIN = 0.1  # of the picture's side: where a grid shows and a character seldom does
# Darkness as a share of the ink's own: above _SURE is ink even in a grid; below _FAINT, never.
_FAINT, _SURE = 0.35, 0.6
_HALO = 0.17  # a grey crop also keeps what is this much fainter: soft edges and light joins
_SPECK, _MANY_SPECKS = 0.3, 20  # a share of the square of the pen's width, and a count
_FINEST_PEN = 2.0  # pixels of a crop


def find_ink(picture: Image.Image, alone: bool = False) -> Mask:
    """Return a mask of the ink, about _WORKING_SIDE pixels across. `alone` is as in `Sample`."""
    return _threshold(*_character(without_paper(picture, alone), _darkness))


def find_crop(picture: Image.Image, alone: bool = False) -> NDArray[np.uint8]:
    """Return the character as [CROP, CROP] grey values, from 0 for paper to 255 for ink."""
    darkness, floor = _character(without_paper(picture, alone), _darkness_unless_white)
    darkness = darkness - min(percentile(darkness, 15), darkness.max() / 2)
    level = percentile(darkness[darkness > darkness.max() / 3], 70)
    return as_crop(_without_speckle(darkness / level, floor - _HALO), floor - _HALO)


def _without_speckle(darkness: Plane, faintest: float) -> Plane:
    """Drop the specks of a dusty scan, which a network would take for pieces of broken strokes.

    A speck is far smaller than a dot of the pen. Specks are dropped only if there are many.
    """
    marks = darkness > faintest
    numbered, count = ndimage.label(marks, EIGHT_CONNECTED)
    if count <= _MANY_SPECKS:
        return darkness
    areas = np.bincount(numbered[marks], darkness[marks])
    specks = areas < _SPECK * pen_width(numbered == areas.argmax()) ** 2
    is_speckled = specks[1:].sum() > _MANY_SPECKS
    return np.where(specks[numbered], 0, darkness) if is_speckled else darkness


def as_crop(darkness: Plane, faintest: float = _FAINT - _HALO) -> NDArray[np.uint8]:
    """Fit [height, width] darkness, where ink is 1, into a crop. Drop what is under `faintest`."""
    ink = np.clip((darkness - faintest) / (1 - faintest), 0, 1).astype(np.float32)
    if not ink.any():
        raise DataError("no ink: the picture is blank")
    ink = _without_hairlines(ink[_box(ink > 0, 0)])
    height, width = (max(1, round(side * CROP / max(ink.shape))) for side in ink.shape)
    small = np.asarray(Image.fromarray(ink).resize((width, height), Image.Resampling.BICUBIC))
    crop, top, left = np.zeros((CROP, CROP), np.uint8), (CROP - height) // 2, (CROP - width) // 2
    crop[top : top + height, left : left + width] = small.clip(0) * (255 / small.max()) + 0.5
    return crop


def _without_hairlines(ink: Plane) -> Plane:
    """Widen a very fine pen, whose straight strokes a network takes for ruled lines."""
    side = min(max(ink.shape), 2 * min(ink.shape))  # normalising widens a flat 一 anyway
    numbered = ndimage.label(ink > 0, EIGHT_CONNECTED)[0]
    lines = ink * (np.bincount(numbered.ravel()) > side / 8)[numbered]  # specks stay as they are
    framed = np.pad(lines, 1)
    outline = np.hypot(*(np.diff(framed, axis=axis, prepend=0) for axis in range(2))).sum()
    if not outline or (lacking := _FINEST_PEN * side / CROP - 2 * lines.sum() / outline) <= 0:
        return ink
    whole, part = int(lacking), lacking % 1
    narrow, wide = (_with_nib(np.pad(lines, whole + 1), whole + n) for n in (1, 2))
    wider = np.maximum(narrow + part * (wide - narrow), np.pad(ink, whole + 1))
    return np.asarray(wider[_box(wider > 0, 0)], np.float32)


def _with_nib(ink: Plane, diameter: int) -> Plane:
    """Dilate the ink with a round nib, since a square one would favour diagonals."""
    away = np.arange(diameter) - (diameter - 1) / 2
    nib = np.hypot(away, away[:, None]) <= max(diameter / 2 - 0.25, 0.75)
    return np.asarray(ndimage.maximum_filter(ink, footprint=nib))


def _character(picture: Image.Image, darkness_of: Callable[[Plane], Plane]) -> tuple[Plane, float]:
    """Return the darkness in the character's box, and the threshold that `_locate` chose."""
    scale = max(picture.size) / _SEARCH_SIDE
    darkness = darkness_of(planes_of(picture, min(1, 1 / scale), has_light_ink(picture)))
    box, floor = _locate(darkness)
    if scale > 1 and max(darkness[box].shape) < _WORKING_SIDE:
        reach = max(darkness[box].shape) / 2 + 2
        left, top, right, bottom = box[1].start, box[0].start, box[1].stop, box[0].stop
        corners = np.array([left - reach, top - reach, right + reach, bottom + reach]) * scale
        closer = picture.crop(tuple(np.clip(corners, 0, picture.size * 2).round()))
        return _character(closer, darkness_of)
    return darkness[box], floor


def _darkness_unless_white(planes: Plane) -> Plane:
    """Return the darkness, with a shortcut for scans whose paper is already pure white."""
    white = len(planes) == 1 and (planes == 1).mean() > 0.5
    return 1 - planes[0] if white else _darkness(planes)


def _darkness(planes: Plane) -> Plane:
    """Return how much darker each pixel is than the paper nearby, which cancels shadow and tint."""
    side = max(planes.shape[1:])
    smooth = ndimage.uniform_filter(planes, (1, 2, 2)) if side > 40 else planes
    # The narrow closing clears strokes that lie along the edge. What is still dark there is
    # shadow, and the padding carries it outward so that the wide closing, for blots, spares it.
    narrow, wide = max(3, side // 4) | 1, max(3, side // 2) | 1
    paper = ndimage.grey_closing(smooth, (1, narrow, narrow))
    paper = np.pad(paper, ((0, 0), (narrow, narrow), (narrow, narrow)), "edge")
    paper = ndimage.grey_closing(paper, (1, wide, wide))[:, narrow:-narrow, narrow:-narrow]
    darkness = np.clip(1 - (planes + 0.05) / (paper + 0.05), 0, 1)
    if len(darkness) == 1:
        return darkness[0]
    # A coloured grid vanishes in the channel of its own colour.
    choices = [darkness.mean(0), *darkness]
    edge = _edge(darkness.shape[1:])
    blurred = [ndimage.uniform_filter(choice, 2) for choice in choices]
    inner = np.array([_peak(b[~edge]) for b in blurred])
    outer = np.array([percentile(b[edge], 97) for b in blurred])
    merit = inner / (outer + 0.1) * (inner > 0.3 * inner.max())
    merit[0] *= 1.2  # the mean has the least noise
    return choices[int(merit.argmax())]


def _edge(shape: tuple[int, ...]) -> Mask:
    edge = np.ones(shape, bool)
    rows, columns = (max(1, round(n * _MARGIN)) for n in shape)
    edge[rows:-rows, columns:-columns] = False
    return edge


def _peak(values: Plane) -> float:
    return percentile(values, 99.7) if values.size else 0.0


def _locate(darkness: Plane) -> tuple[tuple[slice, slice], float]:
    """Return the character's box, and a share of the ink's darkness that clutter stays under."""
    darkness = darkness - percentile(darkness, 25)
    side = max(darkness.shape)
    blurred = ndimage.gaussian_filter(darkness, min(max(side * 0.012, 0.5), 1.5))
    if darkness.max() < _MIN_CONTRAST or blurred.max() < _MIN_CONTRAST / 4:
        raise DataError("no ink: the picture is blank")
    level = percentile(blurred[blurred > blurred.max() / 3], 85)
    core = _main_parts(blurred > _SURE * level, blurred)
    outside = np.ones(core.shape, bool)
    outside[_box(core, 0.12)] = False
    clutter = 0.0
    if outside.mean() > 0.15:
        clutter = percentile(blurred[outside], 97) / level
    floor = min(max(_FAINT, clutter + 0.12), _SURE)
    if floor < 0.45:
        core = _main_parts(blurred > floor * level, blurred)
    return _box(core, 0.06), floor


def _box(mask: Mask, margin: float) -> tuple[slice, slice]:
    rows, columns = np.flatnonzero(mask.any(1)), np.flatnonzero(mask.any(0))
    reach = 1 + round(margin * max(np.ptp(rows), np.ptp(columns)))
    return (
        slice(max(rows[0] - reach, 0), rows[-1] + reach + 1),
        slice(max(columns[0] - reach, 0), columns[-1] + reach + 1),
    )


def _main_parts(mask: Mask, weight: Plane) -> Mask:
    """Grow the character from its heaviest part, leaving out far specks and a cell's frame."""
    numbered, count = ndimage.label(mask, EIGHT_CONNECTED)
    if count == 1:
        return mask
    mass = np.bincount(numbered[mask], weight[mask] ** 2, count + 1)[1:]
    boxes = np.array(
        [(r.start, c.start, r.stop, c.stop) for r, c in ndimage.find_objects(numbered)]
    )
    low, high, shape = boxes[:, :2], boxes[:, 2:], np.array(mask.shape)
    central = np.zeros(mask.shape, bool)
    central[tuple(slice(round(n * 0.17), round(n * 0.83)) for n in shape)] = True
    inner_mass = np.bincount(numbered[mask & central], weight[mask & central] ** 2, count + 1)[1:]
    # Pieces of a frame lie near the edge, as a tight crop's strokes do, but are fainter.
    strength = np.zeros(count, weight.dtype)
    np.maximum.at(strength, numbered[mask] - 1, weight[mask])
    rim = (inner_mass < 0.1 * mass) & (strength < 0.8 * strength.max())
    kept = np.arange(count) == (mass * np.where(rim, 0.2, 1)).argmax()
    while True:
        first, last = low[kept].min(0), high[kept].max(0)
        size, share = (last - first).max(), mass / mass[kept].sum()
        gap = np.maximum(low - last, first - high).max(1).clip(0) / size
        reach = np.where(share > 0.15, 1.5, np.where(share > 0.015, 0.5, 0.15))
        reach = np.where(rim & (size < 0.7 * shape.max()), np.minimum(reach, 0.1), reach)
        added = ~kept & (gap <= reach) & (share > 0.004)
        if not added.any():
            return np.append(False, kept)[numbered]
        kept[(mass * added / (0.1 + gap)).argmax()] = True


def _threshold(darkness: Plane, floor: float) -> Mask:
    scale = _WORKING_SIDE / max(darkness.shape)
    smooth = smoothed(darkness, scale)
    smooth = smooth - min(percentile(smooth, 15), smooth.max() / 2)
    level = percentile(smooth[smooth > smooth.max() / 3], 70)
    return ink_above(smooth, floor * level)


def smoothed(darkness: Plane, scale: float) -> Plane:
    """Resize [height, width] by `scale`, and blur it by one pixel."""
    size = max(1, round(darkness.shape[1] * scale)), max(1, round(darkness.shape[0] * scale))
    resized = np.asarray(Image.fromarray(darkness).resize(size, Image.Resampling.BICUBIC))
    return ndimage.gaussian_filter(resized, 1)


def ink_above(smooth: Plane, level: float) -> Mask:
    """Return a mask of the ink that is darker than `level`, without specks."""
    # Sharpening opens the faint gaps between strokes that blur has run together.
    sharp = smooth + 2.5 * (smooth - ndimage.gaussian_filter(smooth, 3))
    return without_specks((smooth > level) & (sharp > level))


def without_specks(mask: Mask) -> Mask:
    """Drop the islands and fill the holes that are much smaller than a dot of this pen."""
    if not mask.any():
        raise DataError("no ink: the picture is blank")
    outline = (mask & ~ndimage.binary_erosion(mask)).sum()
    dot = (2 * mask.sum() / outline) ** 2
    for ink, least in ((True, 0.7 * dot), (False, 0.2 * dot)):
        numbered, _ = ndimage.label(mask == ink, EIGHT_CONNECTED if ink else None)
        areas = np.bincount(numbered.ravel())
        small = areas < min(least, areas[1:].max(initial=0))
        small[0] = False
        mask = mask ^ small[numbered]
    return mask
