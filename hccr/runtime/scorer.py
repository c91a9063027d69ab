"""Opens any kind of model file as a scorer, which turns points or crops into class scores."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast

import numpy as np
from numpy.typing import NDArray

from hccr.card import Card
from hccr.errors import DataError, ModelError
from hccr.runtime.arrays import Floats, normalised
from hccr.runtime.locate import ModelName, model_file


class Scorer(Protocol):
    """A model that is ready to run. `runtime` names what runs it, for messages."""

    card: Card
    runtime: str

    def scores(self, points: Floats) -> Floats:
        """Score [samples, points, 3], padded with each one's last point, as [samples, classes]."""


class PixelScorer(Scorer, Protocol):
    """A scorer that also reads crops, which are square grey pictures of one character."""

    def crop_scores(self, crops: NDArray[np.uint8]) -> Floats:
        """Score [samples, CROP, CROP] as [samples, classes]."""


def crop_scores(scorer: Scorer, crops: NDArray[np.uint8]) -> Floats:
    """Score crops, or raise DataError if the model takes strokes only."""
    if not scorer.card.reads_pixels:
        raise DataError("this model traces pictures, and takes no crop of pixels")
    return cast(PixelScorer, scorer).crop_scores(crops)


class Rescored:
    """Wraps a scorer, passes its scores through `change`, and makes each row sum to 1 again."""

    def __init__(self, scorer: Scorer, card: Card, change: Callable[[Floats], Floats]) -> None:
        self._scorer, self.card, self._change, self.runtime = scorer, card, change, scorer.runtime
        self.needs_pen_order = getattr(scorer, "needs_pen_order", False)

    def scores(self, points: Floats) -> Floats:
        return normalised(self._change(self._scorer.scores(points)))

    def crop_scores(self, crops: NDArray[np.uint8]) -> Floats:
        return normalised(self._change(crop_scores(self._scorer, crops)))


def open_scorer(model: ModelName, prior: str | None = None) -> Scorer:
    """Open a model by its name or path, under the named prior or else its own."""
    return under_prior(scorer_for(model_file(model)), prior)


def under_prior(scorer: Scorer, prior: str | None) -> Scorer:
    """Return a scorer that answers under `prior` in place of its model's own."""
    card = scorer.card
    if prior is None or prior == card.prior:
        return scorer
    ratios = np.exp((card.log_prior(prior) - card.log_prior()) / card.temperature)
    return Rescored(scorer, replace(card, prior=prior), lambda scores: scores * ratios)


def scorer_for(path: Path) -> Scorer:
    """Open a model file with the runtime that suits it."""
    # Each runtime is imported only for its own files: torch alone takes seconds.
    if path.suffix.lower() == ".onnx":
        from hccr.runtime.onnx_scorer import OnnxScorer

        return OnnxScorer(path)
    if path.suffix.lower() in (".safetensors", ".ckpt"):
        from hccr.baselines import is_classical
        from hccr.models.weights import read_card
        from hccr.runtime.torch_scorer import TorchScorer

        if path.suffix != ".ckpt" and is_classical(read_card(path).architecture):
            from hccr.baselines.scorer import MethodScorer

            return MethodScorer(path)
        return TorchScorer(path)
    if path.suffix.lower() == ".mlpackage":
        from hccr.runtime.coreml_scorer import CoreMLScorer

        return CoreMLScorer(path)
    raise ModelError(
        f"{path}: not a model; expected a run, .onnx, .mlpackage, .safetensors or .ckpt"
    )


def refuse_picture(model: object, name: str, picture: str | None) -> None:
    """Raise DataError if there is a `picture` and the model needs strokes in writing order."""
    if picture and getattr(model, "needs_pen_order", False):
        raise DataError(f"{picture} is a picture, and this {name} model needs the pen's order")
