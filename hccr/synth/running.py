"""Running script, from a pen with inertia.

The hand aims at the ends and corners of the strokes in turn, on the paper and through the air
alike. A short move takes nearly as long as a long one, and the pen lags, so small zigzags flatten
and corners round while long strokes stay. That is how quick writing sheds detail.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from hccr.synth.glyph import Points, frame, running_moments, stroke_starts

Line = NDArray[np.float64]

# Lengths are in ems. Spreads are standard deviations, for a hand of the usual looseness.
_USUAL_LOOSENESS = 0.02
_CORNER = 0.02  # how far a point must stand out to be aimed at
_NUB, _HOOK, _SHORT, _LONG = 0.07, 0.13, 0.22, 0.4
_PART_SIZE = 0.11  # the log-spread of a component's width and height
_PART_SHIFT = 0.035
_PART_GAP = 0.03
_PART_GROWTH = 0.05  # components reach into each other
_TURN = 0.036  # radians, of a stroke of one em; short ones turn more
_LENGTH = 0.08  # its log-spread
_OVERSHOOT = 0.1  # of every stroke
_SHRINK = 0.2  # of short ones
_RUN_ON = 0.27  # of long ones
_DRIFT = 0.015  # carries from stroke to stroke
_STRAY = 0.01  # of each stroke and aim
_WAVE = 0.016
_SWAP = 0.04  # the chance that two strokes change order
_SKIP = 0.2  # and that a hasty hand leaves out a short one
_REACH = 0.45  # the pen seldom stays down over a longer gap
_SHORT_CUT = 0.4  # of a join
_BOW = 0.05  # of a move, as a share of its length
_ISOCHRONY = 0.4  # a move's time is its length to this power
_TICK = 0.07  # of the time that a move of one em takes
_LAG = 1.9  # ticks, in the hastiest hand
_TAILS = 1.0  # the chance there that a lift leaves a tail toward the next stroke
_compiled = numba.njit(cache=True, fastmath=True)


@_compiled
def write_running(points: Points, hand: NDArray[np.float64], random: np.random.Generator) -> Points:
    """`points` are strokes in their true order, and `hand` is a `Hand`'s fields."""
    slant, rise, looseness, _, joining, _, haste = hand
    starts, loose = stroke_starts(points), looseness / _USUAL_LOOSENESS
    strokes = [_aims(points[starts[i] : starts[i + 1]]) for i in range(len(starts) - 1)]
    breaks = _regroup(strokes, running_moments(points)[starts], loose, random)
    _misjudge(strokes, loose, random)
    path = _lagging(_timed(_route(strokes, breaks, joining, haste, random), haste, random), haste)
    waves = random.normal(0, 1, (3, 5))
    for i in range(len(path)):
        x, y = path[i, 0], path[i, 1]
        path[i, 0], path[i, 1] = x - slant * (y - 0.5), y - rise * (x - 0.5)
        for k in range(len(waves)):
            phase = np.float32(4 * (waves[k, 0] * x + waves[k, 1] * y + waves[k, 2]))
            push = np.sin(phase) * _WAVE * loose
            path[i, 0] += push * waves[k, 3]
            path[i, 1] += push * waves[k, 4]
    return path.astype(np.float32)


@_compiled
def _distance(line: Line, i: int, j: int) -> float:
    return np.sqrt((line[i, 0] - line[j, 0]) ** 2 + (line[i, 1] - line[j, 1]) ** 2)


@_compiled
def _size(line: Line) -> float:
    return np.hypot(np.ptp(line[:, 0]), np.ptp(line[:, 1]))


