"""Reads a page of cells. The paper's network finds the characters, and PP-OCRv6 gives a second
opinion on the doubtful ones."""

import functools
from collections.abc import Callable
from dataclasses import replace
from itertools import compress, pairwise

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from hccr.ink.page import DETAIL, Page, Spots, ink_in
from hccr.ink.paper import Maps
from hccr.lines import ppocr
from hccr.lines.bands import RIGHTS, Band, axes
from hccr.lines.glyphs import Glyph, Lines, Scoring, agreed, in_threads, turns_of
from hccr.lines.joining import expected_pair_odds
from hccr.lines.rows import SMALL, Rows, rows_of

_IN_CELL, _LIKELY, _SPOTTED = 0.35, 0.58, 0.45  # the paper network's chances
_BEYOND = 0.16  # sizes beyond a spot's box, where its ink may still lie
_MOSTLY = 0.75  # of a connected mark, for all of it to go to one character
_SETTLED, _AGREED = 0.97, 0.7  # above these, PP-OCRv6 is not asked, and not asked again
# On a page of more cells, it is asked only once, below a lower score and without neighbours.
_MANY, _SETTLED_AMONG_MANY = 400, 0.6
_GREY_LEAD = 0.03  # one colour is noisier than grey, so it must part pen from grid by this more
_SPACING_WEIGHT = 2.5  # against words, in choosing between rows and columns
_SIZE, _GAP = 34, 3  # pixels of a character, and between two, in the line that it is given


def read_cells(page: Page, picture: ppocr.Pixels, scoring: Scoring, direction: str) -> Lines:
    """Return the characters in each row or column of cells, without what stands outside them."""
    glyphs, spots = _glyphs(page, picture)
    if not glyphs:
        return []

    @functools.cache
    def read(number: int, turns: int) -> Glyph:
        scoring.ask_ours(glyph := replace(glyphs[number], ink=np.rot90(glyphs[number].ink, turns)))
        return glyph

    def is_writing(line: list[int]) -> bool:
        in_cells = (spots.in_cell[line] > _IN_CELL).mean()
        return bool(in_cells >= 0.2 and spots.sure[line].max() > 0.6 * spots.sure.max())

    def cost(way: Rows) -> float:
        """Price rows against columns by their spacing, and by the words that they make."""
        lines = [[read(number, turns).ours for number in line] for line in way.lines]
        odds = sum(expected_pair_odds(*pair) for line in lines for pair in pairwise(line))
        count = sum(map(len, lines))
        # Words that arise by chance vary as the root of the count, so spacing is weighed by that.
        return _SPACING_WEIGHT * (way.cost + (count < 1.5 * len(lines))) * count**0.5 - odds

    surest = np.argsort(-spots.sure * spots.in_cell)[:12].tolist()
    turns = turns_of(lambda turns: [read(number, turns) for number in surest])
    in_threads(
        lambda number: read(number, turns), np.flatnonzero(spots.in_cell > _IN_CELL).tolist()
    )
    middles = spots.middles @ axes(RIGHTS[turns]).T
    ways = rows_of(middles, spots.sides, spots.sizes, direction)
    ways = [replace(way, lines=list(filter(is_writing, way.lines))) for way in ways]
    lines = []
    for line in (min(ways, key=cost) if ways[1:] else ways[0]).lines:
        row, size = [read(number, turns) for number in line], float(np.median(spots.sizes[line]))
        steps = np.hypot(*np.diff(middles[line], axis=0).T)
        for glyph, step in zip(row[1:], steps, strict=True):
            glyph.apart = bool(step > max(1.7 * steps.min(), 2 * size))
        parts = _ask_ppocr(row, size / page.scale, picture, turns, scoring, len(glyphs) > _MANY)
        # The less surely a character was spotted in a cell, the more legible it must be.
        in_cell = _between_cells(spots.in_cell[line])
        sure = (spots.sure[line] > _SPOTTED) & (in_cell > 0.5)
        least = np.where(sure, 0, np.where(in_cell > _IN_CELL, 0.1, 0.3))
        row = list(compress(row, [sum(g.evidence().values()) for g in row] > least))
        # A row of pinyin or a teacher's note may lie within the grid.
        legible = max(agreed(row), sum(g.their_confidence() > 0.9 for g in row) - len(line) / 2)
        if (agreed(row) > 0.3 * len(line)) or (sure.mean() > 0.6 and legible > 0.05 * len(line)):
            lines.append([part for glyph in row for part in parts.get(glyph, [glyph])])
    return lines


