"""Random deformations, drawn on the host so that every device gets the same ones from a seed."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

_WAVES = 4
_WAVELENGTHS = (24.0, 72.0)  # pixels
_TOSSES = 64  # a sample; further strokes share them


@dataclass
class Augmentation:
    """Standard deviations. Shift and scale are absent because normalising would undo them.

    `reversal` is the share of samples in which each stroke runs either way. Only
    `input=direction` sees that.
    """

    rotation: float = 3.0  # degrees
    shear: float = 0.08
    elastic: float = 0.9  # pixels
    reversal: float = 0.0

    def draw(self, random: np.random.Generator, count: int) -> NDArray[np.float32]:
        """One row a sample, laid out as `hccr.ink.raster.deform` reads it."""
        angle = np.radians(random.normal(0, self.rotation, count))
        shear_x, shear_y = random.normal(0, self.shear, (2, count))
        cos, sin = np.cos(angle), np.sin(angle)
        matrix = np.stack([cos, shear_x - sin, shear_y / 2 + sin, cos], 1)

        shape = (count, _WAVES, 1)
        frequency = 2 * np.pi / random.uniform(*_WAVELENGTHS, shape)
        heading, phase = random.uniform(0, 2 * np.pi, (2, *shape))
        push = random.normal(0, self.elastic * np.sqrt(2 / _WAVES), (count, _WAVES, 2))
        waves = [frequency * np.cos(heading), frequency * np.sin(heading), phase, push]
        rows = [matrix, np.concatenate(waves, 2).reshape(count, 5 * _WAVES)]
        return np.concatenate(rows, 1).astype(np.float32)

    def draw_reversals(self, random: np.random.Generator, count: int) -> NDArray[np.bool_]:
        """One row a sample, for `reverse_strokes`."""
        return (random.random((count, 1)) < self.reversal) & (random.random((count, _TOSSES)) < 0.5)


def reverse_strokes(points: NDArray[np.float32], reversals: NDArray[np.bool_]) -> None:
    """Turns those strokes of a padded batch round, in place."""
    for row in np.flatnonzero(reversals.any(1)):
        strokes = np.split(points[row], np.flatnonzero(np.diff(points[row, :, 2])) + 1)
        for stroke, turned in zip(strokes, cycle(reversals[row])):
            if turned:
                stroke[:] = stroke[::-1]
