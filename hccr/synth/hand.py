"""A synthetic writer, who bends a glyph's centre-lines the way hands do."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from hccr.synth.glyph import Points
from hccr.synth.habits import size_of
from hccr.synth.running import write_running
from hccr.synth.shorthand import Shorthand

# What a piece of a character is, which decides how much a hand may change it.
STROKES, TRACED, WRITTEN = 0, 1, 2
_STEP = 0.025  # ems between the points that a hand moves through
_WAVES = 4
_REACH = 0.7  # ems; the pen seldom stays down over a longer gap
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
    "running": ((0.011, 0.03), (0.5, 4), (0.2, 2.8), (0, 0.001)),
}
_SHARES = {"printed": 3, "cursive": 3, "running": 17, "careless": 3, "learner": 2, "ruled": 2}
_MIX = tuple(style for style, share in _SHARES.items() for _ in range(share))
# The mean slant, the mean rise, and the spread of both.
_LEANS = {
    "printed": (0, 0.13, 0.07),
    "running": (0, 0.085, 0.09),
    "learner": (0, 0.03, 0.07),
    "ruled": (0, 0, 0.02),
}
_QUICK_LEAN = (0.08, 0.13, 0.1)
_HASTY_LEAN = (0.05, 0.1)  # the further spreads of slant and rise, for each unit of haste
_TOP_HASTE = (0.8, 2.0)  # its range, among the hands that join most


class Hand(NamedTuple):
    slant: float  # of verticals
    rise: float  # of horizontals, which climb to the right in most Chinese hands
    looseness: float  # how far strokes stray, in ems
    rounding: float  # passes of smoothing, which cut corners
    joining: float  # the chance that the pen stays down between two close strokes
    shake: float  # tremor, in ems
    haste: float = 0  # up to 2; above 0, the pen has inertia

    @classmethod
    def draw(cls, random: np.random.Generator, style: str | None = None) -> "Hand":
        style = style or _MIX[int(random.random() * len(_MIX))]
        *means, spread = _LEANS.get(style, _QUICK_LEAN)
        slant, rise = (mean + random.normal(0, spread) for mean in means)
        shares = zip(STYLES[style], random.random(4).tolist(), strict=True)
        traits = (low + (high - low) * share for (low, high), share in shares)
        hand = cls(slant, rise, *traits)
        if style != "running":
            return hand
        # Those who join most are mostly the quickest, and the quickest lean furthest.
        haste = hand.joining / STYLES[style][2][1] * random.uniform(*_TOP_HASTE)
        more_slant, more_rise = random.normal(0, _HASTY_LEAN) * haste
        return hand._replace(slant=slant + more_slant, rise=rise + abs(more_rise), haste=haste)

    @property
    def is_unpractised(self) -> bool:
        """Never joins, and is not quite steady: a learner's, or a ruled one."""
        return not self.joining and self.shake > 0

    @property
    def is_ruled(self) -> bool:
        """Straight and unjoined, as with a mouse."""
        return self.is_unpractised and self.shake < STYLES["learner"][3][0]

    def write(
        self,
        pieces: list[tuple[Points, int]],
        random: np.random.Generator,
        shorthand: Shorthand | None = None,
    ) -> Points:
        """One character from its pieces, each with its kind. A hasty hand uses the `shorthand`."""
        points = np.concatenate([piece for piece, _ in pieces])
        ends = np.cumsum([len(piece) for piece, _ in pieces])
        kinds = np.array([kind for _, kind in pieces])
        if not self.haste or any(kind != STROKES for _, kind in pieces):
            return _write(points, ends, kinds, np.array(self[:6]), random)
        for end in ends[:-1]:  # each piece numbers its own strokes
            points[end:, 2] += points[end - 1, 2] + 1 - points[end, 2]
        if shorthand:
            points = shorthand.abbreviate(points, min(_ABBREVIATING * self.haste, 1), random)
        return write_running(points, np.array(self), random)


