"""Puts lines that come in no order, such as a traced font's, in the order and direction of writing.

Fragments that run on through a junction are chained. The guide, which is the same character in true
stroke order, is bent to lie on them. Each chain is then matched with the guide's whole pen path,
moves through the air included, since running script inks those too.
"""

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.synth.glyph import Points, frame, running_moments, stroke_starts

# Rows of x, y, the heading's x and y, and a mark: a chain's number, or 1 for a move in the air.
Track = NDArray[np.float32]

# Lengths are in ems.
_STEP = 0.04
_BRIDGE = 0.05  # thinning turns a crossing into two forks, with a bridge this long between them
_TOUCH = 0.075
_STRAIGHT = 0.72  # the cosine of the sharpest turn that a stroke takes through a junction
_REACHES = (0.3, 0.2, 0.13)  # how far each round of bending spreads a point's pull
_EAGERNESS = 1.3  # neighbours' pulls partly cancel, so the guide moves further than their mean
# Costs, in squared ems: of lying across the guide, of a point in the air, of starting or ending
# there, of not keeping pace with the guide, and of a jump along it, mid-line and at a turn.
_ACROSS, _AIR, _AIR_END, _PACE, _JUMP, _TURN_JUMP = 0.03, 0.004, 0.03, 0.002, 0.07, 0.025
_compiled = compiled(fastmath=True)


def in_writing_order(points: Points, guide: Points | None) -> Points:
    """Return the ink as whole strokes, [points, 3], in the order and direction of `guide`.

    Without a guide, strokes run right or down, from the top left.
    """
    track = _tracked(_chained(points), False)
    if guide is None:
        return _joined(track, _by_rule(track))
    path = _tracked(_laid_on(guide, points), True)
    for reach in _REACHES:
        _bend(path, track, reach)
    return _joined(track, _matched(track, path))


def _laid_on(guide: Points, points: Points) -> Points:
    own, wanted = (np.array(frame(running_moments(ink)[-1])) for ink in (guide, points))
    laid = guide.copy()
    laid[:, :2] = (guide[:, :2] - own[:2]) * wanted[2:4] / own[2:4] + wanted[:2]
    return laid


