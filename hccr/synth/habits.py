"""Models how a quick pen departs from the brush strokes that centre-lines follow.

A stroke is reduced to its *aims*, the ends and corners that the hand aims at. Each kind of stroke
has its habits: long horizontals shorten, a right-falling stroke flattens, and the last one runs on.
The figures were chosen to bring the ink near that of CASIA's validation writers.
"""

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.synth.glyph import Points, frame_between

Line = NDArray[np.float64]

_HORIZONTAL, _VERTICAL, _LEFT_FALLING, _RIGHT_FALLING, _DOT, _RISING = range(6)
_RIGHT_THEN_DOWN, _DOWN_THEN_RIGHT, _WINDING = range(6, 9)
# A row for each kind above. The columns are the logs by which it widens and heightens; how far its
# size evens out with the others'; its turn in radians; the log of its growth as the last stroke;
# the place along it that stays put; the log-spread of its size; the log of its last leg's growth;
# and the logs by which the pen is likelier to stay down before it and after it.
_WIDE, _TALL, _EVEN, _TURNED, _LAST, _ANCHOR, _SPREAD, _LEG, _JOINED, _JOINING = range(10)
_HABITS = np.array(
    [
        [0.03, 0.02, 0.2, 0, 0.15, 0.25, 0.14, -0.1, 0.25, -0.1],
        [-0.03, 0.18, 0.18, 0.02, 0.3, 0.6, 0.11, 0, -0.5, 0.15],
        [0.02, 0.05, 0.13, -0.02, 0.08, 0.35, 0.14, -0.18, 0.1, 0.1],
        [0, -0.04, 0.06, -0.09, 0.1, 0.4, 0.16, -0.15, -0.15, 0],
        [-0.07, 0.02, 0.04, -0.03, 0.22, 0.4, 0.14, 0.1, -0.1, -0.45],
        [0.02, -0.05, 0, 0.02, 0.08, 0.3, 0.12, 0.2, -0.15, -0.25],
        [0, -0.07, -0.04, 0.05, 0.1, 0.6, 0.16, -0.1, 0.1, 0.1],
        [0.07, 0.06, 0.05, 0.03, 0.18, 0.3, 0.14, 0, -0.45, 0.3],
        [0.06, -0.02, 0.03, 0.02, 0.08, 0.55, 0.09, 0, 0.05, 0.35],
    ]
)
# Lengths are in ems. Spreads are standard deviations, for a hand of the usual looseness.
_CORNER = 0.02  # how far a point must stand out to be aimed at
_NUB, _HOOK, _LONGEST_DOT, _USUAL_SIZE = 0.07, 0.15, 0.27, 0.35
_PART_SIZE = 0.13  # the log-spread of a component's width and height
_PART_SHIFT = 0.032
_PART_GAP, _PART_GAP_SPREAD = 0.027, 0.022
_SHEARING, _PART_SHEAR = 0.25, 0.15  # the chance that components lean their own ways, and how far
_FIRST_PART = 0.04  # the log by which a left part is wider, and a top part taller
_STAGGER = (0.055, 0.07)  # how far a right part sinks, and a bottom part moves right
_OWN_SIZE = 0.1  # the log-spread of each kind's size from one hand to the next
_ODD, _ODD_GROWTH = 0.035, (0.2, 0.45)  # the chance of a stroke of an odd size; its log and spread
_FADING = 0.08  # the log by which strokes shrink from the first to the last
_TURN = 0.032  # radians, of a stroke of one em; short ones turn more
_HOOK_SPREAD, _LONGEST_HOOK, _LAST_SPREAD = 0.7, 1.4, 0.15  # logs
_SWEEPS, _SWEEP = 0.12, (0.3, 0.9)  # the chance that the last stroke sweeps on, and by what log
_LAST_HOOK = (0.7, 0.8)  # the log by which the last stroke's hook grows, and its greatest length
_LEVELLING = 0.25  # the chance that a last dot is drawn out level, as in 令
_DRIFT = 0.014  # carries from stroke to stroke
_STRAY, _AIM_STRAY = 0.01, 0.023  # of each stroke, and of each aim
_compiled = compiled(fastmath=True)


@_compiled
def distance(line: Line | Points, i: int, j: int) -> float:
    """Return the distance between two points of a line."""
    return np.sqrt((line[i, 0] - line[j, 0]) ** 2 + (line[i, 1] - line[j, 1]) ** 2)


@_compiled
def size_of(line: Line) -> float:
    """Return the diagonal of the line's bounding box."""
    left, right, top, bottom = line[0, 0], line[0, 0], line[0, 1], line[0, 1]
    for i in range(1, len(line)):
        left, right = min(left, line[i, 0]), max(right, line[i, 0])
        top, bottom = min(top, line[i, 1]), max(bottom, line[i, 1])
    return np.sqrt((right - left) ** 2 + (bottom - top) ** 2)


