"""Removes the paper from a picture of one character: its cell, ruled lines or surroundings."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from hccr.errors import DataError
from hccr.ink.paper import Maps, darkness_against_paper, maps_of
from hccr.ink.pixels import EIGHT_CONNECTED, Mask, Plane, flatten, pen_width, percentile
from hccr.ink.polarity import has_light_ink, planes_of

_SIDES = (96, 240, 600, 1500)  # the picture's sizes to try, until its character is large enough
_SMALLEST = 26  # pixels across a character
_LEAST_INK = 14  # pixels
PLAIN = 0.9  # paper is plain if at least this share of the dark pixels is ink
_SPOTTED, _CRISP = 0.3, 0.75  # probabilities of a character's centre, and of its ink
_CLEARLY_SPOTTED, _SURELY_SPOTTED = 0.48, 0.65
_SOFT_PEN = 0.35  # a darkness that a pen keeps in a blurred photo
_RIM, _DARK = 0.22, 0.45  # a share of the picture's side; a darkness that no smudge reaches
_ONE_PEN = 0.18  # the log ratio by which one pen's lines may differ in weight
_GUIDE = 0.75  # a line under this share of the usual weight is a printed guide
_CORE, _REMNANT = 0.4, 0.7  # shares of the pen's darkness, and of the strokes' mean
_BROAD_PEN = 0.04  # of the picture's shorter side
_TOO_SMALL = 16  # pixels; a narrower picture shows no paper


def without_paper(picture: Image.Image, alone: bool = False) -> Image.Image:
    """Return the ink alone, dark on white. A picture on plain paper is only flattened.

    Raises `DataError` if nothing is written. A character on pure white skips the network if it is
    known to be `alone`, or if the picture is cropped to its strokes, as data sets of scans are.
    """
    picture = flatten(picture)
    if min(picture.size) < _TOO_SMALL:
        return picture
    if (np.asarray(picture) == 255).mean() > 0.5 and (alone or _is_cropped_to_a_pen(picture)):
        return picture
    inverted, longest, found = has_light_ink(picture), max(picture.size), None
    for side in _SIDES:
        planes = planes_of(picture, side / longest, inverted)
        maps, framed = maps_of(planes), _has_dark_surround(planes)
        certain = np.zeros(maps.ink.shape, bool) if framed else _certain_ink(maps, planes)
        ink, found = np.maximum(maps.ink, certain), None
        if (sure := ink > 0.5).sum() >= _LEAST_INK:
            level = ink_level(maps.darkness[sure])
            dark, near = _solid(maps.darkness, 0.4 * level), ndimage.maximum_filter(ink, 3) > 0.2
            if not framed and (dark & near).sum() >= PLAIN * dark.sum():
                return picture
            is_stray = _is_at_the_edge(maps, sure) or (
                not certain.any() and _is_a_stain(maps, level)
            )
            found = None if is_stray else without_remnants(shaded(ink, maps.darkness / level))
            # From afar, a whole grid looks like ink, but like no character.
            spotted = maps.middles.max() > _SPOTTED and ink[sure].mean() > _CRISP
            is_character = certain.any() or spotted
            if is_character and np.ptp(_span(sure), axis=0).max() >= _SMALLEST:
                break
        if side > longest / 2:
            break
    if found is None:
        raise DataError("no ink: the picture is blank, but for any lines printed on its paper")
    return Image.fromarray((255.5 - 255 * np.pad(found, 8)).astype(np.uint8))


def _is_cropped_to_a_pen(picture: Image.Image) -> bool:
    """Return whether sharp marks of one weight touch all four edges, are broader than printed
    lines, and form no frame. The network can take such a 二 or 丁 for the lines of its paper."""
    darkness = 1 - planes_of(picture, min(1, _SIDES[1] / max(picture.size))).mean(0)
    marks = darkness > 0.3 * darkness.max()
    edges = [marks[:3].any(0), marks[-3:].any(0), marks[:, :3].any(1), marks[:, -3:].any(1)]
    covered = np.sort([edge.mean() for edge in edges])
    if covered[0] == 0 or covered[1] > 0.5:
        return False
    traces = (darkness > 0) & ~ndimage.maximum_filter(marks, 5)
    return not traces.any() and pen_width(marks) > _BROAD_PEN * min(marks.shape)


def _is_at_the_edge(maps: Maps, sure: Mask) -> bool:
    """Return whether all the ink is a neighbour's stroke, which stays near the edge."""
    places = np.argwhere(sure)
    inward = (np.minimum(places, np.subtract(sure.shape, 1) - places) / sure.shape).min(1)
    is_slight = sure.mean() < 0.03 and maps.middles.max() < _CLEARLY_SPOTTED
    return bool(is_slight and inward.min() < 0.05 and inward.max() < _RIM)


