"""The torch modules that the converters trace."""

import copy

import torch
from torch import Tensor, nn

from hccr.card import Card
from hccr.export.factored import FactoredClassifier
from hccr.ink.grey import darkness_of, rasterise_grey
from hccr.ink.raster import rasterise
from hccr.models.head import components_of, head_name


class InkRasteriser(nn.Module):
    """Draws `ink`, [points, 3], as a picture, [1, planes, 48, 48]."""

    def __init__(self, planes: int, portable: bool = True) -> None:
        super().__init__()
        self.planes, self.portable = planes, portable

    def forward(self, ink: Tensor) -> Tensor:
        # The repeated point changes nothing, and keeps a single dot from making empty tensors.
        return rasterise(torch.cat([ink, ink[-1:]])[None], self.planes, portable=self.portable)

    def example(self, points: int | None) -> Tensor:
        rows = [[1, 5, 0], [9, 5, 0], [5, 1, 1], [5, 6, 1], [5, 9, 1]]
        return torch.tensor(rows, dtype=torch.float32)[torch.arange(points or 5).clamp(max=4)]


class ImageRasteriser(nn.Module):
    """Turns `image`, a grey character of [height, width], into a picture, [1, planes, 48, 48]."""

    def __init__(self, planes: int) -> None:
        super().__init__()
        self.planes = planes

    def forward(self, image: Tensor) -> Tensor:
        return rasterise_grey(darkness_of(image)[None], planes=self.planes)

    def example(self) -> Tensor:
        return 1 - torch.eye(40, 56)


class PriorAndTemperature(nn.Module):
    """Adds a log prior to logits, and divides by a temperature."""

    prior: Tensor

    def __init__(self, prior: Tensor, temperature: float) -> None:
        super().__init__()
        self.temperature = temperature
        self.register_buffer("prior", prior if prior.any() else prior[:1])

    def forward(self, logits: Tensor) -> Tensor:
        return (logits + self.prior) / self.temperature


def split(
    network: nn.Module, card: Card, elementwise: bool = False, table: Tensor | None = None
) -> tuple[nn.Module, nn.Module]:
    """Split a network into a body that can be quantised as usual, and the rest, which gives logits
    under the card's prior and temperature. The other arguments are `FactoredClassifier`'s."""
    prior, head = torch.from_numpy(card.log_prior()), components_of(network)
    if head is None:
        return network, PriorAndTemperature(prior, card.temperature)
    body = copy.deepcopy(network)
    body.set_submodule(head_name(body), nn.Identity())
    return body, FactoredClassifier(head, prior, elementwise, table, card.temperature)


class Scoring(nn.Module):
    """Runs a network and a softmax. The result is [batch, classes], or [classes] if `single`."""

    def __init__(self, network: nn.Module, single: bool) -> None:
        super().__init__()
        self.network, self.single = network, single

    def forward(self, picture: Tensor) -> Tensor:
        logits = self.network(picture)
        return logits.reshape(-1).softmax(0) if self.single else logits.softmax(1)
