"""A made-up writer, who bends a glyph's centre-lines the way hands do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hccr.ink import Ink


@dataclass(frozen=True)
class Hand:
    slant: float  # of verticals
    rise: float  # of horizontals, which climb to the right in most Chinese hands
    looseness: float  # how far parts stray, in ems
    rounding: float  # how much corners are cut, from 0 to 1

    @classmethod
    def draw(cls, random: np.random.Generator) -> "Hand":
        return cls(
            slant=random.normal(0, 0.07),
            rise=random.normal(0.1, 0.07),
            looseness=random.uniform(0.008, 0.028),
            rounding=random.uniform(0, 1),
        )

    def write(self, strokes: list[NDArray[np.float64]], random: np.random.Generator) -> Ink:
        points = Ink.from_strokes(strokes).points
        xy, number = points[:, :2], points[:, 2].astype(np.intp)
        inner = np.flatnonzero(number[:-2] == number[2:]) + 1
        for _ in range(2):
            xy[inner] += self.rounding * ((xy[inner - 1] + xy[inner + 1]) / 3 - xy[inner] * 2 / 3)
        xy += random.normal(0, self.looseness / 3, (len(strokes), 2))[number]
        waves = np.sin(xy @ random.normal(0, 6, (2, 5)) + random.uniform(0, 2 * np.pi, 5))
        xy += waves @ random.normal(0, self.looseness * 0.8, (5, 2))
        xy[:] = (xy @ np.array([[1, -self.rise], [-self.slant, 1]]) * 1000).round()
        return Ink(points)
