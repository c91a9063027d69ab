"""Finds the ink in a picture of a line, and the characters on a page of cells."""

from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from hccr.ink.paper import STRIDE, Maps, maps_of
from hccr.ink.picture import ink_above, smoothed
from hccr.ink.pixels import EIGHT_CONNECTED, Mask, Plane
from hccr.ink.polarity import planes_of
from hccr.ink.single import ink_level, shaded, without_remnants
from hccr.ink.trace import trace

DETAIL = 2  # ink is cut out at this multiple of the resolution at which it is found
_FIRST_PIXELS, _MOST_PIXELS = 20_000, 4_500_000
_SIZE = 50.0  # pixels across a character, when the page is read
_JUDGED_SIZES = 22, 80
_POSSIBLE, _CERTAIN = 0.27, 0.7  # probabilities of a character's centre
_SPECK, _SHORTEST_RULE = 0.3, 2.5  # lengths, in characters
_GRIDDED = 0.45  # a page is a grid if over this share of its characters stand in cells


@dataclass(frozen=True)
class Spots:
    """The characters that the paper network detects, one row each. Lengths are in pixels."""

    middles: NDArray[np.float64]  # [spots, 2], x and y
    sides: NDArray[np.float64]  # [spots, 2], width and height
    sizes: NDArray[np.float64]  # [spots], the size of the hanzi in its line
    sure: NDArray[np.float64]  # [spots], the probability that it is a character
    in_cell: NDArray[np.float64]  # [spots], the probability that it stands in a cell

    def __len__(self) -> int:
        return len(self.sure)

    def take(self, chosen: NDArray[np.intp] | NDArray[np.bool_] | list[int]) -> "Spots":
        """Return the spots that some indices or a mask choose."""
        return Spots(*(values[chosen] for values in vars(self).values()))

    def share_in_cells(self) -> float:
        """Return the share that stand in cells, weighted toward large and confident spots."""
        return float(np.average(self.in_cell, weights=self.sure**4 * self.sizes**2))


@dataclass(frozen=True)
class Page:
    """What the paper network found in the upright picture, once that was resized by `scale`."""

    maps: Maps
    spots: Spots
    scale: float


def grid_of(picture: Image.Image) -> Page | None:
    """Find the characters in a flattened picture with dark ink, at the scale that suits them.

    Returns None unless most of them stand in cells.
    """
    pixels = picture.width * picture.height
    largest = min((_MOST_PIXELS / pixels) ** 0.5, 20_000 / max(picture.size), 4)

    def seen_at(scale: float) -> Page:
        maps = maps_of(planes_of(picture, scale))
        return Page(maps, _spots(maps), scale)

    scale, best, most = min((_FIRST_PIXELS / pixels) ** 0.5, largest), None, 0.0
    while scale <= largest:
        page = seen_at(scale)
        merit = _share_covered(page)
        best, most = (page, merit) if merit > most else (best, most)
        if (best and _settles_the_size(best, 2 * scale)) or scale > 1.5:
            break
        scale *= 2
    if best is None or best.spots.share_in_cells() < _GRIDDED / 3:
        return None
    page = seen_at(min(best.scale * _SIZE / _usual_size(best), largest))
    return page if len(page.spots) and page.spots.share_in_cells() > _GRIDDED else None


def line_maps(line: NDArray[np.uint8]) -> Maps:
    """Find the ink in a [height, width, 3] line, whose characters are about _SIZE pixels.

    The network can take a flat stroke for a rule. But on plain paper, a mark that is shorter than
    any rule and is no speck is ink throughout.
    """
    maps = maps_of(np.divide(line.transpose(2, 0, 1), 255, dtype=np.float32))
    sure = maps.ink > 0.5
    level = ink_level(maps.darkness[sure]) if sure.sum() > _SIZE else max(maps.darkness.max(), 0.3)
    shade = (maps.darkness / level).clip(0, 1)
    marks = ndimage.label(shade > 0.5, EIGHT_CONNECTED)[0]
    sides = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(marks)]
    lengths = np.array([0, *sides]) / _SIZE
    if lengths.max() > _SHORTEST_RULE:
        return replace(maps, ink=_without_ends_of_rules(maps.ink, shade > 0.4))
    whole = (lengths > _SPECK)[marks] & ~sure
    return replace(maps, ink=np.where(whole, np.maximum(maps.ink, shade), maps.ink))


def _without_ends_of_rules(ink: Plane, dark: Mask) -> Plane:
    """Drop each short mark that lies wholly on a level rule. Where a rule ends, the network can
    take the last of it for a stroke."""
    rules = ndimage.grey_opening(dark, (1, int(1.5 * _SIZE)))
    marks, count = ndimage.label(ink > 0.2, EIGHT_CONNECTED)
    beside = np.bincount(marks[~ndimage.maximum_filter(rules, 3)], minlength=count + 1)
    widths = np.array([0, *(box[1].stop - box[1].start for box in ndimage.find_objects(marks))])
    dropped = (beside == 0) & (widths < _SIZE / 2)
    return np.where(dropped[marks] & (marks > 0), 0, ink)


