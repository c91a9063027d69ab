"""Defines the MobileNetV2 family of Chherawala et al., whose members are files in conf/model.

The paper is "Embedded Large-Scale Handwritten Chinese Character Recognition".
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, max_pool2d

from hccr.ink.canvas import SIZE
from hccr.models.layers import ConvNorm, dense_embedding


class Bottleneck(nn.Module):
    """An inverted residual block: it widens, filters each channel, and narrows again."""

    def __init__(self, inputs: int, outputs: int, expansion: int, stride: int) -> None:
        super().__init__()
        wide = inputs * expansion
        self.stride = stride
        self.has_residual = stride == 1 and inputs == outputs
        self.expand = ConvNorm(inputs, wide)
        self.depthwise = ConvNorm(wide, wide, 3, stride=stride, groups=wide)
        self.project = ConvNorm(wide, outputs, linear=True)
        if self.has_residual:
            # Starting near the identity lets long sequences learn from the first step.
            nn.init.constant_(self.project.norm.weight, 0.3)

    def forward(self, x: Tensor) -> Tensor:
        y = self.project(self.depthwise(self.expand(x)))
        return x + y if self.has_residual else y


class Attention(nn.Module):
    """Residual attention, which multiplies its input by 1 + a mask made at half resolution."""

    def __init__(self, channels: int, side: int) -> None:
        super().__init__()
        self.side = side
        self.mask = nn.Sequential(
            ConvNorm(channels, channels, 3, groups=channels), nn.Conv2d(channels, channels, 1)
        )

    def forward(self, x: Tensor) -> Tensor:
        mask = self.mask(max_pool2d(x, 3, stride=2, padding=1))
        mask = interpolate(mask, size=(self.side, self.side), mode="bilinear")
        return x * (1 + torch.sigmoid(mask))


class MobileNetV2(nn.Module):
    """MobileNetV2, from [batch, in_channels, 48, 48] to [batch, num_classes] logits.

    `sequences` lists the paper's (c, n): n blocks of c channels, the first with stride 2.
    `dense_units=0` puts global average pooling in place of the hidden dense layer.
    """

    def __init__(
        self,
        num_classes: int,
        in_channels: int = 1,
        *,
        first_channels: int,
        expansion: int,
        sequences: Sequence[Sequence[int]],
        last_channels: int,
        dense_units: int,
        attention: bool = False,
    ) -> None:
        super().__init__()
        sizes = [first_channels, expansion, last_channels, *(n for s in sequences for n in s)]
        if not sequences or min(sizes) < 1 or dense_units < 0:
            raise ValueError("channels, expansion and sequence lengths must be at least 1")
        blocks = nn.Sequential()
        inputs, side = first_channels, SIZE
        for channels, length in sequences:
            side = (side + 1) // 2
            for position in range(length):
                blocks.append(Bottleneck(inputs, channels, expansion, 1 if position else 2))
                if attention:
                    blocks.append(Attention(channels, side))
                inputs = channels
        summary = (
            dense_embedding(last_channels * side * side, dense_units)
            if dense_units
            else [nn.AdaptiveAvgPool2d(1), nn.Flatten()]
        )
        self.features = nn.Sequential(
            ConvNorm(in_channels, first_channels, 3),
            blocks,
            nn.Sequential(ConvNorm(inputs, last_channels), *summary),
        )
        self.classifier = nn.Linear(dense_units or last_channels, num_classes)

    def forward(self, pictures: Tensor) -> Tensor:
        return self.classifier(self.features(pictures))
