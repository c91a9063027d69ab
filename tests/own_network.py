"""Networks as a user would add them."""

import os
from pathlib import Path

import torch
from torch import nn


class Perceptron(nn.Sequential):
    def __init__(self, num_classes, in_channels, units=16):
        super().__init__(
            nn.AvgPool2d(4),
            nn.Flatten(),
            nn.Linear(in_channels * 144, units),
            nn.Dropout(0.1),
            nn.Linear(units, num_classes),
        )


class Spy(Perceptron):
    """Saves the training pictures that each process sees."""

    def __init__(self, num_classes, in_channels, folder):
        super().__init__(num_classes, in_channels)
        self.folder, self.seen = Path(folder), []

    def forward(self, pictures):
        if self.training:
            self.seen.append(pictures)
            torch.save(torch.cat(self.seen), self.folder / f"{os.environ.get('LOCAL_RANK', 0)}.pt")
        return super().forward(pictures)