def _between_cells(in_cell: NDArray[np.float64]) -> NDArray[np.float64]:
    """Raise each character's chance of being in a cell to that of those on both sides of it.

    The paper network doubts a character that spills over its cell.
    """
    before, after = np.maximum.accumulate(in_cell), np.maximum.accumulate(in_cell[::-1])[::-1]
    return np.minimum(before, after)


def _glyphs(page: Page, picture: ppocr.Pixels) -> tuple[list[Glyph], Spots]:
    """Return each character that was spotted, with its ink and no scores yet."""
    wanted = (page.spots.in_cell > _IN_CELL) | (page.spots.sure > _LIKELY)
    spots, (height, width) = _one_a_cell(page.spots.take(wanted)), page.maps.ink.shape
    owned = _owned_pixels(page.maps.ink > 0.25, spots) if len(spots) else []
    kept, glyphs = [number for number, pixels in enumerate(owned) if len(pixels) > 3], []
    fine = ppocr.resized(_fading_grid(picture, page.maps), DETAIL * width, DETAIL * height)
    for number in kept:
        ink, box = ink_in(page.maps, fine, *owned[number].T)
        glyphs.append(Glyph(ink, tuple((box / page.scale).tolist()), DETAIL * page.scale))
        glyphs[-1].narrow = bool(box[2] - box[0] < 0.6 * spots.sizes[number])
    return glyphs, spots.take(kept)


def _fading_grid(picture: ppocr.Pixels, maps: Maps) -> ppocr.Pixels:
    """Return the picture in grey, or in the one colour in which the grid is clearly fainter."""
    planes = [cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY), *cv2.split(picture)]
    pen, grid = maps.ink > 0.8, (maps.ink < 0.05) & (maps.darkness > 0.15)
    if not (pen.any() and grid.any()):
        return planes[0]
    size, leads = maps.ink.shape[::-1], []
    for plane in planes:
        small = cv2.resize(plane, size, interpolation=cv2.INTER_AREA)
        paper = cv2.dilate(small, np.ones((15, 15))).clip(1)
        leads.append(np.mean(small[grid] / paper[grid]) - np.mean(small[pen] / paper[pen]))
    return planes[np.argmax(np.add(leads, (_GREY_LEAD, 0, 0, 0)))]


def _ask_ppocr(
    line: list[Glyph],
    size: float,
    picture: ppocr.Pixels,
    turns: int,
    scoring: Scoring,
    sparing: bool,
) -> dict[Glyph, list[Glyph]]:
    """Let PP-OCRv6 read the doubtful characters, with their neighbours for context.

    It sees their ink alone first. Strokes may be lost with the cell's lines, so where doubt remains
    it sees the picture too. Returns the parts of the cells that hold several digits.
    """
    parts = {}

    def ask(doubtful: list[bool], draw: Callable[[Glyph], ppocr.Pixels]) -> None:
        if not (
            asked := list(
                compress(line, doubtful if sparing else ndimage.binary_dilation(doubtful))
            )
        ):
            return
        tiles = list(map(draw, asked))
        edges = np.cumsum([tile.shape[1] for tile in tiles[:-1]]) / ppocr.FRAME
        shares = np.split(ppocr.read(np.hstack(tiles)), edges.round().astype(int))
        for glyph, frames in zip(asked, shares, strict=True):
            scoring.ask_theirs(glyph, frames)
            peaks = ppocr.peaks(frames)
            if len(peaks) > 1 and all(p.char.isdecimal() and p.score > 0.8 for p in peaks):
                parts[glyph] = glyph.split(len(peaks), 1)
                for part, peak in zip(parts[glyph], peaks, strict=True):
                    scoring.ask_theirs(part, frames[peak.frames])

    settled = _SETTLED_AMONG_MANY if sparing else _SETTLED
    ask([g.narrow or g.our_confidence() < settled for g in line], lambda g: _drawn(g, size))
    if not sparing:
        doubtful = [not g.narrow and agreed([g]) < _AGREED for g in line]
        ask(doubtful, lambda g: _cut_out(g, size, picture, turns))
    return parts


