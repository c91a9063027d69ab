"""Defines a synthetic writer, who distorts a glyph's centre-lines as a human hand would."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.synth.assembly import Piece, joined
from hccr.synth.glyph import Points, seed_from, stroke_starts
from hccr.synth.habits import Line, size_of, waved
from hccr.synth.running import write_running
from hccr.synth.shorthand import Shorthand

# A piece is whole strokes, a traced font or real ink. That decides how much a hand may change it.
STROKES, TRACED, WRITTEN = 0, 1, 2
_JOINS = (1.0, 0.6, 0.3)  # how readily a hand joins to each; fonts and parts have their own joins
_STEP = 0.025  # ems between the points that a hand moves through
_WAVES = 4
_REACH = 0.7  # ems; the pen seldom stays down over a longer gap
_LEVEL = 3  # a level stroke runs at least this many times as far as it climbs or falls
_SHORT, _LONG = 0.25, 0.35  # ems, of a stroke
# At most, for a hand that joins everything: the chances of a tail and of skipping a short stroke,
# the drift of the pen in ems, and the log-spreads of the lengths of long and of other strokes.
_HASTE = np.array([0.8, 0.12, 0.04, 0.3, 0.25])
# At most, for a loose hand: the bow of a stroke, its overshoot, how far lengths even out, and the
# log-spread of the size of a run of strokes.
_LICENCE = np.array([0.17, 0.24, 0.2, 0.12])

_ABBREVIATING = 0.9  # the share of components that are written short, for each unit of haste

# The ranges of looseness, rounding, joining and shake.
STYLES = {
    "printed": ((0.008, 0.018), (0, 2), (0, 0.15), (0, 0.001)),
    "cursive": ((0.012, 0.032), (0.5, 8), (0.6, 1.9), (0, 0.001)),
    "careless": ((0.02, 0.04), (0, 6), (0.3, 1.5), (0, 0.003)),
    "learner": ((0.014, 0.03), (0, 1), (0, 0), (0.003, 0.008)),
    "ruled": ((0, 0.012), (0, 0.5), (0, 0), (0, 0.002)),
    "running": ((0.011, 0.027), (0.5, 4), (0.2, 2.8), (0, 0.001)),
}
_SHARES = {"printed": 3, "cursive": 3, "running": 17, "careless": 3, "learner": 2, "ruled": 2}
_MIX = tuple(style for style, share in _SHARES.items() for _ in range(share))
# The mean slant, the mean rise, and the spread of both.
_LEANS = {
    "printed": (0, 0.13, 0.07),
    "running": (0.02, 0.075, 0.09),
    "learner": (0, 0.03, 0.07),
    "ruled": (0, 0, 0.02),
}
_QUICK_LEAN = (0.08, 0.13, 0.1)
_HASTY_LEAN = (0.05, 0.06)  # the further spreads of slant and rise, for each unit of haste
_TOP_HASTE = (0.8, 2.0)  # its range, among the hands that join most
_CAREFUL_PACE, _CAREFUL_LOOSENESS = 0.3, 0.022  # a factor on joining, rounding and haste; a limit


class Hand(NamedTuple):
    """The traits of one synthetic writer."""

    slant: float  # of verticals
    rise: float  # of horizontals, which climb to the right in most Chinese hands
    looseness: float  # how far strokes stray, in ems
    rounding: float  # passes of smoothing, which cut corners
    joining: float  # the chance that the pen stays down between two close strokes
    shake: float  # tremor, in ems
    haste: float = 0  # up to 2; above 0, the pen has inertia

    @classmethod
    def draw(cls, random: np.random.Generator, style: str | None = None) -> "Hand":
        """Draw a random writer of one of the `STYLES`, or by default of a random style."""
        pick, quickness, *shares = random.random(6).tolist()
        style, leans = style or _MIX[int(pick * len(_MIX))], random.standard_normal(4).tolist()
        slant, rise, spread = _LEANS.get(style, _QUICK_LEAN)
        slant, rise = slant + spread * leans[0], rise + spread * leans[1]
        ranges = zip(STYLES[style], shares, strict=True)
        traits = [low + (high - low) * share for (low, high), share in ranges]
        if style != "running":
            return cls(slant, rise, *traits)
        # Those who join most are mostly the quickest, and the quickest lean furthest.
        top = _TOP_HASTE[0] + quickness * (_TOP_HASTE[1] - _TOP_HASTE[0])
        haste = top * traits[2] / STYLES[style][2][1]
        slant += haste * _HASTY_LEAN[0] * leans[2]
        rise += haste * _HASTY_LEAN[1] * abs(leans[3])
        return cls._make((slant, rise, *traits, haste))

    def slowed(self) -> "Hand":
        """Return the same writer taking care, as over an unfamiliar character."""
        return self._replace(
            looseness=min(self.looseness, _CAREFUL_LOOSENESS),
            rounding=self.rounding * _CAREFUL_PACE,
            joining=self.joining * _CAREFUL_PACE,
            haste=self.haste * _CAREFUL_PACE,
        )

    @property
    def is_unpractised(self) -> bool:
        """Return whether it never joins strokes and has a tremor, like a learner or a mouse."""
        return not self.joining and self.shake > 0

    @property
    def is_ruled(self) -> bool:
        """Return whether its strokes are straight and unjoined, as with a mouse."""
        return self.is_unpractised and self.shake < STYLES["learner"][3][0]

    def write(
        self,
        pieces: list[Piece],
        random: np.random.Generator,
        shorthand: Shorthand | None = None,
    ) -> Points:
        """Write the pieces as [points, 3]. A hasty hand uses the short forms in `shorthand`."""
        kinds, traits = [kind for _, kind in pieces], np.array(self, np.float64)
        points = joined(pieces) if pieces[1:] else pieces[0][0]
        if not self.haste or set(kinds) != {STROKES}:
            ends = np.array(list(accumulate(len(piece) for piece, _ in pieces)))
            return _write(points, ends, np.array(kinds), traits, seed_from(random))
        if shorthand:
            points = shorthand.abbreviate(points, min(_ABBREVIATING * self.haste, 1.0), random)
        return write_running(points, traits, seed_from(random))


def left_handed(points: Points, random: np.random.Generator) -> Points:
    """Return the ink with about half of its level strokes drawn from right to left."""
    turned = points.copy()
    for start, stop in pairwise(stroke_starts(points).tolist()):
        across, down, _ = points[stop - 1] - points[start]
        if across > _LEVEL * abs(down) and random.random() < 0.5:
            turned[start:stop] = points[start:stop][::-1]
    return turned


@compiled()
def _write(
    points: Points,
    ends: NDArray[np.int64],
    kinds: NDArray[np.int64],
    hand: NDArray[np.float64],
    seed: int,
) -> Points:
    slant, rise, looseness, rounding, joining, shake, _ = hand
    np.random.seed(seed)
    tail, skip, drift, stretch, shrink = _shares_of(_HASTE, min(joining, 1))
    bow, overshoot, evenness, spread = _shares_of(_LICENCE, min(looseness / 0.02, 1))
    lines = _regrouped(points, spread)
    offset = np.zeros(2)
    path = [(0.0, 0.0, 0.0, 0.0)][:0]  # x, y, stroke number, and how freely the point may move
    start, piece, stroke, kind = 0, 0, -1.0, TRACED
    for stop in range(1, len(points) + 1):
        if stop < ends[piece] and points[stop, 2] == points[stop - 1, 2]:
            continue
        line, before, kind = lines[start:stop], kind, kinds[piece]
        # A real writer has already chosen where to lift the pen inside a part.
        free = start > 0 and (kind != WRITTEN or (piece > 0 and start == ends[piece - 1]))
        if kind != WRITTEN:
            _stray(line, looseness, kind == TRACED, slant, rise)
        start, piece = stop, piece + (stop == ends[piece])
        if kind == STROKES:
            line = _bowed(line, bow, overshoot, evenness)
            size = _hurry(line, offset, drift, stretch, shrink)
            if len(path) > 30 and size < _SHORT and np.random.random() < skip:
                continue
        is_joined = False
        if free:
            x, y = path[-1][0], path[-1][1]
            gap = np.hypot(line[0, 0] - x, line[0, 1] - y)
            chance = joining * np.exp(-((gap / _REACH) ** 2)) * _JOINS[kind]
            is_joined = np.random.random() < chance
            if not is_joined and before == STROKES and np.random.random() < tail:
                t = min(np.random.random() / 2, 0.15 / (gap + 1e-6))
                path.append((x + (line[0, 0] - x) * t, y + (line[0, 1] - y) * t, stroke, 1.0))
        stroke += not is_joined
        for i in range(len(line)):
            steps, x, y = 1, line[i, 0], line[i, 1]
            if i or is_joined:
                x, y = path[-1][0], path[-1][1]
                if kind != WRITTEN:
                    length = np.sqrt((line[i, 0] - x) ** 2 + (line[i, 1] - y) ** 2)
                    steps = min(int(length / _STEP) + 1, 100)
            for step in range(1, steps + 1):
                t, freedom = step / steps, 0.0 if kind == WRITTEN else 1.0
                path.append((x + (line[i, 0] - x) * t, y + (line[i, 1] - y) * t, stroke, freedom))
    moved = np.array(path)
    _round(moved, rounding)
    return _wavered(moved, looseness, shake)


@compiled()
def _shares_of(limits: NDArray[np.float64], scale: float) -> NDArray[np.float64]:
    shares = np.empty(len(limits))
    for i in range(len(limits)):
        shares[i] = limits[i] * scale * np.random.random()
    return shares


@compiled()
def _middle(line: Line | Points, axis: int) -> float:
    total = 0.0
    for i in range(len(line)):
        total += line[i, axis]
    return total / len(line)


@compiled()
def _regrouped(points: Points, spread: float) -> Line:
    """Resize and move runs of about four strokes, as a hand misjudges a component."""
    moved, start = np.empty((len(points), 2)), 0
    for stop in range(1, len(points) + 1):
        if stop < len(points) and (
            points[stop, 2] == points[stop - 1, 2] or np.random.random() > 0.25
        ):
            continue
        for axis in range(2):
            middle, scale = _middle(points[start:stop], axis), np.exp(np.random.normal(0.0, spread))
            shift = np.random.normal(0.0, spread / 4)
            for i in range(start, stop):
                moved[i, axis] = middle + (points[i, axis] - middle) * scale + shift
        start = stop
    return moved


@compiled()
def _stray(
    line: NDArray[np.float64], looseness: float, traced: bool, slant: float, rise: float
) -> None:
    """Shift, turn, resize and lean one stroke in place. Short strokes change most."""
    x, y, size = _middle(line, 0), _middle(line, 1), 1.25 * size_of(line)
    freedom = 0.0 if traced else looseness / (size + 0.15) ** 0.7
    turn = np.random.normal(0.0, 2.2 * freedom)
    scale_x = np.exp(np.random.normal(-2.5 * freedom, 4 * freedom))
    scale_y = np.exp(np.random.normal(-2.5 * freedom, 4 * freedom))
    shift = looseness * (0.25 if traced else 0.7)
    to_x, to_y = np.random.normal(x, shift), np.random.normal(y, shift)
    for i in range(len(line)):
        dx, dy = (line[i, 0] - x) * scale_x, (line[i, 1] - y) * scale_y
        dx, dy = to_x + dx - turn * dy, to_y + dy + turn * dx
        line[i, 0], line[i, 1] = dx - slant * (dy - 0.5), dy - rise * (dx - 0.5)


@compiled()
def _bowed(
    line: NDArray[np.float64], bow: float, overshoot: float, evenness: float
) -> NDArray[np.float64]:
    """Return one stroke curved and lengthened. Short strokes grow most."""
    size = size_of(line)
    scale = (1 + overshoot) * ((size + 0.03) / _LONG) ** -evenness
    # Points are added between the old ones, which keeps the corners.
    between, most = 1 + 5 // len(line), bow * min(size, 0.4)
    bowed = np.empty(((len(line) - 1) * between + 1, 2))
    for axis in range(2):
        middle = _middle(line, axis)
        a, b, c = (
            np.random.normal(0.0, most),
            np.random.normal(0.0, most),
            np.random.normal(0.0, 0.6 * most),
        )
        for k in range(len(bowed)):
            i, t = k // between, k % between / between
            along = line[i, axis] * (1 - t) + line[min(i + 1, len(line) - 1), axis] * t
            cos = np.cos(np.float32(np.pi * k / max(len(bowed) - 1, 1)))
            # The cosines of once, twice and three times the angle.
            waves = a * cos + b * (2 * cos * cos - 1) + c * cos * (4 * cos * cos - 3)
            bowed[k, axis] = middle + (along - middle) * scale + waves
    return bowed


@compiled()
def _hurry(
    line: NDArray[np.float64],
    offset: NDArray[np.float64],
    drift: float,
    stretch: float,
    shrink: float,
) -> float:
    """Change a stroke's length in place, and return its size before that.

    Long strokes run on or stop short, and others shrink toward dots. `offset` carries the pen's
    drift from one stroke to the next.
    """
    size = size_of(line)
    long = size > _LONG
    scale = np.exp(np.random.normal(0.0, stretch) if long else -abs(np.random.normal(0.0, shrink)))
    for axis in range(2):
        offset[axis] = 0.85 * offset[axis] + np.random.normal(0.0, drift)
        anchor = line[0, axis] if long else _middle(line, axis)
        for i in range(len(line)):
            line[i, axis] = (line[i, axis] - anchor) * scale + anchor + offset[axis]
    return size


@compiled()
def _round(path: NDArray[np.float64], passes: float) -> None:
    for done in range(int(np.ceil(passes))):
        strength, x, y = min(passes - done, 1), path[0, 0], path[0, 1]
        for i in range(1, len(path) - 1):
            pull = strength * path[i, 3] / 4 * (path[i - 1, 2] == path[i + 1, 2])
            dx, dy = x + path[i + 1, 0] - 2 * path[i, 0], y + path[i + 1, 1] - 2 * path[i, 1]
            x, y = path[i, 0], path[i, 1]
            path[i, 0], path[i, 1] = x + pull * dx, y + pull * dy


@compiled(fastmath=True)
def _wavered(path: Line, looseness: float, shake: float) -> Points:
    """Add smooth waves over the page, which change proportions, and tremor along the path."""
    ink, count, tremor_x, tremor_y = np.empty((len(path), 3), np.float32), 0, 0.0, 0.0
    for i in range(len(path)):
        tremor_x = 0.7 * tremor_x + np.random.normal(0.0, shake)
        tremor_y = 0.7 * tremor_y + np.random.normal(0.0, shake)
        if not _adds_nothing(path, i):
            ink[count, 0] = path[i, 0] + tremor_x * path[i, 3]
            ink[count, 1] = path[i, 1] + tremor_y * path[i, 3]
            ink[count, 2] = path[i, 2]
            count += 1
    height = looseness * (0.3 + 0.6 * _middle(path, 3))
    return waved(ink[:count], _WAVES, 5.0, height)


@compiled()
def _adds_nothing(path: Line, i: int) -> bool:
    """Return whether a point can be dropped, as every other point of a gentle curve can."""
    if i % 2 == 0 or i == len(path) - 1 or path[i - 1, 2] != path[i + 1, 2] or not path[i, 3]:
        return False
    dx, dy = path[i - 1, 0] + path[i + 1, 0], path[i - 1, 1] + path[i + 1, 1]
    return abs(dx - 2 * path[i, 0]) + abs(dy - 2 * path[i, 1]) < _STEP / 2