@_compiled
def _aims(stroke: Points) -> Line:
    """A stroke's ends and corners, by Ramer, Douglas and Peucker's rule."""
    line = stroke[:, :2].astype(np.float64)
    kept = np.zeros(len(line), np.bool_)
    kept[0] = kept[-1] = True
    spans = [(0, len(line) - 1)]
    while spans:
        a, b = spans.pop()
        farthest, at, chord = _CORNER, 0, _distance(line, a, b)
        for i in range(a + 1, b):
            # Half the short axis of the ellipse through the point, which also finds a reversal.
            detour = _distance(line, a, i) + _distance(line, i, b)
            away = np.sqrt(abs(detour * detour - chord * chord)) / 2
            if away > farthest:
                farthest, at = away, i
        if at > 0:
            kept[at] = True
            spans += [(a, at), (at, b)]
    aims = line[kept]
    # A brush enters with a nub, and a pen does not.
    return aims[1:].copy() if len(aims) > 2 and _distance(aims, 0, 1) < _NUB else aims


@_compiled
def _regroup(
    strokes: list[Line], sums: NDArray[np.float64], loose: float, random: np.random.Generator
) -> NDArray[np.float64]:
    """Splits the strokes into components, where they lie most apart, and resizes and moves each.
    Returns for each stroke how surely a new component starts there, from 0 to 1."""
    breaks, spans = np.zeros(len(strokes)), [(0, len(strokes), 1.0)]
    while spans:
        a, b, weight = spans.pop()
        widest, at, across = 0.9, 0, 0
        for i in range(a + 1, b):
            one, other = frame(sums[i] - sums[a]), frame(sums[b] - sums[i])
            for axis in range(2):
                apart = (other[axis] - one[axis]) / (one[2 + axis] + other[2 + axis])
                if apart > widest and min(one[4], other[4]) > 0.6:
                    widest, at, across = apart, i, axis
        if at == 0:
            continue
        breaks[at] = weight / (1 + across)
        gap = random.normal(0, _PART_GAP) * weight
        for first, last, side in ((a, at, -0.5), (at, b, 0.5)):
            for axis in range(2):
                middle = sum([line[:, axis].mean() for line in strokes[first:last]]) / (
                    last - first
                )
                scale = np.exp(random.normal(_PART_GROWTH * (axis == across), _PART_SIZE * loose))
                shift = (
                    side * gap if axis == across else random.normal(0, _PART_SHIFT * loose * weight)
                )
                for line in strokes[first:last]:
                    for i in range(len(line)):
                        line[i, axis] = middle + (line[i, axis] - middle) * scale + shift
            spans.append((first, last, weight * 0.7))
    return breaks


@_compiled
def _misjudge(strokes: list[Line], loose: float, random: np.random.Generator) -> None:
    """Each stroke is a little off in place, angle and length. Long ones run on, short ones shrink,
    and hooks come and go."""
    run_on, shrink, overshoot = 2 * random.random(3) * np.array([_RUN_ON, _SHRINK, _OVERSHOOT])
    drift_x, drift_y, stray = 0.0, 0.0, _STRAY * loose
    for number, line in enumerate(strokes):
        size, x, y = _size(line), line[:, 0].mean(), line[:, 1].mean()
        scale = random.normal(0, _LENGTH * loose)
        if len(line) > 2 and _distance(line, -1, -2) < _HOOK:
            _lengthen(line, -1, -2, max(random.normal(-0.2, 0.8), -0.99))
        elif len(line) > 1 and size > _LONG:  # most of all the last, which nothing has to follow
            reach = random.normal(0, run_on) * (1 if number == len(strokes) - 1 else 0.5)
            _lengthen(line, -1, -2, max(reach, -0.5))
            _lengthen(line, 0, 1, max(random.normal(0, run_on / 3), -0.4))
        if len(line) < 5:  # a longer one is a whole component
            scale += overshoot - abs(random.normal(0, shrink)) * (size < _LONG)
        scale, turn = np.exp(scale), random.normal(0, _TURN * loose / (size + 0.1) ** 0.7)
        drift_x = 0.8 * drift_x + random.normal(0, _DRIFT * loose)
        drift_y = 0.8 * drift_y + random.normal(0, _DRIFT * loose)
        to_x, to_y = x + drift_x + random.normal(0, stray), y + drift_y + random.normal(0, stray)
        for i in range(len(line)):
            dx, dy = (line[i, 0] - x) * scale, (line[i, 1] - y) * scale
            line[i, 0] = to_x + dx - turn * dy + random.normal(0, stray)
            line[i, 1] = to_y + dy + turn * dx + random.normal(0, stray)


