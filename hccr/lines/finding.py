"""Finds the characters in a picture of a line or a page, however it is turned."""

from itertools import chain

import cv2
import numpy as np
from PIL import Image, ImageOps

from hccr.ink.page import grid_of
from hccr.ink.polarity import has_light_ink
from hccr.lines import ppocr
from hccr.lines.bands import RIGHTS, Band, Points, axes, find_bands, in_order, shortened
from hccr.lines.cells import read_cells
from hccr.lines.free_text import FreeLine
from hccr.lines.glyphs import Glyph, Lines, Scoring, agreed, in_threads, turns_of
from hccr.lines.joining import word_odds
from hccr.lines.rows import rows_of
from hccr.lines.seals import without_seals

_MANY_CELLS = 20  # with fewer, a frame around some lines may have been taken for a cell
_CHANCE_WORDS = 1.5  # nats that words may gain by chance, times the root of the characters' count
_FAINT = 0.4  # of the darkest line's ink: a line that is also illegible is on the sheet's back


def lines_in(picture: Image.Image, scoring: Scoring, direction: str) -> Lines:
    """Return each line's characters in a flattened picture, with both networks' scores."""
    picture = ImageOps.invert(picture) if has_light_ink(picture) else picture
    page, pixels = grid_of(picture), np.asarray(picture.convert("RGB"))
    in_cells = read_cells(page, pixels, scoring, direction) if page else []
    if len(in_cells) > 1 and sum(map(len, in_cells)) >= _MANY_CELLS:
        return in_cells
    free = _read_free_text(without_seals(pixels), scoring, direction)
    # Free text includes a grid's prompts, which are lines of their own, as long as its rows.
    to_beat = agreed(chain(*in_cells)) * (2.2 if len(free) > len(in_cells) else 1) + 1
    return in_cells if in_cells and agreed(chain(*free)) < to_beat else free


def _read_free_text(picture: ppocr.Pixels, scoring: Scoring, direction: str) -> Lines:
    found = find_bands(picture)

    def read(band: Band, right: Points) -> tuple[list[Glyph], float]:
        line = FreeLine(picture, band, not band.runs(right), scoring)
        return line.glyphs(), line.strip.darkness

    def sample(turns: int) -> list[Glyph]:
        bands = chain(*in_order(found, RIGHTS[turns], direction))
        longest = sorted(bands, key=lambda band: -band.length)[:2]
        return [glyph for band in longest for glyph in read(shortened(band, 6), RIGHTS[turns])[0]]

    right = RIGHTS[turns_of(sample)]
    rows = in_order(found, right, direction)
    bands = list(chain(*rows))
    readings = dict(zip(bands, in_threads(lambda band: read(band, right), bands), strict=True))
    darkest = max((dark for glyphs, dark in readings.values() if _is_text(glyphs)), default=0)
    lines = []
    for row in rows:
        line: list[Glyph] = []
        for glyphs, darkness in (readings[band] for band in row):
            if _is_text(glyphs, faint=darkness < _FAINT * darkest):
                glyphs[0].apart = bool(line)
                line += glyphs
        lines += [line] * bool(line)
    across = [band.runs(right) for band in bands]
    return _in_direction(_without_holes(lines), across, right, direction)


def _in_direction(lines: Lines, across: list[bool], right: Points, direction: str) -> Lines:
    """Regroup the lines if `direction`, or else their words, say that they run the other way.

    `across` says which of the detector's bands are rows. It can err in a grid that has no lines.
    """
    if direction != "auto":
        return _regrouped(lines, right, direction) if (direction == "down") in across else lines
    if len(lines) < 3:
        return lines
    crossed = _regrouped(lines, right, "down" if np.mean(across) > 0.5 else "across")
    by_chance = _CHANCE_WORDS * sum(map(len, lines)) ** 0.5
    return crossed if word_odds(crossed) > 2 * word_odds(lines) + by_chance else lines


def _is_text(glyphs: list[Glyph], faint: bool = False) -> bool:
    """Tell writing from marks such as binder holes, and from what shows through the paper."""
    if len(glyphs) < 3 and not any(glyph.ink.any() for glyph in glyphs):
        return False
    if faint:
        return agreed(glyphs) > 0.6 * len(glyphs)
    theirs = np.mean([glyph.their_confidence() for glyph in glyphs])
    ours = np.mean([glyph.our_confidence() + glyph.expected for glyph in glyphs])
    return bool(theirs > 0.5 or ours > 0.6 or (len(glyphs) > 3 and theirs + ours > 0.5))


def _without_holes(lines: Lines) -> Lines:
    """Drop binder holes: discs or rings, larger than a full stop, at the ends of several lines."""
    sides = {glyph: max(glyph.ink.shape) / glyph.scale for glyph in chain(*lines)}
    least, holes = 0.42 * np.median([*sides.values()] or 0), set()
    for glyph in {line[end] for line in lines for end in (0, -1)}:
        points = cv2.findNonZero((glyph.ink > 0.5).astype(np.uint8))
        if points is not None and sides[glyph] > least and agreed([glyph]) < 0.5:
            circle = np.pi * cv2.minEnclosingCircle(points)[1] ** 2
            holes |= {glyph} if cv2.contourArea(cv2.convexHull(points)) > 0.87 * circle else set()
    kept = ([glyph for glyph in line if glyph not in holes] for line in lines)
    return list(filter(None, kept)) if len(holes) > 1 else lines


def _regrouped(lines: Lines, right: Points, direction: str) -> Lines:
    """Put the characters into the lines that were asked for, where the detector saw others."""
    if not (glyphs := list(chain(*lines))):
        return []
    corners = np.reshape([glyph.box for glyph in glyphs], (-1, 2, 2))
    sides = corners[:, 1] - corners[:, 0]
    sizes = np.full(len(glyphs), np.median(sides.max(1)))
    (order,) = rows_of(corners.mean(1) @ axes(right).T, sides, sizes, direction)
    return [[glyphs[number] for number in line] for line in order.lines]
