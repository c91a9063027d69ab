"""The one thing that every kind of model file does: points in, scores out."""

from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hccr.card import Card
from hccr.errors import DataError, ModelError
from hccr.runtime.locate import ModelName, model_file


class Scorer(Protocol):
    card: Card
    runtime: str

    def scores(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        """[samples, points, 3], padded with each one's last point, to [samples, classes]."""


def open_scorer(model: ModelName) -> Scorer:
    return scorer_for(model_file(model))


def scorer_for(path: Path) -> Scorer:
    # Each runtime is imported only for its own files: torch alone takes seconds.
    if path.suffix.lower() == ".onnx":
        from hccr.runtime.onnx_scorer import OnnxScorer

        return OnnxScorer(path)
    if path.suffix.lower() == ".safetensors":
        from hccr.baselines import is_classical
        from hccr.models.weights import read_card
        from hccr.runtime.torch_scorer import TorchScorer

        if is_classical(read_card(path).architecture):
            from hccr.baselines.scorer import MethodScorer

            return MethodScorer(path)
        return TorchScorer(path)
    if path.suffix.lower() == ".mlpackage":
        from hccr.runtime.coreml_scorer import CoreMLScorer

        return CoreMLScorer(path)
    raise ModelError(f"{path}: not a model; expected a run, .onnx, .mlpackage or .safetensors")


def refuse_picture(model: object, name: str, picture: str | None) -> None:
    if picture and getattr(model, "needs_pen_order", False):
        raise DataError(f"{picture} is a picture, and this {name} model needs the pen's order")


def unpadded(points: NDArray[np.float32]) -> NDArray[np.float32]:
    differing = np.flatnonzero((points != points[-1]).any(1))
    return points[: differing[-1] + 2 if len(differing) else 1]


def best_classes(scores: NDArray[np.float32], count: int) -> NDArray[np.intp]:
    count = min(count, scores.shape[1])
    chosen = np.argpartition(-scores, count - 1, axis=1)[:, :count]
    order = np.argsort(-np.take_along_axis(scores, chosen, 1), axis=1, kind="stable")
    return np.take_along_axis(chosen, order, 1)
