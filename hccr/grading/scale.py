"""One scale of neatness for all characters."""

import math
from statistics import fmean

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from hccr.ink import Ink
from hccr.ink.drawing import evenly
from hccr.ink.raster_cpu import rasterise

# The least score of each level.
LEVELS = {"A": 80, "B": 65, "C": 50, "D": 35, "E": 0}
_BLUR = 2.0  # pixels of 48
_STEP = 0.01  # of the character's side
_ENDS = 3  # steps left out, because thinning bends a stroke near a junction
_CORNER = 0.12  # radians a step; a sharper turn is meant
_TRACING_TREMOR = 0.008  # what pixels add, so that strokes score as their picture does
_TREMOR_WEIGHT = 4.0  # more would show the flaws of tracing
_COPIES, _WAVES = 48, 4
# The relative distance that scores 50, and how steeply the score falls there.
_MIDDLE, _STEEPNESS = 1.74, 3.0


class Scale:
    """A template, and how far a standard careless hand strays from it. Dividing by that puts
    simple and complex characters on one scale."""

    def __init__(self, template: Ink) -> None:
        points = template.in_unit_box()[None]
        self._planes = _planes(points)[0]
        self._unit = float(self._distances(_planes(points.repeat(_COPIES, 0), _careless())).mean())
        self._tremor = _tremor(template)

    def distance(self, ink: Ink) -> float:
        points = ink.in_unit_box()[None]
        tremor = _tremor(ink) + _TRACING_TREMOR * (not ink.traced_from)
        unsteady = math.exp(_TREMOR_WEIGHT * (tremor - self._tremor))
        return float(self._distances(_planes(points))[0]) / self._unit * unsteady

    def score(self, ink: Ink) -> float:
        return 100 / (1 + (self.distance(ink) / _MIDDLE) ** _STEEPNESS)

    def _distances(self, planes: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.linalg.norm(planes - self._planes, axis=1)


def level(score: float) -> str:
    return next(name for name, least in LEVELS.items() if score >= least)


def _planes(
    points: NDArray[np.float32], deformation: NDArray[np.float32] | None = None
) -> NDArray[np.float32]:
    """Where ink of each orientation lies, as unit vectors."""
    blurred = gaussian_filter(rasterise(points, 4, deformation), (0, 0, _BLUR, _BLUR))
    rows = blurred.reshape(len(points), -1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-12)


def _tremor(ink: Ink) -> float:
    """The mean turn of the pen from step to step, in radians. A shaky hand raises it, and hardly
    moves the blurred planes."""
    turns = []
    for stroke in Ink(ink.in_unit_box().astype(float)).strokes():
        steps = gaussian_filter1d(np.diff(evenly(stroke, _STEP), axis=0), 1.5, 0, mode="nearest")
        headings = np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
        turns += abs(np.diff(headings))[_ENDS:-_ENDS].clip(max=_CORNER).tolist()
    return fmean(turns or [0])


def _careless() -> NDArray[np.float32]:
    """Deformations as the rasteriser takes them: a slant, and waves that push the ink about."""
    random = np.random.default_rng(0)
    slants = np.array([1, 0, 0, 1]) + random.normal(0, 0.1, (_COPIES, 4))
    waves = random.normal(0, [0.12, 0.12, 10, 1.4, 1.4], (_COPIES, _WAVES, 5))
    return np.hstack([slants, waves.reshape(_COPIES, -1)]).astype(np.float32)