def _drawn(glyph: Glyph, size: float) -> ppocr.Pixels:
    """Draw the ink dark on white. A stop goes low in the line, where it is written."""
    scale = min(_SIZE / size / glyph.scale, (ppocr.HEIGHT - 4) / len(glyph.ink))
    grey = (255 - 235 * glyph.ink.clip(0, 1)).astype(np.uint8)
    grey = ppocr.resized(grey, grey.shape[1] * scale, len(grey) * scale)
    room, is_small = ppocr.HEIGHT - len(grey), max(grey.shape) < SMALL * _SIZE
    above, beside = room - 7 if is_small else room // 2, max(_GAP, (18 - grey.shape[1]) // 2)
    tile = np.pad(grey, ((above, room - above), (beside, beside)), constant_values=255)
    return tile[..., None].repeat(3, 2)


def _cut_out(glyph: Glyph, size: float, picture: ppocr.Pixels, turns: int) -> ppocr.Pixels:
    corners, right = np.reshape(glyph.box, (2, 2)), RIGHTS[turns]
    width, height = abs(axes(right) @ (corners[1] - corners[0]))
    band = Band(
        corners.mean(0), right, max(width, size / 3) + size / 6, max(1.3 * size, 1.1 * height)
    )
    return band.cut_from(picture, ppocr.HEIGHT)


def _one_a_cell(spots: Spots) -> Spots:
    """Merge spots that are too close to be in two cells, as the halves of a character are."""
    middles, sides, kept = spots.middles.copy(), spots.sides.copy(), list[int]()
    for number in np.argsort(-spots.sure).tolist():
        near = abs(middles[kept] - middles[number]).max(1, initial=0) < 0.62 * spots.sizes[kept]
        if not near.any() or spots.in_cell[number] < _IN_CELL:
            kept.append(number)
            continue
        pair = [kept[int(near.argmax())], number]
        low, high = (
            (middles[pair] - sides[pair] / 2).min(0),
            (middles[pair] + sides[pair] / 2).max(0),
        )
        middles[pair[0]], sides[pair[0]] = (low + high) / 2, high - low
    return Spots(middles, sides, spots.sizes, spots.sure, spots.in_cell).take(kept)


def _owned_pixels(inked: NDArray[np.bool_], spots: Spots) -> list[NDArray[np.intp]]:
    """Give each pixel to the box that it is deepest in, and return each spot's rows of y and x.

    A connected mark goes whole to the spot that has most of it, or to none.
    """
    pixels, marks = np.argwhere(inked), ndimage.label(inked, np.ones((3, 3)))[0][inked] - 1
    xy, nobody = pixels[:, ::-1] + 0.5, len(spots)
    near = KDTree(spots.middles).query(xy, [1, 2, 3][:nobody])[1]
    outside = (abs(xy[:, None] - spots.middles[near]) - spots.sides[near] / 2).max(2)
    outside /= spots.sizes[near]
    votes = np.where(
        outside.min(1) > _BEYOND, nobody, near[np.arange(len(near)), outside.argmin(1)]
    )
    pairs, counts = np.unique(marks * (nobody + 1) + votes, return_counts=True)
    mark, voted = np.divmod(pairs, nobody + 1)
    winners = np.full(marks.max(initial=0) + 1, -1)
    clear = counts > _MOSTLY * np.bincount(marks)[mark]
    winners[mark[clear]] = voted[clear]
    owners = np.where(winners[marks] >= 0, winners[marks], votes)
    owners[outside.min(1) > 3 * _BEYOND] = nobody
    order = np.argsort(owners, kind="stable")
    return np.split(pixels[order], np.searchsorted(owners[order], np.arange(1, nobody + 1)))[:-1]