@_compiled
def _apart(points: Points, i: int, j: int) -> float:
    return np.sqrt((points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2)


@_compiled
def _partners(points: Points, ends: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return for each fragment's end the end that continues it: -1 if none, -2 on a bridge."""
    count = len(ends)
    forks, partners, out = np.zeros(count), np.full(count, -1), np.zeros((count, 2))
    for a in range(count):
        inner = ends[a] + max(min(ends[a ^ 1] - ends[a], 3), -3)
        for axis in range(2):
            out[a, axis] = points[ends[a], axis] - points[inner, axis]
            out[a, axis] /= _apart(points, ends[a], inner) + 1e-6
        for b in range(count):
            forks[a] += a // 2 != b // 2 and _apart(points, ends[a], ends[b]) < 0.02
    for a in range(count):
        is_short = abs(ends[a] - ends[a ^ 1]) < 3 and _apart(points, ends[a], ends[a ^ 1]) < _BRIDGE
        if is_short and min(forks[a], forks[a ^ 1]) > 1:
            partners[a] = -2
    while True:
        best, one, other = _STRAIGHT, -1, -1
        for a in range(count):
            if partners[a] == -1 and forks[a]:
                for b in range(a - a % 2):
                    gap = _apart(points, ends[a], ends[b])
                    if partners[b] == -1 and forks[b] and gap < _TOUCH:
                        fit = -out[a, 0] * out[b, 0] - out[a, 1] * out[b, 1] - gap
                        if fit > best:
                            best, one, other = fit, a, b
        if one < 0:
            return partners
        partners[one], partners[other] = other, one


@_compiled
def _chained(points: Points) -> Points:
    starts = stroke_starts(points)
    ends = np.empty(2 * len(starts) - 2, np.int64)
    for a in range(len(ends)):
        ends[a] = starts[(a + 1) // 2] - a % 2
    partners, chained, count = _partners(points, ends), np.empty_like(points), 0
    for turn in range(2 * len(ends)):  # from free ends first, which leaves the rings
        a = turn % len(ends)
        if partners[a] == -1 or turn >= len(ends):
            while a >= 0 and partners[a] != -2:
                step = 1 - 2 * (a % 2)
                for i in range(ends[a], ends[a ^ 1] + step, step):
                    chained[count, 0], chained[count, 1] = points[i, 0], points[i, 1]
                    chained[count, 2] = turn
                    count += 1
                onward = partners[a ^ 1]
                partners[a] = partners[a ^ 1] = -2
                a = onward
    return chained[:count] if count else points


@_compiled
def _tracked(points: Points, is_guide: bool) -> Track:
    """Return the points as a `Track`. A guide is resampled evenly, with its moves in the air."""
    track, count, ahead = np.zeros((len(points) + 1000 * is_guide, 5), np.float32), 0, 0.0
    for i in range(len(points)):
        before = i - (i > 0 and points[i - 1, 2] == points[i, 2] and not is_guide)
        after = i + (i + 1 < len(points) and (is_guide or points[i + 1, 2] == points[i, 2]))
        length, in_air = _apart(points, before, after) + 1e-6, points[after, 2] != points[i, 2]
        while count < len(track) and (ahead < length or not is_guide):
            for axis in range(2):
                heading = (points[after, axis] - points[before, axis]) / length
                track[count, axis] = points[i, axis] + heading * ahead
                track[count, 2 + axis] = heading
            track[count, 4] = in_air if is_guide else points[i, 2]
            count += 1
            if not is_guide:
                break
            ahead += _STEP
        ahead = 0.0 if in_air or not is_guide else ahead - length
    return track[:count]


@_compiled
def _bend(path: Track, track: Track, reach: float) -> None:
    """Move the guide smoothly toward the ink, pulled by the nearest matches in both directions."""
    pulls, single = np.zeros((len(path), 3), np.float32), np.float32
    least, nearest = np.full(len(track), single(1e9)), np.zeros(len(track), np.int64)
    for j in range(0, len(path), 2):
        if not path[j, 4]:
            x, y, across, down = path[j, 0], path[j, 1], path[j, 2], path[j, 3]
            best, at = single(1e9), 0
            for i in range(0, len(track), 2):
                dx, dy = track[i, 0] - x, track[i, 1] - y
                sine = track[i, 2] * down - track[i, 3] * across
                cost = dx * dx + dy * dy + single(_ACROSS) * sine * sine
                if cost < best:
                    best, at = cost, i
                if cost < least[i]:
                    least[i], nearest[i] = cost, j
            pulls[j, 0], pulls[j, 1], pulls[j, 2] = track[at, 0] - x, track[at, 1] - y, 1
    for i in range(0, len(track), 2):
        for axis in range(2):
            pulls[nearest[i], axis] += track[i, axis] - path[nearest[i], axis]
        pulls[nearest[i], 2] += 1
    xs, ys, falling = path[:, 0].copy(), path[:, 1].copy(), single(0.25 / reach**2)
    moves = np.zeros((3, len(path)), np.float32)
    for j in range(len(path)):
        if pulls[j, 2]:
            x, y, dx, dy, count = xs[j], ys[j], pulls[j, 0], pulls[j, 1], pulls[j, 2]
            for k in range(len(path)):
                away = (xs[k] - x) * (xs[k] - x) + (ys[k] - y) * (ys[k] - y)
                weight = max(single(1) - away * falling, single(0))
                moves[0, k] += weight * weight * dx
                moves[1, k] += weight * weight * dy
                moves[2, k] += weight * weight * count
    for k in range(len(path)):
        for axis in range(2):
            path[k, axis] += _EAGERNESS * moves[axis, k] / (moves[2, k] + 1)


def _matched(track: Track, path: Track) -> NDArray[np.float64]:
    """Split the ink into runs, as rows of first point, last point and time along the guide."""
    states = np.concatenate([path, path[::-1] * np.array([1, 1, -1, -1, 1], np.float32)])
    return _viterbi(track, states.T.copy())


@_compiled
def _viterbi(track: Track, states: Track) -> NDArray[np.float64]:
    """Align the ink with the guide, and return the runs that `_matched` describes.

    A state is a place on the guide, travelled forward in the first half of the states and backward
    in the second. The ink keeps pace with the guide, or pays for a jump, which starts a new run.
    """
    size, single = states.shape[1], np.float32
    x, y, across, down, air = states[0], states[1], states[2], states[3], states[4]
    costs = np.full((len(track) + 1, size + 2), single(1e9))  # two barred states come first
    jumps, best = np.zeros(len(track) + 1, np.float32), np.zeros(len(track) + 1, np.int64)
    for i in range(len(track)):
        is_new = i == 0 or track[i, 4] != track[i - 1, 4]
        a, b = max(i - 2, 0), min(i + 1, len(track) - 1)
        is_turn = track[a, 2] * track[b, 2] + track[a, 3] * track[b, 3] < 0.5
        jumps[i] += 0 if is_new else _TURN_JUMP if is_turn else _JUMP
        before, now, jump = costs[0 if is_new else i], costs[i + 1], jumps[i]
        at_x, at_y, to_x, to_y = track[i, 0], track[i, 1], track[i, 2], track[i, 3]
        for j in range(size):
            kept = min(before[j] + single(_PACE), before[j + 1], before[j + 2] + single(_PACE / 4))
            cost = min(kept, jump + single(_AIR_END) * air[j]) + single(_AIR) * air[j]
            cost += single(_ACROSS) * (single(1) - to_x * across[j] - to_y * down[j])
            now[j + 2] = cost + (at_x - x[j]) * (at_x - x[j]) + (at_y - y[j]) * (at_y - y[j])
        least, at = single(1e9), 0
        for j in range(size):
            if now[j + 2] < least and now[j + 2] + _AIR_END * air[j] < least:
                least, at = single(now[j + 2] + _AIR_END * air[j]), j
        jumps[i + 1], best[i + 1] = least, at
    runs, count, j, last, total = np.empty((len(track), 3)), 0, best[-1], len(track) - 1, 0.0
    for i in range(len(track) - 1, -1, -1):
        total += min(j, size - 1 - j)
        is_new = i == 0 or track[i, 4] != track[i - 1, 4]
        fast, even, slow = costs[i, j] + _PACE, costs[i, j + 1], costs[i, j + 2] + _PACE / 4
        kept = min(fast, even, slow)
        if is_new or jumps[i] + _AIR_END * air[j] < kept:
            first = i - (not is_new)  # a cut loses no ink
            runs[count, 0], runs[count, 1] = (first, last) if 2 * j < size else (last, first)
            runs[count, 2] = total / (last - i + 1)
            count, j, last, total = count + 1, best[i], i - 1, 0.0
        else:
            j -= 2 if kept == fast else 1 if kept == even else 0
    return runs[:count]


def _by_rule(track: Track) -> NDArray[np.float64]:
    firsts = np.flatnonzero(np.diff(track[:, 4], prepend=-1))
    ends = np.column_stack([firsts, np.append(firsts[1:], len(track)) - 1])
    dx, dy = (track[ends[:, 1], :2] - track[ends[:, 0], :2]).T
    ends = np.where((dx + 2 * dy < 0)[:, None], ends[:, ::-1], ends)
    return np.column_stack([ends, track[ends[:, 0], :2].sum(1)]).astype(np.float64)


def _joined(track: Track, runs: NDArray[np.float64]) -> Points:
    return _strokes(track, runs[np.argsort(runs[:, 2], kind="stable"), :2].astype(np.int64))


@_compiled
def _strokes(track: Track, runs: NDArray[np.int64]) -> Points:
    """Join the runs in turn. The pen stays down where one starts at the end of the last."""
    points = np.empty((len(track) + len(runs), 3), np.float32)
    count, stroke = 0, 0
    for number in range(len(runs)):
        first, last = runs[number, 0], runs[number, 1]
        stroke += number > 0 and _apart(track, runs[number - 1, 1], first) > _BRIDGE
        step = 1 if first <= last else -1
        for i in range(first, last + step, step):
            points[count, 0], points[count, 1], points[count, 2] = track[i, 0], track[i, 1], stroke
            count += 1
    return points[:count].copy()
