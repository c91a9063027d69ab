"""Writes running script by simulating a pen with inertia.

The hand aims at the ends and corners of the strokes in turn, on the paper and through the air
alike. A short move takes nearly as long as a long one, and the pen lags, so small zigzags flatten
and corners round while long strokes stay. That is how quick writing sheds detail.
"""

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.synth import habits
from hccr.synth.glyph import Points, running_moments, stroke_starts
from hccr.synth.habits import Line
from hccr.synth.lapses import Aims, add_lapses

# Lengths are in ems. Spreads are standard deviations, for a hand of the usual looseness.
_USUAL_LOOSENESS = 0.02
_NARROWING, _WIDTH_SPREAD = 0.085, 0.1  # logs, of the whole character
_STACKED_NARROWING = 0.13  # and further, if its main parts stand one above the other
_WAVE = 0.015
_SWAP, _EARLY = 0.06, 0.25  # the chance that two strokes change order: any, and as in 王
_MISPLACING = 0.25  # that two strokes come up to three places early or late in their component
_SKIP, _SHORT = 0.09, 0.22  # and that a hasty hand leaves out a short one
_PASSING = 0.25  # or only passes through it
_UNHOOKED = 0.4  # the chance that a join takes the place of a hook
_REACH = 0.55  # the pen seldom stays down over a longer gap
_PAUSE = 0.45  # the share of joins that it forgoes between components
_UNBROKEN = 0.14  # the chance that a hand whose joining is over 1 never lifts at all
_SHORT_CUT = 0.2  # of a join
_LATE = 0.25  # the chance, for each unit of haste, that a join enters its stroke part of the way on
_SLANTING = 0.2  # likewise, that it slants straight to the foot of a stroke that falls and turns
_BOW, _CURL = 0.055, -0.016  # of a move, as a share of its length: the spread and the mean
_SWING = 0.1  # and at most, its bulge between two turns to the same side, which opens loops
_ISOCHRONY = 0.38  # a move's time is its length to this power
_UNEVEN, _TEMPO = 0.3, 0.25  # the chance that the hand's speed wanders, and its log-step a move
_TICK = 0.072  # of the time that a move of one em takes
_LAG = 1.55  # ticks, for each unit of haste
_TAILS = 1.1  # likewise, the chance that a lift leaves a tail toward the next stroke
_LEAD, _LAG_SPREAD = 0.4, 0.18  # between the pen's two axes: spreads of their delay and log-lag
_SPRING = 0.6  # at most, how far the pen overshoots, which keeps rounded turns at their full size
_compiled = compiled(fastmath=True)


@_compiled
def write_running(points: Points, hand: NDArray[np.float64], seed: int) -> Points:
    """Rewrite strokes, [points, 3], in running script. `hand` holds the fields of a `Hand`."""
    slant, rise, looseness, _, joining, _, haste = hand
    np.random.seed(seed)
    starts, loose = stroke_starts(points), looseness / _USUAL_LOOSENESS
    strokes = [habits.aims_of(points[starts[i] : starts[i + 1]]) for i in range(len(starts) - 1)]
    kinds = [habits.kind_of(line) for line in strokes]
    breaks = habits.regroup(strokes, running_moments(points)[starts], loose)
    habits.misjudge(strokes, kinds, loose)
    _reorder(strokes, kinds, breaks)
    aims = _route(strokes, kinds, breaks, joining, haste)
    add_lapses(aims, joining, haste)
    path = _lagging(_timed(aims, haste), haste)
    path = habits.waved(path, 3, 4.0, _WAVE * loose)
    narrowing = _NARROWING + _STACKED_NARROWING * (0 < breaks.max() < 1)
    width = np.exp(np.random.normal(-narrowing, _WIDTH_SPREAD))
    for i in range(len(path)):
        x, y = path[i, 0], path[i, 1]
        path[i, 0] = 0.5 + (x - 0.5 - slant * (y - 0.5)) * width
        path[i, 1] = y - rise * (x - 0.5)
    return path


