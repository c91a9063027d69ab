"""Runs Core ML packages: on Apple's runtime on macOS, and with our own interpreter elsewhere."""

import logging
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.card import Card
from hccr.errors import ModelError, first_line
from hccr.ink.grey_numpy import rasterise_crops
from hccr.ink.raster_cpu import rasterise
from hccr.runtime.arrays import fitted
from hccr.runtime.inputs import image_of_crop, image_of_points, ink_of_crop


def import_coremltools() -> Any:
    """Import coremltools quietly. Off macOS it warns of each native library that it lacks."""
    logging.getLogger("coremltools").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        import coremltools
    return coremltools


class CoreMLScorer:
    """A scorer for an `.mlpackage`. With `evaluators`, it is interpreted even on macOS, and
    coremltools computes each operator that it can."""

    def __init__(self, path: Path, evaluators: bool = False) -> None:
        from hccr.runtime.mil_interpreter import Interpreter

        coremltools = import_coremltools()
        on_apple = sys.platform == "darwin" and not evaluators
        self.runtime = "Core ML" if on_apple else "an interpreter (not Apple's runtime)"
        try:
            model = coremltools.models.MLModel(str(path), skip_model_load=not on_apple)
            self._model = model if on_apple else Interpreter(model, evaluators)
        except Exception as error:  # coremltools raises plain Exception too
            raise ModelError(
                f"{path}: not a readable Core ML package ({first_line(error)})"
            ) from None
        self.card = Card.from_metadata(dict(model.user_defined_metadata), path)
        self._input = next(iter(model.input_description))
        array = model.get_spec().description.input[0].type.multiArrayType
        self._points = None if array.WhichOneof("ShapeFlexibility") else array.shape[0]

    def scores(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        if self._input == "picture":
            return self._run(rasterise(points, self.card.planes))
        prepare = self._fitted if self._input == "ink" else image_of_points
        return np.stack([self._run(prepare(one)) for one in points])

    def crop_scores(self, crops: NDArray[np.uint8]) -> NDArray[np.float32]:
        if self._input == "picture":
            return self._run(rasterise_crops(crops, self.card.planes))
        if self._input == "ink":
            inks = [ink_of_crop(crop) for crop in crops]
            inks = [ink.without_motion() for ink in inks] if self.card.reads_motion else inks
            return np.stack([self._run(self._fitted(ink.in_unit_box())) for ink in inks])
        return np.stack([self._run(image_of_crop(crop)) for crop in crops])

    def evaluated(self) -> tuple[int, int]:
        """Return how many operators coremltools has computed so far, and how many have been run."""
        return self._model.evaluated, self._model.steps_run

    def _fitted(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        return fitted(points, self._points)

    def _run(self, given: NDArray[np.float32]) -> NDArray[np.float32]:
        return self._model.predict({self._input: given})["scores"]
