"""The pieces of a page. Each pixel of ink goes to a character that was spotted, and a doubtful
character may be halved or joined to its neighbour."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from hccr.ink.page import Page, Spots
from hccr.lines.pieces import NARROW_COST, SMALL, WIDE_COST, WIDEST, Lattice, Piece
from hccr.lines.rows import Rows, rows_of

Pixels = NDArray[np.intp]  # rows of y and x

_INKED = 0.25
_CONTESTED = -1  # in place of a spot's number
_BEYOND = 0.16  # sizes beyond a spot's box, where its ink may still lie
_BESIDE = 0.3  # sizes from a character's ink, for a stray mark to be its own
_EDGE = 0.1  # sizes
_MOSTLY = 0.75  # of a connected mark, for all of it to go to one character
_CERTAIN, _LIKELY, _IN_CELL = 0.7, 0.58, 0.35  # chances
_DISSENT = 5.0  # nats, for overruling a spot that is certain


class PagePieces:
    """`groups` holds the pixels that the pieces' parts stand for."""

    def __init__(self, page: Page) -> None:
        self.page, self.groups = page, list[Pixels]()
        owned = _owned_pixels(page)
        spots, self._gridded = page.spots, page.spots.are_gridded()
        wanted = (spots.in_cell > _IN_CELL) | (spots.sure > _LIKELY) | (not self._gridded)
        kept = [number for number, pixels in enumerate(owned) if len(pixels) > 3 and wanted[number]]
        self._spots, self._owned = page.spots.take(kept), [owned[number] for number in kept]
        self.groups += self._owned
        self._certainty = _certainty(self._spots)

    def __len__(self) -> int:
        return len(self._spots)

    def pixels(self, parts: tuple[int, ...]) -> Pixels:
        """Of a piece."""
        return np.concatenate([self.groups[part] for part in parts])

    def lattices(self, direction: str, halve_all: bool = False) -> list[Lattice]:
        """`halve_all` offers a cut in every character, however sure."""
        ways = rows_of(self._spots, direction)
        return [Lattice(list(self._pieces(rows, halve_all)), rows.cost) for rows in ways]

    def _pieces(self, rows: Rows, halve_all: bool) -> Iterator[Piece]:
        offset, axis = 0, int(not rows.down)
        for number, line in enumerate(filter(self._is_writing, rows.lines)):
            size = float(np.median(self._spots.sizes[line]))
            atoms = list(self._atoms(line, axis, size, halve_all))
            spots, parts = zip(*atoms, strict=True)
            low, high = (
                np.array([f(self.groups[p], 0) for p in parts]) / size for f in (np.min, np.max)
            )
            for start in range(len(atoms)):
                apart = start > 0 and low[start, axis] - high[start - 1, axis] > 1
                for stop in range(start + 1, len(atoms) + 1):
                    sides = high[start:stop].max(0) - low[start:stop].min(0)
                    cost = self._cost(spots, start, stop, sides[axis])
                    if cost is not None:
                        place = offset + start, offset + stop, number
                        small = bool(sides.max() < SMALL)
                        yield Piece(
                            *place, parts[start:stop], sides[axis] + 0.15, cost, small, bool(apart)
                        )
                    if sides[axis] > WIDEST and len(set(spots[start:stop]) - {_CONTESTED}) > 1:
                        break
            offset += len(atoms)

    def _atoms(
        self, line: list[int], axis: int, size: float, halve_all: bool
    ) -> Iterator[tuple[int, int]]:
        """Groups in reading order, each with its spot. Ink that a spot took from within its
        neighbour's box, by touching it, is left for the recogniser to give to either."""
        middles, reach = self._spots.middles[line, 1 - axis], self._spots.sides[line, 1 - axis] / 2
        plain = self.page.plain and not halve_all  # where boxes overlap, either may own the ink
        for i, spot in enumerate(line):
            along = self._owned[spot][:, axis]
            before = after = np.zeros(len(along), bool)
            if i and (plain or along.min() < middles[i] - reach[i] - _BEYOND * size):
                before = along < min(middles[i - 1] + reach[i - 1] + 2, middles[i] - size / 4)
            if i + 1 < len(line) and (
                plain or along.max() > middles[i] + reach[i] + _BEYOND * size
            ):
                after = along > max(middles[i + 1] - reach[i + 1] - 2, middles[i] + size / 4)
            if halve_all:  # and so is a mark that lies wholly at a neighbour's edge
                first, last = _mark_ends(self._owned[spot], axis)
                if i:
                    before = before | (last < middles[i - 1] + reach[i - 1] + _EDGE * size)
                if i + 1 < len(line):
                    after = after | (first > middles[i + 1] - reach[i + 1] - _EDGE * size) & ~before
            if (own := ~(before | after)).all() or not own.any():
                yield from ((spot, part) for part in self._halves(spot, axis, size, halve_all))
                continue
            for owner, chosen in ((_CONTESTED, before), (spot, own), (_CONTESTED, after)):
                if chosen.any():
                    self.groups.append(self._owned[spot][chosen])
                    yield owner, len(self.groups) - 1

    def _is_writing(self, line: list[int]) -> bool:
        """Where there is a grid, what stands outside it is pinyin, prompts and notes."""
        spots = self._spots.take(line)
        if self._gridded and (spots.in_cell > _IN_CELL).mean() < 0.2:
            return False
        return bool(spots.sure.max() > 0.6 * self._spots.sure.max())

    def _cost(self, spots: tuple[int, ...], start: int, stop: int, width: float) -> float | None:
        """Nothing for a character as it was spotted; None for a piece that is not worth a look."""
        within, doubts = sorted(set(spots[start:stop]) - {_CONTESTED}), 0.0
        if not within:
            return None
        sure = self._certainty
        for cut in (start, stop):
            if 0 < cut < len(spots) and spots[cut - 1] == spots[cut] != _CONTESTED:
                doubts += sure[spots[cut]] * _DISSENT / 2 + 0.5
        if len(within) == 1 and not doubts:
            return WIDE_COST / 2 * max(width - 1.25, 0) ** 2
        in_cells = self._spots.in_cell[within].min() > 0.5
        if len(within) > 1 and width > (1.25 if in_cells else WIDEST):
            return None
        doubts += _DISSENT * (sure[within].sum() - sure[within].max())
        return float(
            doubts + NARROW_COST * max(0.55 - width, 0) ** 2 + WIDE_COST * max(width - 1.1, 0) ** 2
        )

    def _halves(self, spot: int, axis: int, size: float, always: bool) -> list[int]:
        """The spot's own group, or two new ones that meet where the ink is thinnest."""
        pixels = self._owned[spot]
        along = pixels[:, axis] - pixels[:, axis].min()
        settled = self._spots.sure[spot] > _CERTAIN and along.max() < 1.3 * size
        settled |= self._spots.in_cell[spot] > 0.5 and along.max() < 1.5 * size
        if along.max() < 0.6 * size or (settled and not always):
            return [spot]
        profile = ndimage.gaussian_filter1d(np.bincount(along).astype(float), size / 40)
        off_centre = np.linspace(-1, 1, len(profile)) ** 2
        cut = np.where(off_centre < 0.4, profile + off_centre * profile.mean(), np.inf).argmin()
        self.groups += [pixels[along < cut], pixels[along >= cut]]
        return [len(self.groups) - 2, len(self.groups) - 1]


