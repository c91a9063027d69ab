"""Running script, from a pen with inertia.

The hand aims at the ends and corners of the strokes in turn, on the paper and through the air
alike. A short move takes nearly as long as a long one, and the pen lags, so small zigzags flatten
and corners round while long strokes stay. That is how quick writing sheds detail.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from hccr.synth import habits
from hccr.synth.glyph import Points, running_moments, stroke_starts
from hccr.synth.habits import Line

# Lengths are in ems. Spreads are standard deviations, for a hand of the usual looseness.
_USUAL_LOOSENESS = 0.02
_NARROWING, _WIDTH_SPREAD = 0.085, 0.1  # logs, of the whole character
_WAVE = 0.015
_SWAP = 0.08  # the chance that two strokes change order
_SKIP, _SHORT = 0.09, 0.22  # and that a hasty hand leaves out a short one
_REACH = 0.55  # the pen seldom stays down over a longer gap
_PAUSE = 0.45  # the share of joins that it forgoes between components
_SHORT_CUT = 0.2  # of a join
_FLICKS, _FLICK = 0.4, 0.38  # the chance of a flick after the last stroke, and the longest
_BOW, _CURL = 0.06, -0.016  # of a move, as a share of its length: the spread and the mean
_ISOCHRONY = 0.38  # a move's time is its length to this power
_TICK = 0.072  # of the time that a move of one em takes
_LAG = 1.55  # ticks, for each unit of haste
_TAILS = 1.1  # likewise, the chance that a lift leaves a tail toward the next stroke
_compiled = numba.njit(cache=True, fastmath=True)


@_compiled
def write_running(points: Points, hand: NDArray[np.float64], random: np.random.Generator) -> Points:
    """`points` are strokes in their true order, and `hand` is a `Hand`'s fields."""
    slant, rise, looseness, _, joining, _, haste = hand
    starts, loose = stroke_starts(points), looseness / _USUAL_LOOSENESS
    strokes = [habits.aims_of(points[starts[i] : starts[i + 1]]) for i in range(len(starts) - 1)]
    kinds = [habits.kind_of(line) for line in strokes]
    breaks = habits.regroup(strokes, running_moments(points)[starts], loose, random)
    habits.misjudge(strokes, kinds, loose, random)
    aims = _route(strokes, kinds, breaks, joining, haste, random)
    path = _lagging(_timed(aims, haste, random), haste)
    waves, width = random.normal(0, 1, (3, 5)), np.exp(random.normal(-_NARROWING, _WIDTH_SPREAD))
    for i in range(len(path)):
        x, y = path[i, 0], path[i, 1]
        path[i, 0] = 0.5 + (x - 0.5 - slant * (y - 0.5)) * width
        path[i, 1] = y - rise * (x - 0.5)
        for k in range(len(waves)):
            phase = np.float32(4 * (waves[k, 0] * x + waves[k, 1] * y + waves[k, 2]))
            push = np.sin(phase) * _WAVE * loose
            path[i, 0] += push * waves[k, 3]
            path[i, 1] += push * waves[k, 4]
    return path.astype(np.float32)


@_compiled
def _route(
    strokes: list[Line],
    kinds: list[int],
    breaks: NDArray[np.float64],
    joining: float,
    haste: float,
    random: np.random.Generator,
) -> list[tuple[float, float, bool]]:
    """Each aim, and whether the pen is down on the way there."""
    for i in range(len(strokes) - 1):
        if not breaks[i + 1] and random.random() < _SWAP:
            strokes[i], strokes[i + 1] = strokes[i + 1], strokes[i]
            kinds[i], kinds[i + 1] = kinds[i + 1], kinds[i]
    aims = [(0.0, 0.0, False)][:0]
    for number, line in enumerate(strokes):
        size, x, y, down = habits.size_of(line), line[0, 0], line[0, 1], False
        if aims:
            if len(strokes) > 7 and size < _SHORT and random.random() < _SKIP * haste:
                continue
            back_x, back_y = aims[-1][0] - x, aims[-1][1] - y
            gap = np.hypot(back_x, back_y) + 1e-6
            ease = habits.ease_of_joining(kinds[number - 1], kinds[number])
            chance = min(joining * ease * np.exp(-((gap / _REACH) ** 2)), 1)
            down = random.random() < chance * (1 - _PAUSE * breaks[number])
            if down and len(line) > 1:
                most = 0.5 * habits.distance(line, 0, 1) / gap
                cut = min(_SHORT_CUT * haste * random.random(), most)
                x, y = x + back_x * cut, y + back_y * cut
        aims.append((x, y, down))
        for i in range(1, len(line)):
            aims.append((line[i, 0], line[i, 1], True))
    # On a character of few strokes, a flick would pass for one more.
    if len(aims) > 8 and random.random() < _FLICKS * min(joining, 1):
        length, angle = random.uniform(0, _FLICK), random.uniform(-2, 0.3)
        x, y, _ = aims[-1]
        aims.append((x + length * np.cos(angle), y + length * np.sin(angle), True))
    return aims


@_compiled
def _timed(
    aims: list[tuple[float, float, bool]], haste: float, random: np.random.Generator
) -> list[tuple[float, float, bool]]:
    """Where the hand means to be at each tick, and whether the pen is down."""
    tails, bow = random.random() * haste * _TAILS, _BOW * random.random() * 2
    ticks, curl = [(aims[0][0], aims[0][1], True)], random.normal(_CURL, 0.4 * _BOW)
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