@_compiled
def aims_of(stroke: Points) -> Line:
    """Return a stroke's ends and corners, [aims, 2], found by Ramer-Douglas-Peucker."""
    aims, count = np.empty((len(stroke), 2)), 1
    aims[0, 0], aims[0, 1] = stroke[0, 0], stroke[0, 1]
    a, b = 0, len(stroke) - 1
    ends = np.empty(len(stroke), np.int64)  # for each corner, where the span after it ends
    while a < len(stroke) - 1:
        farthest, at, chord = 4 * _CORNER**2, 0, distance(stroke, a, b)
        for i in range(a + 1, b):
            # The short axis of the ellipse through the point, which also finds a reversal.
            away = (distance(stroke, a, i) + distance(stroke, i, b)) ** 2 - chord**2
            if away > farthest:
                farthest, at = away, i
        if at > 0:
            ends[at], b = b, at
        else:
            aims[count, 0], aims[count, 1] = stroke[b, 0], stroke[b, 1]
            a, b, count = b, ends[b], count + 1
    # A brush enters with a nub, and a pen does not.
    return aims[int(count > 2 and distance(aims, 0, 1) < _NUB) : count]


@_compiled
def is_hooked(line: Line) -> bool:
    """Return whether a stroke ends in a short, sharp turn."""
    if len(line) < 3 or distance(line, -1, -2) > _HOOK:
        return False
    hook, leg = distance(line, -1, -2), distance(line, -2, -3)
    return distance(line, -1, -3) ** 2 - hook**2 - leg**2 < 1.2 * hook * leg  # the law of cosines


@_compiled
def kind_of(line: Line) -> int:
    """Classify a stroke by its aims, ignoring any hook. The kinds are the rows of `_HABITS`."""
    end = len(line) - 1 - is_hooked(line)
    if end < 1:
        return _DOT
    if end > 5:
        return _WINDING
    chord, length = distance(line, 0, end), 0.0
    for i in range(end):
        length += distance(line, i, i + 1)
    if chord < 0.88 * length:
        rightward = line[1, 0] - line[0, 0] > abs(line[1, 1] - line[0, 1])
        return _RIGHT_THEN_DOWN if rightward else _DOWN_THEN_RIGHT
    angle = np.degrees(np.arctan2(line[end, 1] - line[0, 1], line[end, 0] - line[0, 0]))
    if -150 < angle < -20:
        return _RISING
    if -20 <= angle < (8 if chord > 0.5 else 15):
        return _HORIZONTAL
    if 0 < angle < 72:
        return _RIGHT_FALLING if chord > _LONGEST_DOT else _DOT
    return _VERTICAL if 0 < angle < 103 else _LEFT_FALLING


@_compiled
def ease_of_joining(before: int, after: int) -> float:
    """Return the factor on the chance that the pen stays down between strokes of these kinds."""
    return np.exp(_HABITS[before, _JOINING] + _HABITS[after, _JOINED])


@_compiled
def comes_early(kinds: list[int], number: int) -> bool:
    """Return whether a stroke is a vertical between horizontals, which quick hands write early."""
    is_next_level = kinds[number + 1] == _HORIZONTAL or kinds[number + 1] == _RISING
    return kinds[number] == _VERTICAL and kinds[number - 1] == _HORIZONTAL and is_next_level


@_compiled
def regroup(strokes: list[Line], sums: NDArray[np.float64], loose: float) -> NDArray[np.float64]:
    """Split the strokes into components at the widest gaps, and resize and move each in place.

    Return for each stroke how surely a new component starts there, from 0 to 1.
    """
    breaks, spans = np.zeros(len(strokes)), [(0, len(strokes), 1.0)]
    shears = np.random.random() < _SHEARING
    while spans:
        a, b, weight = spans.pop()
        widest, at, across = 0.9, 0, 0
        for i in range(a + 1, b):
            one, other = frame_between(sums, a, i), frame_between(sums, i, b)
            for axis in range(2):
                apart = (other[axis] - one[axis]) / (one[2 + axis] + other[2 + axis])
                if apart > widest and min(one[4], other[4]) > 0.6:
                    widest, at, across = apart, i, axis
        if at == 0:
            continue
        breaks[at] = weight / (1 + across)
        gap = np.random.normal(_PART_GAP, _PART_GAP_SPREAD)
        for first, last, side in ((a, at, -0.5), (at, b, 0.5)):
            for axis in range(2):
                middle = frame_between(sums, first, last)[axis]
                growth, shift = -2 * side * _FIRST_PART * weight, side * gap
                if axis != across:
                    growth, shift = (
                        0.0,
                        np.random.normal(side * _STAGGER[across], _PART_SHIFT * loose),
                    )
                scale = np.exp(np.random.normal(growth, _PART_SIZE * loose))
                for number in range(first, last):
                    line = strokes[number]
                    for i in range(len(line)):
                        line[i, axis] = middle + (line[i, axis] - middle) * scale + shift * weight
            if shears:
                _shear(strokes[first:last], frame_between(sums, first, last)[:2])
            spans.append((first, last, weight * 0.7))
    return breaks