def _certainty(spots: Spots) -> NDArray[np.float64]:
    """The network is less sure of a stop, whose middle is harder to hit. But a dot within
    another character's box is most often that character's."""
    shares = spots.sure / _CERTAIN
    for stop in np.flatnonzero(spots.sides.max(1, initial=0) < SMALL * spots.sizes):
        apart = (abs(spots.middles - spots.middles[stop]) - spots.sides / 2).max(1)
        shares[stop] *= 1.3 if (apart < 0.03 * spots.sizes[stop]).sum() == 1 else 0.5
    return shares.clip(0, 1) ** 3


def _mark_ends(pixels: Pixels, axis: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each pixel, where its connected mark begins and ends along the axis."""
    low = pixels.min(0)
    inked = np.zeros(np.ptp(pixels, axis=0) + 1, bool)
    inked[*(pixels - low).T] = True
    marks = ndimage.label(inked, np.ones((3, 3)))[0]
    ends = np.array([(box[axis].start, box[axis].stop) for box in ndimage.find_objects(marks)])
    first, last = (ends[marks[*(pixels - low).T] - 1] + low[axis]).T
    return first, last


def _owned_pixels(page: Page) -> list[Pixels]:
    """For each spot. A pixel goes to the box that it is deepest in, and a connected mark goes
    whole to the spot, or to the no one, that has most of it."""
    spots, inked = page.spots, page.maps.ink > _INKED
    pixels, marks = np.argwhere(inked), ndimage.label(inked, np.ones((3, 3)))[0][inked] - 1
    xy = pixels[:, ::-1] + 0.5
    near = KDTree(spots.middles).query(xy, [1, 2, 3][: len(spots)])[1]
    outside = (abs(xy[:, None] - spots.middles[near]) - spots.sides[near] / 2).max(2) / spots.sizes[
        near
    ]
    owners = near[np.arange(len(near)), outside.argmin(1)]
    stray = outside.min(1) > _BEYOND
    votes = np.where(stray, len(spots), owners)
    pairs, counts = np.unique(marks * (len(spots) + 1) + votes, return_counts=True)
    mark, voted = np.divmod(pairs, len(spots) + 1)
    winners = np.full(marks.max() + 1, -1)
    clear = counts > _MOSTLY * np.bincount(marks)[mark]
    winners[mark[clear]] = voted[clear]
    owners = np.where(winners[marks] >= 0, winners[marks], votes)
    owners[outside.min(1) > 3 * _BEYOND] = len(spots)
    if page.plain:  # elsewhere, strays are mostly what is left of a rule
        _adopt_strays(xy, marks, owners, spots)
    order = np.argsort(owners, kind="stable")
    return np.split(pixels[order], np.searchsorted(owners[order], np.arange(1, len(spots) + 1)))[
        :-1
    ]


def _adopt_strays(
    xy: NDArray[np.floating], marks: NDArray[np.intp], owners: NDArray[np.intp], spots: Spots
) -> None:
    """A sprawling character outgrows its spot's box. So what no one owns of a mark goes to the
    owner of the nearest ink, if that is close and the mark is no longer than a stroke."""
    stray = owners == len(spots)
    if stray.all() or not stray.any():
        return
    distances, nearest = KDTree(xy[~stray]).query(xy[stray])
    neighbours = owners[~stray][nearest]
    order = np.lexsort((distances, marks[stray]))
    _, first, counts = np.unique(marks[stray][order], return_index=True, return_counts=True)
    closest, farthest = order[first], order[first + counts - 1]
    sizes = spots.sizes[neighbours[closest]]
    adopted = (distances[closest] < _BESIDE * sizes) & (distances[farthest] < sizes)
    owners[np.flatnonzero(stray)[order]] = np.repeat(
        np.where(adopted, neighbours[closest], len(spots)), counts
    )
