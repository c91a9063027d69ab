"""Defines a network of plain 3×3 convolutions.

They keep a processor's multipliers busy where depthwise layers wait for memory, so they learn more
in the same time.
"""

from collections.abc import Sequence

from torch import Tensor, nn
from torch.nn.functional import relu

from hccr.ink.canvas import SIZE
from hccr.models.layers import dense_embedding


class Block(nn.Module):
    """A 3×3 convolution, batch norm and ReLU."""

    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
        self.norm = nn.BatchNorm2d(outputs)

    def forward(self, x: Tensor) -> Tensor:
        return relu(self.norm(self.conv(x)), inplace=True)


class DenseConvNet(nn.Module):
    """A stack of convolutions, from [batch, in_channels, 48, 48] to [batch, num_classes] logits.

    `sequences` lists (c, n): n convolutions of c channels, the first with stride 2. `dense_units`
    is the width of the hidden dense layer, which gives the embedding.
    """

    def __init__(
        self,
        num_classes: int,
        in_channels: int = 1,
        *,
        sequences: Sequence[Sequence[int]],
        dense_units: int,
    ) -> None:
        super().__init__()
        if not sequences or min(dense_units, *(n for s in sequences for n in s)) < 1:
            raise ValueError("channels, sequence lengths and dense_units must be at least 1")
        blocks, inputs, side = nn.Sequential(), in_channels, SIZE
        for channels, length in sequences:
            for position in range(length):
                blocks.append(Block(inputs, channels, 1 if position else 2))
                inputs = channels
            side = (side + 1) // 2
        embedding = nn.Sequential(*dense_embedding(inputs * side * side, dense_units))
        self.features = nn.Sequential(blocks, embedding)
        self.classifier = nn.Linear(dense_units, num_classes)

    def forward(self, pictures: Tensor) -> Tensor:
        return self.classifier(self.features(pictures))
