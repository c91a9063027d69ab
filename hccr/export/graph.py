"""The torch modules that the converters trace."""

import torch
from torch import Tensor, nn

from hccr.ink.raster import rasterise


class Drawing(nn.Module):
    """`ink` [points, 3] to the picture [1, planes, 48, 48]."""

    def __init__(self, planes: int) -> None:
        super().__init__()
        self.planes = planes

    def forward(self, ink: Tensor) -> Tensor:
        # The repeated point changes nothing, and keeps a single dot from making empty tensors.
        return rasterise(torch.cat([ink, ink[-1:]])[None], self.planes, portable=True)


class Scoring(nn.Module):
    """Pictures to scores that sum to 1; with `single`, one picture to a flat list of them."""

    def __init__(self, network: nn.Module, single: bool) -> None:
        super().__init__()
        self.network, self.single = network, single

    def forward(self, picture: Tensor) -> Tensor:
        scores = self.network(picture).softmax(1)
        return scores.reshape(-1) if self.single else scores


def example_ink() -> Tensor:
    return torch.tensor(
        [[1, 5, 0], [9, 5, 0], [5, 1, 1], [5, 6, 1], [5, 9, 1]], dtype=torch.float32
    )
