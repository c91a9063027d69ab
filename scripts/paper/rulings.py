"""What is printed on paper before anyone writes."""

from collections.abc import Sequence

import numpy as np

from paper.canvas import Canvas, Points, Random, spread

_CIRCLE = np.c_[np.cos(np.linspace(0, 2 * np.pi, 41)), np.sin(np.linspace(0, 2 * np.pi, 41))]
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
_CROSS, _DIAGONALS = [(-1, 0, 1, 0), (0, -1, 0, 1)], [(-1, -1, 1, 1), (-1, 1, 1, -1)]
_THIRDS = [(-1, t, 1, t) for t in (-1 / 3, 1 / 3)] + [(t, -1, t, 1) for t in (-1 / 3, 1 / 3)]
_INNER = [(*a, *b) for a, b in zip(_SQUARE * (0.35, 0.6), _SQUARE[1:] * (0.35, 0.6), strict=False)]
GUIDES: dict[str, Sequence[Sequence[float]]] = {
    "none": [],
    "田": _CROSS,
    "米": _CROSS + _DIAGONALS,
    "九宫": _THIRDS,
    "回宫": _INNER,
    "回米": _CROSS + _DIAGONALS + _INNER,
}


class Ruling:
    """One sheet's kind of line, for cells of about `side` pixels."""

    def __init__(self, random: Random, side: float, guides: str | None = None) -> None:
        self.width = max(0.5, side * spread(random, 0.008, 0.045))
        self.guides = guides or random.choice(list(GUIDES), p=[0.1, 0.38, 0.38, 0.05, 0.04, 0.05])
        self._thin = max(0.4, self.width * random.uniform(0.4, 1))
        self.dash = max(3, side * spread(random, 0.04, 0.14)) * (random.random() < 0.6)
        self._circle = self.guides == "米" and random.random() < 0.4
        self._circle_width = self.width if random.random() < 0.5 else self._thin

    def frame(self, canvas: Canvas, middle: Points, size: Points) -> None:
        """A box."""
        canvas.stroke("rules", middle + _SQUARE * size / 2, self.width)

    def guide(self, canvas: Canvas, start: Points, end: Points) -> None:
        """A lighter line."""
        canvas.rule("guides", start, end, self._thin, self.dash)

    def cell(self, canvas: Canvas, middle: Points, size: Points) -> None:
        """A box with its guides."""
        self.frame(canvas, middle, size)
        for ends in GUIDES[self.guides]:
            self.guide(canvas, *(middle + np.reshape(ends, (2, 2)) * size / 2))
        if self._circle:
            canvas.stroke("rules", middle + _CIRCLE * size / 2, self._circle_width)

    def corners(self, canvas: Canvas, middle: Points, side: float) -> None:
        """The brackets around a printed prompt."""
        for corner in _SQUARE[:4]:
            bracket = corner * np.array([(0.5, 1), (1, 1), (1, 0.5)])
            canvas.stroke("print", middle + bracket * side / 2, max(0.6, side / 35))


def teachers_mark(canvas: Canvas, random: Random, size: float) -> None:
    """A ring, a tick or a wavy line, in red."""
    along = np.linspace(-1, 1, 41)
    shapes = [
        _CIRCLE * random.uniform(0.7, 1.6, 2) + np.c_[along, along] * 0.15,
        np.array([(-0.5, 0), (-0.1, 0.5), (0.4, -0.1), (1.6, -1)]),
        np.c_[along * 2, 0.08 * np.sin(along * 25)],
    ]
    place = random.random(2) * (canvas.width, canvas.height)
    canvas.stroke("red", place + shapes[random.integers(3)] * size, max(0.8, size / 25))


def smudge(canvas: Canvas, random: Random, size: float) -> None:
    """What a thumb or an eraser leaves."""
    place = random.uniform(0.1, 0.9, 2) * (canvas.width, canvas.height)
    path = place + random.normal(0, 0.12 * size, (random.integers(2, 6), 2)).cumsum(0)
    canvas.stroke("smudge", path, size * random.uniform(0.08, 0.3))
