"""Finds the lines of free text in a picture, and puts them in reading order."""

from dataclasses import dataclass, replace
from itertools import chain

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hccr.lines import ppocr

Points = NDArray[np.float64]
# Where the page's right lies in the picture, after each quarter turn clockwise.
RIGHTS = np.array([(1.0, 0), (0, 1), (-1, 0), (0, -1)])
_FIRST_PIXELS, _MOST_PIXELS, _LONGEST_SIDE = 700_000, 2_000_000, 4000  # that the detector is given
_THINNEST, _BEST, _THICKEST = 24, 40, 110  # pixels across a line, for the detector
_ELONGATED = 1.5  # a shorter box does not show which way its line runs
# Lengths below are in line thicknesses.
_WORD_GAP, _GUTTER, _NARROWEST_BLOCK = 0.8, 0.5, 2.6


@dataclass(frozen=True, eq=False)
class Band:
    """The rectangle around a line. `along` is the unit vector in which it is read."""

    middle: Points
    along: Points
    length: float
    thickness: float

    @classmethod
    def of(cls, rectangle: ppocr.Rectangle) -> "Band":
        """Make a band along the rectangle's longer side."""
        middle, sides, angle = rectangle
        angle = np.radians(angle + 90 * (sides[1] > sides[0]))
        return cls(
            np.array(middle), np.array([np.cos(angle), np.sin(angle)]), max(sides), min(sides)
        )

    def corners(self) -> Points:
        """Return its four corners in the picture."""
        halves = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (self.length, self.thickness) / 2
        return self.middle + halves @ axes(self.along)

    def facing(self, way: Points) -> "Band":
        """Return the same rectangle, read along the side that points most nearly that way."""
        cosines = axes(self.along) @ way
        side = int(abs(cosines).argmax())
        along = axes(self.along)[side] * np.sign(cosines[side])
        sides = (self.length, self.thickness)[:: -1 if side else 1]
        return Band(self.middle, along, *sides)

    def runs(self, way: Points) -> bool:
        """Tell whether it lies nearer to that way than to the one across it."""
        return bool(abs(self.along @ way) > 0.7)

    def cut_from(self, picture: ppocr.Pixels, height: int) -> ppocr.Pixels:
        """Return what it covers, level and that many pixels high."""
        size = np.array([self.length, self.thickness]).round().clip(1).astype(int)
        turn = axes(self.along).T
        matrix = np.c_[turn, self.middle - 0.5 - turn @ (size - 1) / 2]
        how = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        level = cv2.warpAffine(
            picture, matrix, size.tolist(), flags=how, borderMode=cv2.BORDER_REPLICATE
        )
        return ppocr.resized(level, self.length * height / self.thickness, height)


def axes(way: ArrayLike) -> Points:
    """Return the unit vector, and the one from a line that is read that way to the next line."""
    x, y = np.asarray(way, float)
    return np.array([(x, y), (-y, x)])


def find_bands(picture: ppocr.Pixels) -> list[Band]:
    """Detect lines at a scale that suits them. A picture cropped to one line is one band."""
    height, width = picture.shape[:2]
    whole = Band.of(((width / 2, height / 2), (width, height), 0))
    scale = min((_FIRST_PIXELS / (width * height)) ** 0.5, max(1, 64 / whole.thickness))
    scale = min(scale, _largest_scale(picture))
    if whole.length > 4 * whole.thickness:
        scale = min(scale, 128 / whole.thickness)
    bands = list(map(Band.of, ppocr.detect(picture, scale)))
    usual = _usual_thickness(bands) * scale if bands else _THICKEST + 1
    if usual > _THICKEST:
        bands = list(map(Band.of, ppocr.detect(picture, scale * _BEST / usual))) or bands
    elif usual < _THINNEST:  # look closer, at the part of the picture that has writing
        corners, reach = np.concatenate([band.corners() for band in bands]), 5 * usual / scale
        left, top = (corners.min(0) - reach).clip(0).astype(int)
        right, bottom = (corners.max(0) + reach).astype(int)
        part = picture[top:bottom, left:right]
        closer = ppocr.detect(part, min(scale * _BEST / usual, _largest_scale(part)))
        bands = [
            replace(b, middle=b.middle + np.array([left, top])) for b in map(Band.of, closer)
        ] or bands
    if not bands:
        return [whole]
    main = max(bands, key=lambda band: band.length * band.thickness)
    is_a_line = whole.length > 2 * whole.thickness and main.thickness > 0.7 * whole.thickness
    return [whole] if is_a_line else bands