def ink_in(
    maps: Maps, fine: NDArray[Any], rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> tuple[Plane, NDArray[np.intp]]:
    """Cut out the ink at `rows` and `columns` of the maps, from 0 to 1, with its strokes' box.

    The network's ink is coarse, so it only says where to look in `fine`: the same picture in grey,
    DETAIL times as large. The ink comes back at that size.
    """
    top, left = rows.min() - 1, columns.min() - 1
    own = np.zeros((rows.max() + 2 - top, columns.max() + 2 - left), np.uint8)
    own[rows - top, columns - left] = 1
    ink = _part(maps.ink, top, left, own.shape) * cv2.dilate(own, np.ones((3, 3)))
    darkness = _part(maps.darkness, top, left, own.shape)
    sure = ink >= 0.6 * ink.max()  # faint traces of a rule may cling to a character
    ink = without_remnants(shaded(ink / ink.max(), darkness / ink_level(darkness[sure])))
    y, x = np.nonzero(kept if (kept := sure & (ink > 0)).any() else sure)
    ink = cv2.resize(ink, None, fx=DETAIL, fy=DETAIL)
    grey = _part(fine, DETAIL * top, DETAIL * left, ink.shape).astype(np.float32)
    darkness = 1 - grey / cv2.dilate(grey, np.ones((10 * DETAIL,) * 2)).clip(1)
    level = ink_level(darkness[ink >= 0.6 * ink.max()])
    box = np.array([x.min() + left, y.min() + top, x.max() + left + 1, y.max() + top + 1])
    return np.asarray((darkness / level).clip(0, 1) * (1.1 * ink).clip(0, 1), np.float32), box


def _part(plane: NDArray[Any], top: int, left: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """Cut out a rectangle, repeating the plane's edge where it reaches beyond that."""
    if (part := plane[max(top, 0) : top + shape[0], max(left, 0) : left + shape[1]]).shape == shape:
        return part
    rows = np.arange(top, top + shape[0]).clip(0, len(plane) - 1)
    return plane[np.ix_(rows, np.arange(left, left + shape[1]).clip(0, plane.shape[1] - 1))]


def centre_lines(ink: Plane, zoom: float = 2) -> list[NDArray[np.float64]]:
    """Trace [height, width] ink from 0 to 1, and return [points, 2] lines in its own pixels."""
    smooth = smoothed(np.pad(ink, 2), zoom)
    mask = ink_above(smooth, 0.42 * np.percentile(smooth[smooth > smooth.max() / 3], 70))
    return [(line - 1.5) / zoom - 2 for line in trace(mask)]


def _usual_size(page: Page) -> float:
    weights = (page.spots.sure * page.spots.sizes) ** 2
    return float(np.quantile(page.spots.sizes, 0.5, weights=weights, method="inverted_cdf"))


def _settles_the_size(page: Page, scale: float) -> bool:
    """Return whether the characters would be too large at `scale`. Doubtful ones do not count: at a
    low resolution, a shadow or a block of small writing looks like a character."""
    too_large = _usual_size(page) * scale / page.scale > _JUDGED_SIZES[1]
    return too_large and bool(page.spots.sure.max() > _CERTAIN)


def _share_covered(page: Page) -> float:
    """Return the share of the page under confident detections of a size that the network knows."""
    spots = page.spots
    known = np.interp(spots.sizes, [12, *_JUDGED_SIZES, 110], [0.1, 1, 1, 0.3])
    return float((known * spots.sure**4 * spots.sizes**2).sum() / page.maps.ink.size)


def _spots(maps: Maps) -> Spots:
    """Detect characters as peaks with ink around them. Of two that overlap, the likelier stays."""
    peaks = (maps.middles == ndimage.maximum_filter(maps.middles, 3)) & (maps.middles > _POSSIBLE)
    rows, columns = np.nonzero(peaks)
    width, height, sizes = maps.sizes[:, rows, columns].astype(float)
    middles, sides = (np.c_[columns, rows] + 0.5) * STRIDE, np.c_[width, height]
    spots = Spots(
        middles, sides, sizes, maps.middles[peaks].astype(float), maps.in_cell[peaks].astype(float)
    )
    kept: list[int] = []
    for number in np.argsort(-spots.sure)[:20_000].tolist():
        left, top = np.maximum(middles[number] - sides[number] / 2 - 2, 0).astype(int)
        right, bottom = (middles[number] + sides[number] / 2 + 3).astype(int)
        inked = (maps.ink[top:bottom, left:right] > 0.4).sum() > 0.15 * sizes[number]
        reach = 0.4 * np.maximum(np.maximum(sides[kept], sides[number]), 0.4 * sizes[number])
        if inked and not (abs(middles[kept] - middles[number]) < reach).all(1).any():
            kept.append(number)
    return spots.take(kept)
