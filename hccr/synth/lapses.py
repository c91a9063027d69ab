"""Adds the ink that a quick pen makes by accident: overshoots, loops, flicks and stray marks.

The rest of running script sheds detail. A model that saw only that would take any surplus ink for
a trace of some more complex character.
"""

import numpy as np

from hccr.compiling import compiled

# The points that a hand aims at, as x, y and whether the pen is down on the way there.
Aims = list[tuple[float, float, bool]]

# On a character with fewer aims, surplus ink would pass for one more stroke.
_FEWEST_AIMS = 9
_FULL_HASTE = 0.5  # a slower hand has fewer lapses, in proportion
# Lengths are in ems. The first figure of each pair is the chance that a character has the lapse.
_OVERSHOOTS, _OVERSHOOT = 0.35, (0.05, 0.25)  # every move goes on by this share of its length
_SPIKES, _SPIKE = 0.35, (0.2, 0.9)  # two moves do
_LOOPS, _LOOP = 0.18, (0.05, 0.15)
_LOOPED_CORNERS = 0.15
_NUBS, _NUB = 0.35, 0.06  # the pen lands beside the start of a stroke
_RETRACES, _RETRACE_MISS = 0.18, 0.04
_ZIGZAGS, _ZIGZAG = 0.35, 0.12
_MARKS, _MARK = 0.12, 0.1
_ENTRIES, _ENTRY = 0.18, (0.05, 0.45)  # the pen trails in from the left
_EXITS, _EXIT = 0.12, 0.35
_FLICKS, _FLICK = 0.5, 0.45  # the chance of a flick after the last stroke, and the longest
_STRAY_FLICKS = 0.25  # the share of them that go in any direction
_FLOURISHES, _FLOURISH = 0.4, (0.15, 0.45)  # the share that curve on instead, and their legs
_compiled = compiled(fastmath=True)


@_compiled
def add_lapses(aims: Aims, joining: float, haste: float) -> None:
    """Change the aims in place. The more a hand joins and hurries, the more lapses it has."""
    if len(aims) < _FEWEST_AIMS:
        return
    rate = min(haste / _FULL_HASTE, 1)
    if np.random.random() < _OVERSHOOTS * rate:
        share = np.random.uniform(_OVERSHOOT[0], _OVERSHOOT[1])
        for i in range(len(aims) - 1, 0, -1):
            _overshoot(aims, i, share)
    if np.random.random() < _SPIKES * rate:
        for _ in range(2):
            share = np.random.uniform(_SPIKE[0], _SPIKE[1])
            _overshoot(aims, np.random.randint(1, len(aims)), share)
    if np.random.random() < _LOOPS * rate:
        _loop_corners(aims)
    if np.random.random() < _NUBS * rate:
        for i in range(len(aims) - 2, -1, -1):
            if not aims[i][2] and np.random.random() < 0.5:
                _land_early(aims, i, np.random.normal(0.0, _NUB), np.random.normal(0.0, _NUB))
    if np.random.random() < _RETRACES * rate:
        _retrace(aims)
    if np.random.random() < _ZIGZAGS * rate and len(aims) > _FEWEST_AIMS + 3:
        i = np.random.randint(1, len(aims) - 2)
        aims.insert(i + 1, _near(aims[i], 0.4 * _ZIGZAG, True))
        aims.insert(i + 1, _near(aims[i], _ZIGZAG, True))
    if np.random.random() < _MARKS * rate and len(aims) > _FEWEST_AIMS + 3:
        i = np.random.randint(len(aims))
        aims.insert(i + 1, _near(aims[i], 2 * _MARK, False))
        aims.insert(i + 2, _near(aims[i + 1], _MARK, True))
    if np.random.random() < _ENTRIES * rate:
        length, angle = (
            np.random.uniform(_ENTRY[0], _ENTRY[1]),
            np.random.uniform(0.75, 1.25) * np.pi,
        )
        _land_early(aims, 0, length * np.cos(angle), length * np.sin(angle))
    if np.random.random() < _EXITS * rate:
        aims.append(_near(aims[-1], _EXIT, True))
    if np.random.random() < _FLICKS * min(joining, 1):
        _flick(aims)


@_compiled
def _near(aim: tuple[float, float, bool], spread: float, down: bool) -> tuple[float, float, bool]:
    return np.random.normal(aim[0], spread), np.random.normal(aim[1], spread), down


@_compiled
def _overshoot(aims: Aims, i: int, share: float) -> None:
    x, y, down = aims[i]
    aims[i] = x + share * (x - aims[i - 1][0]), y + share * (y - aims[i - 1][1]), down


@_compiled
def _land_early(aims: Aims, i: int, dx: float, dy: float) -> None:
    """Put the pen down at that offset from the start of a stroke, and draw on to the start."""
    x, y, _ = aims[i]
    aims[i] = x, y, True
    aims.insert(i, (x + dx, y + dy, False))


@_compiled
def _loop_corners(aims: Aims) -> None:
    """At some corners, run past the corner and come round behind the next move."""
    for i in range(len(aims) - 2, 0, -1):
        if aims[i][2] and aims[i + 1][2] and np.random.random() < _LOOPED_CORNERS:
            (x, y, _), size = aims[i], np.random.uniform(_LOOP[0], _LOOP[1])
            aims.insert(i, aims[i])
            for place, neighbour in ((i, i - 1), (i + 1, i + 2)):
                dx, dy = x - aims[neighbour][0], y - aims[neighbour][1]
                scale = size / (np.hypot(dx, dy) + 1e-6)
                aims[place] = x + dx * scale, y + dy * scale, True


@_compiled
def _retrace(aims: Aims) -> None:
    """Draw one move a second time, at once or a few moves later."""
    i = np.random.randint(1, len(aims))
    if aims[i][2]:
        after = np.random.randint(i, min(i + 6, len(aims))) + 1
        aims.insert(after, _near(aims[i], _RETRACE_MISS, True))
        aims.insert(after, _near(aims[i - 1], _RETRACE_MISS, np.random.random() < 0.5))


@_compiled
def _flick(aims: Aims) -> None:
    """Add the trail of a pen that leaves the paper late: straight, or curving on and upward."""
    x, y, _ = aims[-1]
    heading = np.arctan2(y - aims[-2][1], x - aims[-2][0])
    if np.cos(heading) < -0.7 or np.random.random() < _FLOURISHES:  # a leftward pen never reverses
        side = -1.0 if np.cos(heading) > -0.2 else 1.0  # whichever way leads up
        for _ in range(np.random.randint(1, 4 if side < 0 else 3)):
            heading += side * np.random.uniform(0.2, 1.0)
            length = np.random.uniform(_FLOURISH[0], _FLOURISH[1])
            x, y = x + length * np.cos(heading), y + length * np.sin(heading)
            aims.append((x, y, True))
        return
    length, angle = np.random.uniform(0.0, _FLICK), np.random.uniform(-2.0, 0.3)
    if np.random.random() < _STRAY_FLICKS:
        angle = np.random.uniform(0.0, 2 * np.pi)
    aims.append((x + length * np.cos(angle), y + length * np.sin(angle), True))