@_compiled
def _reorder(strokes: list[Line], kinds: list[int], breaks: NDArray[np.float64]) -> None:
    """Change the order of some strokes in place, as people's own habits do."""
    for i in range(len(strokes) - 1):
        is_early = i + 2 < len(strokes) and habits.comes_early(kinds, i + 1)
        if not breaks[i + 1] and np.random.random() < (_EARLY if is_early else _SWAP):
            strokes[i], strokes[i + 1] = strokes[i + 1], strokes[i]
            kinds[i], kinds[i + 1] = kinds[i + 1], kinds[i]
    if len(strokes) > 3 and np.random.random() < _MISPLACING:
        for _ in range(2):
            i = np.random.randint(len(strokes))
            place = min(max(i + np.random.randint(-3, 4), 0), len(strokes) - 1)
            # People finish one component before they begin the next.
            if not breaks[min(i, place) + 1 : max(i, place) + 1].any():
                strokes.insert(place, strokes.pop(i))
                kinds.insert(place, kinds.pop(i))


@_compiled
def _route(
    strokes: list[Line],
    kinds: list[int],
    breaks: NDArray[np.float64],
    joining: float,
    haste: float,
) -> Aims:
    """Return each point that the hand aims at, and whether the pen is down on the way there."""
    never_lifts = joining > 1 and np.random.random() < _UNBROKEN
    aims, was_hooked = [(0.0, 0.0, False)][:0], False
    for number, line in enumerate(strokes):
        size, x, y, down = habits.size_of(line), line[0, 0], line[0, 1], False
        if aims:
            if len(strokes) > 7 and size < _SHORT and np.random.random() < _SKIP * haste:
                continue
            back_x, back_y = aims[-1][0] - x, aims[-1][1] - y
            gap = np.hypot(back_x, back_y) + 1e-6
            ease = habits.ease_of_joining(kinds[number - 1], kinds[number])
            chance = min(joining * ease * np.exp(-((gap / _REACH) ** 2)), 1)
            down = never_lifts or np.random.random() < chance * (1 - _PAUSE * breaks[number])
            if down and was_hooked and np.random.random() < _UNHOOKED:
                aims.pop()
            if down and size < _SHORT and np.random.random() < _PASSING * haste:
                aims.append(((x + line[-1, 0]) / 2, (y + line[-1, 1]) / 2, True))
                was_hooked = False
                continue
            falls = len(line) > 2 and line[1, 1] - y > abs(line[1, 0] - x)
            if down and falls and back_x > abs(back_y) and np.random.random() < _SLANTING * haste:
                line = line[1:]
                x, y = line[0, 0], line[0, 1]
            elif down and len(line) > 1:
                most = 0.5 * habits.distance(line, 0, 1) / gap
                cut = min(_SHORT_CUT * haste * np.random.random(), most)
                x, y = x + back_x * cut, y + back_y * cut
                if np.random.random() < _LATE * haste:  # the pen does not go all the way back
                    leg_x, leg_y = line[1, 0] - x, line[1, 1] - y
                    ahead = ((aims[-1][0] - x) * leg_x + (aims[-1][1] - y) * leg_y) / (
                        leg_x**2 + leg_y**2 + 1e-6
                    )
                    cut = min(max(ahead, 0), 0.6) * np.random.uniform(0.4, 1.0)
                    x, y = x + leg_x * cut, y + leg_y * cut
        aims.append((x, y, down))
        was_hooked = habits.is_hooked(line)
        for i in range(1, len(line)):
            aims.append((line[i, 0], line[i, 1], True))
    return aims


