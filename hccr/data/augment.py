"""Holds the augmentation settings, and draws random deformations from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_WAVES = 4
_WAVELENGTHS = (24.0, 72.0)  # pixels


@dataclass
class Augmentation:
    """The settings for the random variation of training samples.

    `rotation`, `shear`, `elastic` and `slip` are standard deviations. Each of the rest is the share
    of samples that get that change. Shift and scale are absent because normalising would undo them.

    Args:
        rotation: The angle, in degrees.
        shear: The shear, as a slope.
        elastic: The displacement by smooth waves, in pixels.
        reversal: Some strokes run backward.
        shuffle: The strokes come in another order.
        shape_only: The motion planes are left blank.
        unfinished: The last strokes are missing.
        omission: One short stroke is missing.
        wear: A picture is spoilt as in a photo of a practice sheet. Strokes are not.
        slip: How far each move of the pen misses its aim, as a share of the move's length.
    """

    rotation: float = 3.0
    shear: float = 0.08
    elastic: float = 0.9
    reversal: float = 0.0
    shuffle: float = 0.0
    shape_only: float = 0.0
    unfinished: float = 0.0
    omission: float = 0.0
    wear: float = 0.0
    slip: float = 0.0

    def draw(self, random: np.random.Generator, count: int) -> NDArray[np.float32]:
        """Return random deformations for `hccr.ink.raster.deform`, [count, 24]."""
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
