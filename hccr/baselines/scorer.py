"""Scores ink with a trained classical method, behind the same interface as the networks."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from hccr.baselines import build_method
from hccr.card import Card
from hccr.errors import ConfigError, ModelError, first_line
from hccr.models.weights import read_tensors


class MethodScorer:
    """Loads a classical method's weights file, and scores ink with it."""

    runtime = "NumPy and numba"

    def __init__(self, path: Path) -> None:
        state, metadata = read_tensors(path)
        self.card = Card.from_metadata(metadata, path)
        try:
            self.method = build_method(self.card.architecture, self.card.labels)
            self.method.load_state_dict(state)
        except (ConfigError, ValueError, TypeError) as error:
            raise ModelError(f"{path}: damaged ({first_line(error)})") from None
        self.needs_pen_order = self.method.needs_pen_order

    def scores(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        """Return [samples, classes] scores for padded points, [samples, points, 3]."""
        return self.method(torch.from_numpy(points)).numpy()
