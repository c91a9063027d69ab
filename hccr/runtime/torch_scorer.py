"""A run's own weights, on torch in fp32: the reference that exports are held to."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from hccr.ink.raster_cpu import rasterise
from hccr.models.weights import load_model


class TorchScorer:
    runtime = "torch"

    def __init__(self, path: Path) -> None:
        network, self.card = load_model(path)
        self._device = "cuda" if torch.cuda.is_available() else "cpu"
        self._network = network.to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload]

    @torch.no_grad()
    def scores(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        pictures = torch.from_numpy(rasterise(points, self.card.planes))
        logits = self._network(pictures.to(self._device, memory_format=torch.channels_last))
        return logits.softmax(1).cpu().numpy()
