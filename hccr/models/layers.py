"""Defines the layers that several networks share."""

import torch
from torch import Tensor, nn
from torch.nn.functional import relu6


class ConvNorm(nn.Module):
    """A size-keeping convolution, batch norm and, unless `linear`, ReLU6."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        kernel: int = 1,
        *,
        stride: int = 1,
        groups: int = 1,
        linear: bool = False,
    ) -> None:
        super().__init__()
        self.conv = nn.Conv2d(
            inputs, outputs, kernel, stride, kernel // 2, groups=groups, bias=False
        )
        self.norm = nn.BatchNorm2d(outputs)
        self.linear = linear

    def forward(self, x: Tensor) -> Tensor:
        if self.conv.groups > 1 and x.is_cpu and torch.is_autocast_enabled("cpu"):
            # oneDNN's depthwise backward pass is several times slower in bf16 than in fp32.
            with torch.autocast("cpu", enabled=False):
                return self.forward(x.float())
        x = self.norm(self.conv(x))
        return x if self.linear else relu6(x, inplace=True)


def dense_embedding(inputs: int, units: int) -> list[nn.Module]:
    """Return the layers that make the embedding. A ReLU would blank half of its few units."""
    return [nn.Flatten(), nn.Linear(inputs, units), nn.BatchNorm1d(units)]