@numba.njit(cache=True)
def _write(
    points: Points,
    ends: NDArray[np.int64],
    kinds: NDArray[np.int64],
    hand: NDArray[np.float64],
    random: np.random.Generator,
) -> Points:
    slant, rise, looseness, rounding, joining, shake = hand
    tail, skip, drift, stretch, shrink = _HASTE * min(joining, 1) * random.random(5)
    bow, overshoot, evenness, spread = _LICENCE * random.random(4) * min(looseness / 0.02, 1)
    points = _regrouped(points, spread, random)
    offset = np.zeros(2)
    path = [(0.0, 0.0, 0.0, 0.0)][:0]  # x, y, stroke number, and how freely the point may move
    start, piece, stroke, kind = 0, 0, -1.0, TRACED
    for stop in range(1, len(points) + 1):
        if stop < ends[piece] and points[stop, 2] == points[stop - 1, 2]:
            continue
        line, before, kind = points[start:stop, :2].astype(np.float64), kind, kinds[piece]
        # A real writer has already chosen where to lift the pen inside a part.
        free = kind != TRACED and before != TRACED
        free = free and (kind != WRITTEN or (piece > 0 and start == ends[piece - 1]))
        if kind != WRITTEN:
            _stray(line, looseness, kind == TRACED, slant, rise, random)
        start, piece = stop, piece + (stop == ends[piece])
        if kind == STROKES:
            line = _bowed(line, bow, overshoot, evenness, random)
            size = _hurry(line, offset, drift, stretch, shrink, random)
            if len(path) > 30 and size < _SHORT and random.random() < skip:
                continue
        joined = False
        if free:
            x, y = path[-1][0], path[-1][1]
            gap = np.hypot(line[0, 0] - x, line[0, 1] - y)
            chance = joining * np.exp(-((gap / _REACH) ** 2)) * (0.3 if kind == WRITTEN else 1)
            joined = random.random() < chance
            if not joined and before == STROKES and random.random() < tail:
                t = min(random.random() / 2, 0.15 / (gap + 1e-6))
                path.append((x + (line[0, 0] - x) * t, y + (line[0, 1] - y) * t, stroke, 1.0))
        stroke += not joined
        for i in range(len(line)):
            steps, x, y = 1, line[i, 0], line[i, 1]
            if i or joined:
                x, y = path[-1][0], path[-1][1]
                if kind != WRITTEN:
                    steps = min(int(np.hypot(line[i, 0] - x, line[i, 1] - y) / _STEP) + 1, 100)
            for step in range(1, steps + 1):
                t, freedom = step / steps, 0.0 if kind == WRITTEN else 1.0
                path.append((x + (line[i, 0] - x) * t, y + (line[i, 1] - y) * t, stroke, freedom))
    moved = np.array(path)
    _round(moved, rounding)
    _waver(moved, looseness, shake, random)
    return moved[:, :3].astype(np.float32)


@numba.njit(cache=True)
def _regrouped(points: Points, spread: float, random: np.random.Generator) -> Points:
    """Resizes and moves runs of about four strokes, as a hand misjudges a component."""
    moved, start = points.copy(), 0
    for stop in range(1, len(points) + 1):
        if stop < len(points) and (
            points[stop, 2] == points[stop - 1, 2] or random.random() > 0.25
        ):
            continue
        for axis in range(2):
            run = points[start:stop, axis]
            middle, scale = run.mean(), np.exp(random.normal(0, spread))
            moved[start:stop, axis] = middle + (run - middle) * scale + random.normal(0, spread / 4)
        start = stop
    return moved


@numba.njit(cache=True)
def _stray(
    line: NDArray[np.float64],
    looseness: float,
    traced: bool,
    slant: float,
    rise: float,
    random: np.random.Generator,
) -> None:
    """Shifts, turns and lengthens one stroke, short ones most, and leans it."""
    x, y = line[:, 0].mean(), line[:, 1].mean()
    size = np.ptp(line[:, 0]) + np.ptp(line[:, 1])
    freedom = 0.0 if traced else looseness / (size + 0.15) ** 0.7
    turn = random.normal(0, 2.2 * freedom)
    scale_x, scale_y = np.exp(random.normal(-2.5 * freedom, 4 * freedom, 2))
    shift_x, shift_y = random.normal(0, looseness * (0.25 if traced else 0.7), 2)
    for point in line:
        dx, dy = (point[0] - x) * scale_x, (point[1] - y) * scale_y
        dx, dy = x + shift_x + dx - turn * dy, y + shift_y + dy + turn * dx
        point[0], point[1] = dx - slant * (dy - 0.5), dy - rise * (dx - 0.5)


