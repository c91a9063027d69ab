"""A small U-Net, and its loss."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import interpolate, pixel_shuffle, relu

_WIDTHS = (16, 32, 64, 96)  # at a half of the picture's size, down to a sixteenth


def _conv(inputs: int, outputs: int, stride: int = 1, kernel: int = 3) -> nn.Module:
    conv = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
    return nn.Sequential(conv, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class PaperNetwork(nn.Module):
    """From `hccr.ink.paper.network_input` to the logits of ink and the maps of characters."""

    def __init__(self) -> None:
        super().__init__()
        inputs = (4, *_WIDTHS[:-1])
        self.down = nn.ModuleList(
            nn.Sequential(_conv(a, b, 2, 4 if a == 4 else 3), _conv(b, b))
            for a, b in zip(inputs, _WIDTHS, strict=True)
        )
        self.far = nn.ModuleList(_conv(_WIDTHS[-1], _WIDTHS[-1]) for _ in range(2))
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(_WIDTHS))
        self.up = nn.ModuleList(_conv(width, width) for width in _WIDTHS[:-1])
        self.characters = nn.Conv2d(_WIDTHS[1], 5, 1)
        self.ink = nn.Conv2d(_WIDTHS[0], 4, 3, padding=1)
        assert self.ink.bias is not None
        nn.init.constant_(self.ink.bias, -2)

    def forward(self, paper: Tensor) -> tuple[Tensor, Tensor]:
        x, levels = paper, []
        for layer in self.down:
            levels.append(x := layer(x))
        for layer in self.far:
            x = x + layer(x)
        for level in (2, 1, 0):
            x = self.up[level](
                relu(levels[level] + interpolate(self.narrow[level](x), scale_factor=2.0))
            )
            if level == 1:
                characters = self.characters(x)
        return pixel_shuffle(self.ink(x), 2), characters


def losses(ink: Tensor, characters: Tensor, true_ink: Tensor, targets: Tensor) -> Tensor:
    """Of the ink, the middles, the sizes and the cells."""
    bells, counted = targets[:, 0], targets[:, 5]
    near = bells**2 * counted
    total = near.sum() + 1
    miss = (characters[:, 0].sigmoid() - bells).square()  # a focal weight, for soft targets
    middles = cross_entropy(characters[:, 0], bells, reduction="none") * miss * counted
    sizes = (characters[:, 1:4] - targets[:, 1:4]).abs().sum(1) * near
    cells = cross_entropy(characters[:, 4], targets[:, 4], reduction="none") * near
    parts = [part.sum() / total for part in (middles, sizes / 4, cells / 4)]
    return torch.stack([12 * cross_entropy(ink, true_ink), *parts])
