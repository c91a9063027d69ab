"""Levels one line's ink and sorts it along the line, so that any stretch can be cut out."""

from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hccr.ink.page import DETAIL, ink_in, line_maps
from hccr.ink.paper import STRIDE
from hccr.lines.bands import Band, axes
from hccr.lines.glyphs import Glyph
from hccr.lines.ppocr import Pixels

HEIGHT, _MARGIN = 64, 8  # pixels: across a band, and beyond either side for long strokes
_OVERHANG = 14  # pixels that a stroke may reach over its neighbour


class Strip:
    """A band's ink. In a `column`, the characters stand across the way that it is read.

    `x` and `y` are its pixels, `along` their places in reading order, and `size` the height of its
    characters.
    """

    def __init__(self, picture: Pixels, band: Band, column: bool) -> None:
        self._band, self._column = band, column
        rows = HEIGHT + 2 * _MARGIN
        broad = replace(band, thickness=band.thickness * rows / HEIGHT)
        self._maps = line_maps(broad.cut_from(picture, rows))
        self._fine = cv2.cvtColor(broad.cut_from(picture, DETAIL * rows), cv2.COLOR_RGB2GRAY)
        self._middles = ndimage.maximum_filter1d(self._maps.middles.max(0), 3)
        self.y, self.x, self.along, self.size = _own_ink(self._maps.ink > 0.25)
        self.darkness = float(np.percentile(self._maps.darkness[_MARGIN:-_MARGIN], 98))

    def between(self, left: float, right: float) -> slice:
        """Return which of the pixels lie between two cuts."""
        return slice(*np.searchsorted(self.along, (left, right)))

    def chance_of_middle(self, x: float) -> float:
        """Return the paper network's chance that a character's middle is there."""
        return float(self._middles[int(x / STRIDE)])

    def cuts(self, peaks: list[float], size: float, thin: float) -> dict[float, float]:
        """Return the places to cut, in order, each with the ink that it crosses, in characters.

        They are the ends, every gap, every narrowing with less ink than `thin`, and at least one
        place between two peaks.
        """
        counts = np.bincount(self.along.astype(int), minlength=self._maps.ink.shape[1]) / size
        profile = ndimage.gaussian_filter1d(counts, 1)
        # The broad term puts a gap's least in its middle.
        sloped = profile + 1e-3 * ndimage.gaussian_filter1d(counts, 12, truncate=8)
        least = sloped == ndimage.minimum_filter1d(sloped, int(size / 4) | 1)
        runs = ndimage.find_objects(ndimage.label(least & (profile < thin))[0])
        places = {int(run.start + run.stop) // 2 for (run,) in runs}
        for before, after in pairwise(peaks):
            if len(xs := np.arange(int(before) + 1, min(int(after) + 1, len(profile)))):
                off_centre = ((xs - (before + after) / 2) / (after - before)) ** 2
                best = int(xs[(profile[xs] + off_centre).argmin()])
                if not any(before < x <= after and abs(x - best) < size / 8 for x in places):
                    places.add(best)
        inner = {float(x): float(profile[x]) for x in sorted(places - {0})}
        return {0.0: 0.0, **inner, float(len(profile) + HEIGHT): 0.0}

    def glyph(self, left: float, right: float) -> Glyph:
        """Cut out a character. Where no ink was found, it is blank and fills the stretch."""
        pixels = self.between(left, right)
        if pixels.stop > pixels.start:
            ink, box = ink_in(self._maps, self._fine, self.y[pixels], self.x[pixels])
        else:
            right = min(right, self._maps.ink.shape[1])
            ink, box = (
                np.zeros((1, 1), np.float32),
                np.array([left, _MARGIN, right, _MARGIN + HEIGHT]),
            )
        band, scale = self._band, HEIGHT / self._band.thickness
        corners = (box[[0, 1, 2, 1, 2, 3, 0, 3]].reshape(4, 2) - (0, _MARGIN + HEIGHT / 2)) / scale
        corners = band.middle + (corners - (band.length / 2, 0)) @ axes(band.along)
        placed = (*corners.min(0).tolist(), *corners.max(0).tolist())
        return Glyph(np.rot90(ink, -self._column), placed, scale * DETAIL)


def _own_ink(
    inked: NDArray[np.bool_],
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64], float]:
    """Return the y and x of the line's own pixels, their order along it, and its characters' size.

    In that order each connected mark is drawn in toward its middle, so that a straight cut leaves
    a stroke whole where it reaches over its neighbour.
    """
    marks, pixels = ndimage.label(inked, np.ones((3, 3)))[0], []
    for number, (rows, columns) in enumerate(ndimage.find_objects(marks), 1):
        y, x = np.nonzero(marks[rows, columns] == number)
        y, x = y + rows.start, x + columns.start
        cut_off = rows.start == 0 or rows.stop == len(inked)
        if len(x) > 5 and abs(y.mean() - len(inked) / 2) < HEIGHT * (0.36 if cut_off else 0.52):
            inset = min(_OVERHANG, 0.3 * (columns.stop - columns.start))
            pixels.append(np.c_[y, x, x.clip(columns.start + inset, columns.stop - inset)])
    if not pixels:
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0), 0.75 * HEIGHT
    y, x, along = (table := np.concatenate(pixels))[table[:, 2].argsort()].T
    parts = np.split(y, np.flatnonzero(np.diff(along // HEIGHT)) + 1)
    size = max(float(np.median([np.ptp(part) for part in parts])) * 0.92, 0.35 * HEIGHT)
    return y.astype(int), x.astype(int), along, size
