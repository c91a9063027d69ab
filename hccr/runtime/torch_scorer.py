"""Runs a model's weights on torch in fp32. Exports are checked against these scores."""

import copy
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from hccr.card import Card
from hccr.ink.grey_numpy import rasterise_crops
from hccr.ink.raster_cpu import rasterise
from hccr.models.components import SummedRows
from hccr.models.head import components_of, head_name
from hccr.models.registry import FAMILIES
from hccr.models.weights import load_model


class TorchRunner(ABC):
    """Rasterises points or crops, and passes the pictures to a subclass's network."""

    card: Card
    runtime = "torch"

    def scores(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        return self._run(rasterise(points, self.card.planes))

    def crop_scores(self, crops: NDArray[np.uint8]) -> NDArray[np.float32]:
        return self._run(rasterise_crops(crops, self.card.planes))

    @abstractmethod
    def _run(self, pictures: NDArray[np.float32]) -> NDArray[np.float32]: ...


class TorchScorer(TorchRunner):
    def __init__(self, path: Path | tuple[nn.Module, Card]) -> None:
        """Load a weights file, or copy a network and its card."""
        network, self.card = copy.deepcopy(path) if isinstance(path, tuple) else load_model(path)
        if head := components_of(network):
            network.set_submodule(head_name(network), SummedRows(head))
        self._device = "cuda" if torch.cuda.is_available() else "cpu"
        # Other people's networks may `view` their activations, which channels-last forbids.
        own = self.card.architecture.get("family") in FAMILIES
        self._layout = torch.channels_last if own else torch.preserve_format
        self._network = network.eval().to(self._device, memory_format=self._layout)  # type: ignore[call-overload]
        self._prior = torch.from_numpy(self.card.log_prior()).to(self._device)

    @torch.no_grad()
    def _run(self, pictures: NDArray[np.float32]) -> NDArray[np.float32]:
        given = torch.from_numpy(pictures).to(self._device, memory_format=self._layout)
        logits = (self._network(given) + self._prior) / self.card.temperature
        return logits.softmax(1).cpu().numpy()