def _is_a_stain(maps: Maps, level: float) -> bool:
    """Return whether all the ink is a smudge, or writing on the sheet's back.

    Those are no darker than the paper's own lines. Nor is a light pencil, but that is sharp and
    looks like a character.
    """
    sure = maps.ink > 0.5
    paper = maps.darkness[~ndimage.maximum_filter(sure, 5)]
    lines = float(np.percentile(paper, 98)) if paper.size else 0
    if level > min(_DARK, 1.2 * lines + 0.03):
        return False
    detail = maps.darkness - ndimage.gaussian_filter(maps.darkness, 1.5)
    is_sharp = np.median(detail[sure]) / level > (0.2 if level < 0.4 * lines else 0.11)
    is_sharp |= level > _SOFT_PEN and maps.middles.max() > _SURELY_SPOTTED  # but out of focus
    is_crisp = maps.ink[sure].mean() > _CRISP - 0.01
    return not (is_sharp and is_crisp and maps.middles.max() > _CLEARLY_SPOTTED)


def ink_level(darkness: Plane) -> float:
    """Estimate how dark the pen writes, from the darkness of pixels that are surely ink."""
    return max(percentile(darkness, 60), 0.02)


def shaded(ink: Plane, darkness: Plane) -> Plane:
    """Combine the network's coarse `ink` with the picture's finer `darkness`, where ink is 1."""
    return np.asarray(np.sqrt(ink * np.minimum(darkness.clip(0, 1), 2 * ink)), np.float32)


def without_remnants(ink: Plane) -> Plane:
    """Drop islands that are far fainter than the strokes, as where a cell's guides cross, with
    the traces that lie nearest to them."""
    numbered, count = ndimage.label(core := ink > _CORE, EIGHT_CONNECTED)
    if count < 2:
        return ink
    kept = ndimage.mean(ink, numbered, np.arange(1, count + 1)) > _REMNANT * ink[core].mean()
    if kept.all():
        return ink
    nearest = ndimage.distance_transform_edt(~core, return_distances=False, return_indices=True)
    return np.asarray(ink * kept[numbered[tuple(nearest)] - 1], np.float32)


