"""Defines a glyph: a character's template strokes, and which of them make up each component."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hccr.compiling import compiled
from hccr.ink import Ink

Points = NDArray[np.float32]
# Added to every spread, in ems, so that a flat component is not blown up to fit a thick one.
_MIN_SPREAD = 0.02
_EM_BOX = np.array([0.85, 0.85, 1], np.float32)  # the share of an em that a character fills


class Component(NamedTuple):
    """A named part of a glyph, such as a radical."""

    name: str
    start: int  # rows of the glyph's points
    stop: int


@dataclass(frozen=True, eq=False)
class Glyph:
    """The strokes of one character, as [points, 3] rows of x, y and stroke number.

    It is about one em across, and y points down. Components come outermost first. A `traced` glyph
    comes from a font. Its strokes may be only fragments, so a hand must not move them far apart.
    """

    points: Points
    components: tuple[Component, ...] = ()
    traced: bool = False

    @classmethod
    def from_strokes(cls, strokes: Iterable[ArrayLike], traced: bool = False) -> "Glyph":
        """Build a glyph from strokes in any units, scaled to fit the em."""
        return cls(Ink.from_strokes(strokes).in_unit_box() * _EM_BOX, (), traced)

    @cached_property
    def frames(self) -> NDArray[np.float64]:
        """Return the `frame` of each component and then of the whole, [components + 1, 5]."""
        sums = running_moments(self.points)
        spans = [*((c.start, c.stop) for c in self.components), (0, len(self.points))]
        return np.array([frame(sums[stop] - sums[start]) for start, stop in spans])


def component_name(label: str) -> str:
    """Return GlyphWiki's name for a character, such as `u5341` for 十."""
    return "-".join(f"u{ord(character):04x}" for character in label)


def seed_from(random: np.random.Generator) -> int:
    """Draw a seed for numba's own generator. Passing a `Generator` into compiled code would take
    longer than writing a character."""
    return int(random.random() * 2**32)


@compiled()
def stroke_starts(points: Points) -> NDArray[np.int64]:
    """Return the first row of each stroke, followed by the number of rows."""
    starts, count = np.zeros(len(points) + 1, np.int64), 1
    for i in range(1, len(points) + 1):
        if i == len(points) or points[i, 2] != points[i - 1, 2]:
            starts[count], count = i, count + 1
    return starts[:count]


@compiled()
def running_moments(points: Points) -> NDArray[np.float64]:
    """Return [points + 1, 5], where row i sums length, x, y, x² and y² over the ink before i."""
    sums = np.zeros((len(points) + 1, 5))
    for i in range(len(points)):
        j = i + 1 if i + 1 < len(points) and points[i + 1, 2] == points[i, 2] else i
        dx, dy = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
        length = np.sqrt(dx * dx + dy * dy) + 1e-6
        sums[i + 1, 0] = sums[i, 0] + length
        for axis in range(2):
            a, b = points[i, axis], points[j, axis]
            sums[i + 1, 1 + axis] = sums[i, 1 + axis] + length * (a + b) / 2
            sums[i + 1, 3 + axis] = sums[i, 3 + axis] + length * (a * a + a * b + b * b) / 3
    return sums


@compiled()
def frame(sums: NDArray[np.float64]) -> tuple[float, float, float, float, float]:
    """Return the ink's frame: its centre (x, y), standard deviation (x, y) and length.

    `sums` is a row of `running_moments`, or the difference of two rows.
    """
    return _frame(sums[0], sums[1], sums[2], sums[3], sums[4])


@compiled()
def frame_between(
    sums: NDArray[np.float64], a: int, b: int
) -> tuple[float, float, float, float, float]:
    """Return the `frame` of the ink between two rows of `running_moments`."""
    length, x, y = sums[b, 0] - sums[a, 0], sums[b, 1] - sums[a, 1], sums[b, 2] - sums[a, 2]
    return _frame(length, x, y, sums[b, 3] - sums[a, 3], sums[b, 4] - sums[a, 4])


@compiled()
def _frame(
    length: float, x: float, y: float, xx: float, yy: float
) -> tuple[float, float, float, float, float]:
    length = max(length, 1e-9)
    x, y = x / length, y / length
    spread_x = np.sqrt(max(xx / length - x * x, 0)) + _MIN_SPREAD
    spread_y = np.sqrt(max(yy / length - y * y, 0)) + _MIN_SPREAD
    return x, y, spread_x, spread_y, length