@_compiled
def _shear(strokes: list[Line], centre: tuple[float, float]) -> None:
    slant, rise = np.random.normal(0.0, _PART_SHEAR), np.random.normal(0.0, _PART_SHEAR)
    for line in strokes:
        for i in range(len(line)):
            x, y = line[i, 0] - centre[0], line[i, 1] - centre[1]
            line[i, 0] += slant * y
            line[i, 1] += rise * x


@_compiled
def misjudge(strokes: list[Line], kinds: list[int], loose: float) -> None:
    """Apply each stroke's habits in place, with small errors of position, angle and length."""
    strength = np.random.uniform(0.4, 1.6)
    own_sizes = [np.random.normal(0.0, _OWN_SIZE) for _ in range(len(_HABITS))]
    drift_x, drift_y = 0.0, 0.0
    for number, line in enumerate(strokes):
        habit, size, hooked = _HABITS[kinds[number]], size_of(line), is_hooked(line)
        if len(line) > 2:
            leg = np.random.normal(habit[_LEG], _HOOK_SPREAD if hooked else habit[_SPREAD])
            _stretch(line, len(line) - 2, min(leg, _LONGEST_HOOK))
        growth = np.random.normal(own_sizes[kinds[number]], habit[_SPREAD] * loose)
        growth -= habit[_EVEN] * strength * np.log((size + 0.03) / _USUAL_SIZE)
        growth -= _FADING * (number / len(strokes) - 0.5)
        if np.random.random() < _ODD:
            growth += np.random.normal(_ODD_GROWTH[0], _ODD_GROWTH[1])
        wide = np.exp(growth + habit[_WIDE] * strength)
        tall = np.exp(growth + habit[_TALL] * strength)
        turn = np.random.normal(habit[_TURNED] * strength, _TURN * loose / (size + 0.1) ** 0.7)
        end = len(line) - 1 - hooked
        x = line[0, 0] + habit[_ANCHOR] * (line[end, 0] - line[0, 0])
        y = line[0, 1] + habit[_ANCHOR] * (line[end, 1] - line[0, 1])
        drift_x = 0.8 * drift_x + np.random.normal(0.0, _DRIFT * loose)
        drift_y = 0.8 * drift_y + np.random.normal(0.0, _DRIFT * loose)
        to_x = np.random.normal(x + drift_x, _STRAY * loose)
        to_y = np.random.normal(y + drift_y, _STRAY * loose)
        for i in range(len(line)):
            dx, dy = (line[i, 0] - x) * wide, (line[i, 1] - y) * tall
            line[i, 0] = np.random.normal(to_x + dx - turn * dy, _AIM_STRAY * loose)
            line[i, 1] = np.random.normal(to_y + dy + turn * dx, _AIM_STRAY * loose)
    _run_on(strokes[-1], kinds[-1], strength, len(strokes))


@_compiled
def _run_on(line: Line, kind: int, strength: float, strokes: int) -> None:
    """Lengthen a character's last stroke in place, since nothing has to follow it. A straight one
    grows whole, and one that turns grows in its last leg."""
    leg = len(line) - 2
    if is_hooked(line):
        if line[-1, 0] < line[leg, 0]:  # a brush hooks to the left, and a pen flicks up as well
            line[-1, 1] -= np.random.uniform(0.2, 1.6) * (line[leg, 0] - line[-1, 0])
        most = np.log(_LAST_HOOK[1] / (distance(line, -1, -2) + 1e-6))
        _stretch(line, leg, min(np.random.normal(_LAST_HOOK[0] * strength, 0.4), most))
    elif kind == _DOT and leg >= 0 and strokes > 4 and np.random.random() < _LEVELLING:
        line[-1, 0] = line[leg, 0] + np.random.uniform(0.2, 0.5)
        line[-1, 1] = line[leg, 1] + np.random.normal(0.0, 0.05)
    growth = np.random.normal(_HABITS[kind, _LAST] * strength, _LAST_SPREAD)
    if strokes > 4 and np.random.random() < _SWEEPS:
        growth += np.random.uniform(_SWEEP[0], _SWEEP[1])
    _stretch(line, 0 if kind < _RIGHT_THEN_DOWN else leg, growth)


@_compiled
def waved(ink: Points, waves: int, frequency: float, height: float) -> Points:
    """Return the ink displaced by smooth random waves, which change proportions and bow strokes."""
    moved = ink.copy()
    for _ in range(waves):
        across, down = np.random.normal(0.0, frequency), np.random.normal(0.0, frequency)
        phase, dx, dy = (
            2 * np.random.random(),
            np.random.normal(0.0, height),
            np.random.normal(0.0, height),
        )
        for i in range(len(ink)):
            t = (across * ink[i, 0] + down * ink[i, 1]) / np.pi + phase
            t -= 2 * np.floor(t / 2) + 1
            push = 4 * t * (1 - abs(t))  # near enough to the sine of t × π, and far cheaper
            moved[i, 0] += push * dx
            moved[i, 1] += push * dy
    return moved


@_compiled
def _stretch(line: Line, start: int, log_scale: float) -> None:
    for i in range(start + 1, len(line)):
        for axis in range(2):
            line[i, axis] += (line[i, axis] - line[start, axis]) * np.expm1(log_scale)
