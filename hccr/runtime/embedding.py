"""Runs a network up to its classifier, which gives a character's embedding."""

import numpy as np
import torch
from numpy.typing import NDArray

from hccr.baselines import is_classical
from hccr.errors import ModelError
from hccr.models.head import head_name
from hccr.models.weights import load_model, read_card
from hccr.runtime.locate import ModelName, weights_file
from hccr.runtime.torch_scorer import TorchRunner


class Embedder(TorchRunner):
    """A scorer whose outputs are embeddings. It needs the model's weights, not an exported file."""

    def __init__(self, model: ModelName) -> None:
        path = weights_file(model)
        if path.suffix != ".ckpt" and is_classical(read_card(path).architecture):
            raise ModelError(f"{model}: a classical method has no embeddings")
        self._network, self.card = load_model(path)
        self._network.eval().set_submodule(head_name(self._network), torch.nn.Identity())

    @torch.no_grad()
    def _run(self, pictures: NDArray[np.float32]) -> NDArray[np.float32]:
        return self._network(torch.from_numpy(pictures)).numpy()