def in_order(bands: list[Band], right: Points, direction: str) -> list[list[Band]]:
    """Group bands into lines, in reading order, on a page whose rows would run toward `right`."""
    down = axes(right)[1]
    long = [band for band in bands if band.length > _ELONGATED * band.thickness]
    lead = sum((band.length - band.thickness) * (1 if band.runs(down) else -1) for band in long)
    if not long:
        width, height = np.ptp([axes(right) @ band.middle for band in bands], axis=0)
        lead = {"auto": height - 2 * width, "down": 1, "across": -1}[direction]
    way, other = (down, right) if lead > 0 else (right, down)
    crossing = [band for band in long if band.runs(other) and band.length > 2 * band.thickness]
    bands = [band.facing(other if band in crossing else way) for band in bands]
    # A short band's own angle is only that of its characters' outline.
    slant = sum(
        (b.along * b.length**2 for b in bands if b.runs(way) and b.length > 3 * b.thickness), way
    )
    frame = axes(slant / np.hypot(*slant))
    bands = [
        band
        if band.length > 3 * band.thickness or not band.runs(way)
        else _around([band], frame[0])
        for band in bands
    ]
    return [_joined(row) for row in _by_blocks(_rows(bands, frame), frame, _usual_thickness(bands))]


def _largest_scale(picture: ppocr.Pixels) -> float:
    height, width = picture.shape[:2]
    return float(
        min((_MOST_PIXELS / (width * height)) ** 0.5, _LONGEST_SIDE / max(width, height), 4)
    )


def _usual_thickness(bands: list[Band]) -> float:
    lengths, thicknesses = np.array([(band.length, band.thickness) for band in bands]).T
    return float(np.quantile(thicknesses, 0.5, weights=lengths, method="inverted_cdf"))


def _around(bands: list[Band], along: Points) -> Band:
    corners = np.concatenate([band.corners() for band in bands]) @ axes(along).T
    middle = (corners.min(0) + corners.max(0)) / 2 @ axes(along)
    return Band(middle, along, *np.ptp(corners, axis=0).tolist())


def _rows(bands: list[Band], frame: Points) -> list[list[Band]]:
    """Group bands into rows. Each joins the row whose last band it continues most nearly."""
    rows: list[list[Band]] = []
    for band in sorted(bands, key=lambda one: (one.corners() @ frame[0]).min()):
        offsets = [_offset(row[-1], band, frame) for row in rows]
        if rows and min(offsets) < 0.5:
            rows[int(np.argmin(offsets))].append(band)
        else:
            rows.append([band])
    return sorted(
        rows,
        key=lambda row: np.average(
            [frame[1] @ b.middle for b in row], weights=[b.length for b in row]
        ),
    )


def _offset(before: Band, band: Band, frame: Points) -> float:
    """Return how far across the line a band starts from the end of the last, in thicknesses."""
    if not (before.runs(frame[0]) and band.runs(frame[0])):
        return np.inf
    start = band.middle - band.along * band.length / 2
    reach = np.clip((start - before.middle) @ before.along, -before.length / 2, before.length / 2)
    step = start - before.middle - before.along * reach
    return float(abs(frame[1] @ step) / max(before.thickness, band.thickness))


def _by_blocks(rows: list[list[Band]], frame: Points, thickness: float) -> list[list[Band]]:
    """Where a gutter runs down several rows, read all on its near side before the far one."""
    spans = {b: np.sort(b.corners() @ frame[0])[[0, -1]] / thickness for row in rows for b in row}
    best: tuple[int, int, int, float] = (1, 0, 0, 0)
    for place in (spans[band][0] - _GUTTER for row in rows for band in row[1:]):
        clear = [
            all(spans[b][1] < place or spans[b][0] > place + _GUTTER / 2 for b in row)
            for row in rows
        ]
        for start, stop in np.flatnonzero(np.diff(np.r_[0, clear, 0])).reshape(-1, 2).tolist():
            sides = [
                [b for b in chain(*rows[start:stop]) if (spans[b][0] > place) == far]
                for far in (False, True)
            ]
            parted = sum(spans[row[0]][0] < place < spans[row[-1]][0] for row in rows[start:stop])
            is_gutter = parted > max(best[0], 2 if stop - start < len(rows) - 1 else 1)
            # Short entries are a form's names and values, which are read across.
            if is_gutter and all(
                np.median([b.length for b in side]) > _NARROWEST_BLOCK * thickness for side in sides
            ):
                best = parted, start, stop, place
    _, start, stop, place = best
    if not stop:
        return rows
    near, far = (
        [
            part
            for row in rows[start:stop]
            if (part := [b for b in row if (spans[b][0] > place) == far])
        ]
        for far in (False, True)
    )
    parts = rows[:start], near, _rows(list(chain(*far)), frame), rows[stop:]
    return [row for part in parts for row in _by_blocks(part, frame, thickness)]


def _joined(row: list[Band]) -> list[Band]:
    """Make one band of neighbours, so that they are read in context and nothing is read twice."""
    joined = row[:1]
    for band in row[1:]:
        longer = max(joined[-1], band, key=lambda one: one.length)
        both, thickest = (
            _around([joined[-1], band], longer.along),
            max(joined[-1].thickness, band.thickness),
        )
        gap = both.length - joined[-1].length - band.length
        if (
            gap < _WORD_GAP * thickest
            and both.thickness < (1.3 if gap > -0.3 * thickest else 1.7) * thickest
        ):
            joined[-1] = both
        else:
            joined.append(band)
    return joined


def shortened(band: Band, thicknesses: float) -> Band:
    """Return the middle part of a long band."""
    return replace(band, length=min(band.length, thicknesses * band.thickness))