def _certain_ink(maps: Maps, planes: Plane) -> Mask:
    """Return a mask of certain ink, since the network can take a straight stroke for a rule. The
    paper's lines run out to the picture's edge or around the character, so what is much heavier
    than those, or of another colour, is ink."""
    weight, sure = ndimage.gaussian_filter(maps.darkness, 0.8), maps.ink > 0.5
    top, nothing = float(weight.max()), np.zeros(sure.shape, bool)
    if top < 0.08 or not (dark := _solid(weight, 0.3 * top)).any():
        return nothing
    other, (low, high), shape = dark & ~ndimage.maximum_filter(sure, 5), _span(dark), sure.shape
    margin = float((np.minimum(low, shape - high - 1) / shape).min())
    tight = np.r_[low, shape - high - 1].max() <= 1 and other.any()
    if tight and np.percentile(weight[other], 90) > 0.78 and not _is_broad(dark):
        return dark  # cropped to a bold pen's strokes; printed lines are finer
    extent = (high - low) / shape
    spanning = extent.max() > 0.6
    if margin > 0.02 and extent.min() < 0.9 and _is_a_drawing(planes, dark):
        return dark
    if sure.sum() < _LEAST_INK:  # an empty box, or a 口 that was drawn with a ruler
        framing = (spanning and margin < (0.07 if top > 0.6 else 0.1)) or top < 0.15
    else:
        strokes = _solid(maps.ink, 0.5, _LEAST_INK)  # a frame's corners may pass for specks of ink
        inner = _span(strokes if strokes.any() else sure)
        around = np.r_[inner[0] - low, high - inner[1]].min() > 3
        framing = (spanning and margin < 0.05) or around
    if not framing:
        return dark & (weight > 0.45 * top)
    band = np.ones(shape, bool)
    (first_row, first_column), (last_row, last_column) = low + 7, high - 6
    band[first_row:last_row, first_column:last_column] = False
    if not (lines := other & band).any():
        return nothing
    heavier = _solid(weight, max(1.35 * float(np.percentile(weight[lines], 97)), 0.5 * top), 30)
    colours = ndimage.gaussian_filter(darkness_against_paper(planes), (0, 0.8, 0.8))
    hue = colours[:, lines].mean(1) / np.linalg.norm(colours[:, lines].mean(1))
    off_hue = np.linalg.norm(
        colours - np.multiply.outer(hue, np.tensordot(hue, colours, 1)), axis=0
    )
    return heavier | _solid(off_hue * dark, max(2 * float(off_hue[lines].max()), 0.07), 30)


def _is_a_drawing(planes: Plane, marks: Mask) -> bool:
    """Return whether one pen drew a frame and its contents on a blank canvas, as a mouse draws 回.
    A printed cell differs from the pen in weight or colour, or has finer guides."""
    colours = planes.max((1, 2), keepdims=True) - planes
    if ((darkness := colours.mean(0)) < 0.005).mean() < 0.4:
        return False
    enclosed = ndimage.binary_fill_holes(marks)
    inside = ndimage.binary_erosion(enclosed, iterations=int(enclosed.sum() ** 0.5 / 10) + 2)
    weight = ndimage.gaussian_filter(darkness, 1.2)
    middles = (_crests(weight) | _crests(weight.T).T) & (darkness > 0.15 * darkness.max())
    inner = weight[middles & inside]
    if len(inner) < _LEAST_INK or np.percentile(inner, 20) < _GUIDE * np.median(weight[middles]):
        return False
    solid = np.minimum(darkness / (0.4 * darkness.max()), 1)
    outline = np.hypot(*(np.diff(solid, axis=axis, prepend=0) for axis in range(2)))
    frame, held = (colours[:, at].sum(1) / (outline[at].sum() + 1) for at in (~inside, inside))
    return bool(np.abs(np.log((frame + 0.01) / (held + 0.01))).max() < _ONE_PEN)


def _crests(weight: Plane) -> Mask:
    """Mark the centres of the lines that each row crosses."""
    highest, lowest = ndimage.maximum_filter1d(weight, 7), ndimage.minimum_filter1d(weight, 7)
    return np.asarray((weight == highest) & (lowest < 0.8 * weight))


def _is_broad(marks: Mask) -> bool:
    """Return whether the marks fill a band along an edge, as a scanner's black margin does."""
    return bool(marks[:6].all() or marks[-6:].all() or marks[:, :6].all() or marks[:, -6:].all())


def _solid(darkness: Plane, level: float, least: int = 8) -> Mask:
    """Mark the connected areas that are darker than `level` and have at least `least` pixels."""
    numbered = ndimage.label(darkness > level, EIGHT_CONNECTED)[0]
    return (np.bincount(numbered.ravel()) >= least)[numbered] & (numbered > 0)


def _span(mask: Mask) -> NDArray[np.intp]:
    places = np.argwhere(mask)
    return np.array([places.min(0), places.max(0)])


def _has_dark_surround(planes: Plane) -> bool:
    """Return whether some dark area is too broad for a mark, and too dark for a shadow."""
    paper = ndimage.grey_closing(planes.mean(0), 15)
    return bool((paper < 0.33 * paper.max()).mean() > 0.03)