@numba.njit(cache=True)
def _bowed(
    line: NDArray[np.float64],
    bow: float,
    overshoot: float,
    evenness: float,
    random: np.random.Generator,
) -> NDArray[np.float64]:
    """One stroke, curved and drawn longer, short ones most."""
    size = size_of(line)
    scale = (1 + overshoot) * ((size + 0.03) / _LONG) ** -evenness
    # Points are added between the old ones, which keeps the corners.
    places = np.linspace(0, len(line) - 1, (len(line) - 1) * (1 + 5 // len(line)) + 1)
    angles = np.linspace(0, np.pi, len(places))
    bowed = np.empty((len(places), 2))
    for axis in range(2):
        along, middle = np.interp(places, np.arange(len(line)), line[:, axis]), line[:, axis].mean()
        a, b, c = random.normal(0, bow * min(size, 0.4), 3)
        waves = a * np.cos(angles) + b * np.cos(2 * angles) + 0.6 * c * np.cos(3 * angles)
        bowed[:, axis] = middle + (along - middle) * scale + waves
    return bowed


@numba.njit(cache=True)
def _hurry(
    line: NDArray[np.float64],
    offset: NDArray[np.float64],
    drift: float,
    stretch: float,
    shrink: float,
    random: np.random.Generator,
) -> float:
    """Long strokes run on or stop short, others shrink toward dots, and `offset` carries the pen's
    drift from one stroke to the next. Returns the stroke's size before."""
    size = size_of(line)
    long = size > _LONG
    scale = np.exp(random.normal(0, stretch) if long else -abs(random.normal(0, shrink)))
    for axis in range(2):
        offset[axis] = 0.85 * offset[axis] + random.normal(0, drift)
        anchor = line[0, axis] if long else line[:, axis].mean()
        line[:, axis] = (line[:, axis] - anchor) * scale + anchor + offset[axis]
    return size


@numba.njit(cache=True)
def _round(path: NDArray[np.float64], passes: float) -> None:
    for done in range(int(np.ceil(passes))):
        strength, x, y = min(passes - done, 1), path[0, 0], path[0, 1]
        for i in range(1, len(path) - 1):
            pull = strength * path[i, 3] / 4 * (path[i - 1, 2] == path[i + 1, 2])
            dx, dy = x + path[i + 1, 0] - 2 * path[i, 0], y + path[i + 1, 1] - 2 * path[i, 1]
            x, y = path[i, 0], path[i, 1]
            path[i, 0], path[i, 1] = x + pull * dx, y + pull * dy


@numba.njit(cache=True, fastmath=True)
def _waver(
    path: NDArray[np.float64], looseness: float, shake: float, random: np.random.Generator
) -> None:
    """Smooth waves over the page change proportions and bow strokes; tremor runs along the path."""
    waves = random.normal(0, 1, (_WAVES, 5))
    made, tremor_x, tremor_y = path[:, 3].mean(), 0.0, 0.0
    for point in path:
        x, y = point[0], point[1]
        for across, down, phase, push_x, push_y in waves:
            push = (
                np.sin(np.float32(5 * (across * x + down * y + phase)))
                * looseness
                * (0.3 + 0.6 * made)
            )
            point[0] += push * push_x
            point[1] += push * push_y
        tremor_x = 0.7 * tremor_x + random.normal(0, shake)
        tremor_y = 0.7 * tremor_y + random.normal(0, shake)
        point[0] += tremor_x * point[3]
        point[1] += tremor_y * point[3]
