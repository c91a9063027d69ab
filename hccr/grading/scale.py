"""Scores neatness on one scale for all characters."""

import math
from statistics import fmean

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from hccr.grading.pen import with_broad_pen
from hccr.ink import Crop, Ink
from hccr.ink.drawing import evenly
from hccr.ink.grey_numpy import rasterise_crops
from hccr.ink.raster_cpu import rasterise

# The least score of each level.
LEVELS = {"A": 80, "B": 65, "C": 50, "D": 35, "E": 0}
_BLUR = 3.0  # pixels of 48
_SOFTENING = 3.0  # pixels of the broad pen's picture, or its ragged edges would count
_STEP = 0.01  # of the character's side
_ENDS = 3  # steps left out, because thinning bends a stroke near a junction
_CORNER = 0.12  # radians a step; a sharper turn is meant
# For pen strokes, and for traced ones, where more would show the flaws of tracing.
_TREMOR_WEIGHTS = 4.0, 1.0
# The waviness that curves and tracing give any steady hand, and the weight of what exceeds it.
_STEADY, _WAVINESS_WEIGHT = 0.0135, 20.0
_COPIES, _WAVES = 24, 4
# The relative distance that scores 50, and how steeply the score falls there.
_MIDDLE, _STEEPNESS = 1.9, 2.7


class Scale:
    """Measures distance from one template. The unit is the mean distance of its deformed copies,
    which stand for a careless hand. That puts simple and complex characters on one scale."""

    def __init__(self, template: Ink) -> None:
        points = template.in_unit_box()[None]
        careless = _blurred(rasterise(points.repeat(_COPIES, 0), 4, _careless_deformations()))
        self._unit = float(np.linalg.norm(careless - _blurred(rasterise(points, 4)), axis=1).mean())
        self._planes, self._tremor = _planes(template), _tremor(template)
        self._steady = max(_STEADY, _waviness(template))

    def distance(self, ink: Ink, crop: Crop | None = None) -> float:
        """Return the distance, raised for a shaky hand. `crop` is what `ink` was traced from."""
        shake = max(_tremor(ink) - self._tremor, 0) * _TREMOR_WEIGHTS[bool(ink.traced_from)]
        shake += max(_waviness(ink) - self._steady, 0) * _WAVINESS_WEIGHT
        apart = float(np.linalg.norm(_planes(crop or ink) - self._planes))
        return apart / self._unit * math.exp(shake)

    def score(self, ink: Ink, crop: Crop | None = None) -> float:
        """Return a score from 0 to 100, which falls with the distance."""
        return 100 / (1 + (self.distance(ink, crop) / _MIDDLE) ** _STEEPNESS)


def level(score: float) -> str:
    """Return the letter, from A to E, for a score."""
    return next(name for name, least in LEVELS.items() if score >= least)


def _planes(writing: Ink | Crop) -> NDArray[np.float32]:
    """Return where edges of each orientation lie, as one unit vector."""
    soft = gaussian_filter(with_broad_pen(writing), _SOFTENING, output=np.float32)
    return _blurred(rasterise_crops(soft[None])[:, :4])[0]


def _blurred(planes: NDArray[np.float32]) -> NDArray[np.float32]:
    rows = gaussian_filter(planes, (0, 0, _BLUR, _BLUR))[:, :, ::2, ::2].reshape(len(planes), -1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-12)


def _tremor(ink: Ink) -> float:
    """Return the mean turn of the pen from step to step, in radians. A shaky hand raises it, and
    hardly moves the blurred planes."""
    return fmean(_turns(ink, 1.5).clip(max=_CORNER).tolist() or [0])


def _waviness(ink: Ink) -> float:
    """Return the part of the mean turn that goes to and fro, and so cancels under smoothing.

    Running script turns as much as a shaking pen does, but in loops, which do not cancel.
    """
    return fmean((_turns(ink, 2.5) - _turns(ink, 7)).tolist() or [0])


def _turns(ink: Ink, smoothing: float) -> NDArray[np.float64]:
    turns = []
    for stroke in Ink(ink.in_unit_box().astype(float)).strokes():
        steps = np.diff(evenly(stroke, _STEP), axis=0)
        steps = gaussian_filter1d(steps, smoothing, 0, mode="nearest")
        headings = np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
        turns.append(abs(np.diff(headings))[_ENDS:-_ENDS])
    return np.concatenate(turns)


def _careless_deformations() -> NDArray[np.float32]:
    """Return fixed deformations for the rasteriser: a slant, and waves that push the ink about."""
    random = np.random.default_rng(0)
    slants = np.array([1, 0, 0, 1]) + random.normal(0, 0.1, (_COPIES, 4))
    waves = random.normal(0, [0.12, 0.12, 10, 1.4, 1.4], (_COPIES, _WAVES, 5))
    return np.hstack([slants, waves.reshape(_COPIES, -1)]).astype(np.float32)