@_compiled
def _lengthen(line: Line, end: int, neighbour: int, share: float) -> None:
    for axis in range(2):
        line[end, axis] += (line[end, axis] - line[neighbour, axis]) * share


@_compiled
def _route(
    strokes: list[Line],
    breaks: NDArray[np.float64],
    joining: float,
    haste: float,
    random: np.random.Generator,
) -> list[tuple[float, float, bool]]:
    """Each aim, and whether the pen is down on the way there."""
    for i in range(len(strokes) - 1):
        if not breaks[i + 1] and random.random() < _SWAP:
            strokes[i], strokes[i + 1] = strokes[i + 1], strokes[i]
    aims = [(0.0, 0.0, False)][:0]
    for number, line in enumerate(strokes):
        size, x, y, down = _size(line), line[0, 0], line[0, 1], False
        if aims:
            if len(strokes) > 7 and size < _SHORT and random.random() < _SKIP * haste:
                continue
            back_x, back_y = aims[-1][0] - x, aims[-1][1] - y
            gap = np.hypot(back_x, back_y) + 1e-6
            chance = min(joining * np.exp(-((gap / _REACH) ** 2)), 1) * (1 - 0.7 * breaks[number])
            down = random.random() < chance
            if down and len(line) > 1:
                cut = min(_SHORT_CUT * haste * random.random(), 0.5 * _distance(line, 0, 1) / gap)
                x, y = x + back_x * cut, y + back_y * cut
        aims.append((x, y, down))
        for i in range(1, len(line)):
            aims.append((line[i, 0], line[i, 1], True))
    return aims


@_compiled
def _timed(
    aims: list[tuple[float, float, bool]], haste: float, random: np.random.Generator
) -> list[tuple[float, float, bool]]:
    """Where the hand means to be at each tick, and whether the pen is down."""
    tails, bow = random.random() * haste * _TAILS, _BOW * random.random() * 2
    ticks, curl = [(aims[0][0], aims[0][1], True)], random.normal(0, _BOW / 2)
    for i in range(1, len(aims)):
        x, y, down = aims[i - 1][0], aims[i - 1][1], aims[i][2]
        dx, dy, bend = aims[i][0] - x, aims[i][1] - y, random.normal(curl, bow)
        steps = max(int(np.hypot(dx, dy) ** _ISOCHRONY / _TICK + random.random()), 2)
        tail = 0 if down or random.random() > tails else int(random.random() * steps / 2)
        rest = 0 if down else int(4 * random.random())  # lets the pen catch up at a lift
        ticks += [(x, y, True)] * (0 if tail else rest)
        for step in range(1, steps + 1):
            t = step / steps
            side, t = bend * 4 * t * (1 - t), t * t * (3 - 2 * t) * 0.6 + t * 0.4
            inked = down or step <= tail or step == steps
            ticks.append((x + dx * t - dy * side, y + dy * t + dx * side, inked))
        ticks += [(x + dx, y + dy, True)] * rest
    return ticks


@_compiled
def _lagging(ticks: list[tuple[float, float, bool]], haste: float) -> Line:
    """The ink of a pen that follows them loosely: rows of x, y and stroke number."""
    lag = 0.3 + _LAG * haste
    reach = int(2.5 * lag) + 1
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / lag) ** 2)
    weights /= weights.sum()
    path, count, stroke = np.zeros((len(ticks), 3)), 0, 0
    for i in range(len(ticks)):
        if not ticks[i][2]:
            stroke += ticks[i - 1][2]
        elif (
            i % 2
            or i in (0, len(ticks) - 1)
            or not (ticks[i - 1][2] and ticks[i + 1][2])
            or lag < 1
        ):
            for k in range(len(weights)):
                x, y, _ = ticks[min(max(i + k - reach, 0), len(ticks) - 1)]
                path[count, 0] += weights[k] * x
                path[count, 1] += weights[k] * y
            path[count, 2] = stroke
            count += 1
    return path[:count]