@_compiled
def _timed(aims: Aims, haste: float) -> list[tuple[float, float, bool]]:
    """Return where the hand means to be at each tick of time, and whether the pen is down."""
    tails, bow = np.random.random() * haste * _TAILS, _BOW * np.random.random() * 2
    ticks, curl = [(aims[0][0], aims[0][1], True)], np.random.normal(_CURL, 0.4 * _BOW)
    swing, wander = _SWING * np.random.random() ** 2, _TEMPO * (np.random.random() < _UNEVEN)
    slowness = 0.0
    for i in range(1, len(aims)):
        x, y, down = aims[i - 1][0], aims[i - 1][1], aims[i][2]
        dx, dy, bend = aims[i][0] - x, aims[i][1] - y, np.random.normal(curl, bow)
        length, turning = np.sqrt(dx * dx + dy * dy) + 1e-6, 0.0
        for j in (max(i - 1, 1), min(i + 1, len(aims) - 1)):
            to_x, to_y = aims[j][0] - aims[j - 1][0], aims[j][1] - aims[j - 1][1]
            sine = (dx * to_y - dy * to_x) / (length * np.sqrt(to_x**2 + to_y**2) + 1e-6)
            turning += (j - i) * np.tanh(3 * sine)
        bend -= swing * turning * (1 if dx + dy < 0 else 0.3)  # mostly on the way back
        slowness = 0.85 * slowness + np.random.normal(0.0, wander)
        steps = max(int(np.exp(slowness) * length**_ISOCHRONY / _TICK + np.random.random()), 2)
        tail = 0 if down or np.random.random() > tails else int(np.random.random() * steps / 2)
        rest = 0 if down else int(4 * np.random.random())  # lets the pen catch up at a lift
        for _ in range(0 if tail else rest):
            ticks.append((x, y, True))
        for step in range(1, steps + 1):
            t = step / steps
            side, t = bend * 4 * t * (1 - t), t * t * (3 - 2 * t) * 0.6 + t * 0.4
            inked = down or step <= tail or step == steps
            ticks.append((x + dx * t - dy * side, y + dy * t + dx * side, inked))
        for _ in range(rest):
            ticks.append((x + dx, y + dy, True))
    return ticks


@_compiled
def _lagging(ticks: list[tuple[float, float, bool]], haste: float) -> Points:
    """Return the ink, [points, 3], of a pen that follows the ticks with some lag."""
    lag = 0.3 + _LAG * haste
    # The wrist and the fingers move the pen along two axes, and one is a little behind the other.
    lead, angle = np.random.normal(0.0, _LEAD) * min(lag, 1.5), np.random.random() * np.pi
    lags = (
        lag * np.exp(np.random.normal(0.0, _LAG_SPREAD)),
        lag * np.exp(np.random.normal(0.0, _LAG_SPREAD)),
    )
    spring, reach = _SPRING * np.random.random(), int(2.5 * max(lags) + abs(lead)) + 1
    weights, cos, sin = np.empty((2, 2 * reach + 1)), np.cos(angle), np.sin(angle)
    for axis in range(2):
        total = 0.0
        for k in range(2 * reach + 1):
            away = ((k - reach + lead * (axis - 0.5)) / lags[axis]) ** 2
            weights[axis, k] = np.exp(-0.5 * away) * (1 - spring * away / 3)
            total += weights[axis, k]
        for k in range(2 * reach + 1):
            weights[axis, k] /= total
    turned = np.empty((2, len(ticks) + 2 * reach))
    for i in range(turned.shape[1]):
        x, y, _ = ticks[min(max(i - reach, 0), len(ticks) - 1)]
        turned[0, i], turned[1, i] = cos * x + sin * y, cos * y - sin * x
    path, count, stroke = np.empty((len(ticks), 3), np.float32), 0, 0
    for i in range(len(ticks)):
        if not ticks[i][2]:
            stroke += ticks[i - 1][2]
        elif (
            i % 2
            or i in (0, len(ticks) - 1)
            or not (ticks[i - 1][2] and ticks[i + 1][2])
            or lag < 1
        ):
            u = v = 0.0
            for k in range(2 * reach + 1):
                u += weights[0, k] * turned[0, i + k]
                v += weights[1, k] * turned[1, i + k]
            path[count, 0], path[count, 1] = cos * u - sin * v, sin * u + cos * v
            path[count, 2] = stroke
            count += 1
    return path[:count]
