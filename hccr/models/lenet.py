"""Defines LeNet, Chherawala et al.'s baseline: pooled convolutions and a hidden dense layer."""

from collections.abc import Sequence

from torch import Tensor, nn

from hccr.ink.canvas import SIZE
from hccr.models.layers import dense_embedding


class LeNet(nn.Module):
    """LeNet, from [batch, in_channels, 48, 48] to [batch, num_classes] logits.

    The paper gives no widths. Those in conf/model/lenet.yaml meet its size of 15 MiB. Batch norm is
    added so that LeNet and MobileNetV2 can be compared under one recipe.
    """

    def __init__(
        self,
        num_classes: int,
        in_channels: int = 1,
        *,
        channels: Sequence[int],
        kernels: Sequence[int],
        dense_units: int,
    ) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        inputs, side = in_channels, SIZE
        for outputs, kernel in zip(channels, kernels, strict=True):
            layers += [
                nn.Conv2d(inputs, outputs, kernel, bias=False),
                nn.MaxPool2d(2),
                nn.BatchNorm2d(outputs),
                nn.ReLU(inplace=True),
            ]
            inputs, side = outputs, (side - kernel + 1) // 2
        if side < 1:
            raise ValueError(f"these kernels leave nothing of a {SIZE}×{SIZE} picture")
        self.features = nn.Sequential(*layers, *dense_embedding(inputs * side * side, dense_units))
        self.classifier = nn.Linear(dense_units, num_classes)

    def forward(self, pictures: Tensor) -> Tensor:
        return self.classifier(self.features(pictures))
