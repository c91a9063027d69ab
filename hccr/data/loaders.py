"""Provides loaders whose items are whole batches, already on their device.

They are not `DataLoader`s, which Lightning would share out among processes a second time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from hccr.data.batches import Batch, TrainingBatches
from hccr.data.drawing import draw_samples
from hccr.data.splits import Subset


class TrainingLoader:
    """A loader that takes `length` batches an epoch from an endless sequence, from `step` on."""

    def __init__(self, batches: TrainingBatches, length: int, step: int = 0) -> None:
        self.batches, self._length = batches, length
        self._step = self._done = 0
        self.load_state_dict({"step": step})

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Batch]:
        done, self._done = self._done, 0
        for _ in range(done, self._length):
            self._step += 1
            yield self.batches[self._step - 1]

    def state_dict(self) -> dict[str, int]:
        """Return the position, which Lightning keeps in a checkpoint."""
        return {"step": self._step}

    def load_state_dict(self, state: dict[str, int]) -> None:
        """Resume at the stored step, with the rest of that step's epoch."""
        self._step, self._done = state["step"], state["step"] % self._length


@dataclass
class EvaluationLoader:
    """A loader of pictures and classes that gives each sample to one of `world` processes.

    No sample is repeated to even them out. A process whose part of the last batch is empty still
    takes its turn, or the others would wait for it.
    """

    samples: Subset
    batch_size: int
    planes: int
    device: torch.device
    rank: int = 0
    world: int = 1

    def __len__(self) -> int:
        return math.ceil(len(self.samples) / (self.batch_size * self.world))

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        size = self.batch_size * self.world
        for start in range(0, len(self.samples), size):
            part = self.samples.take(slice(start + self.rank, start + size, self.world))
            pictures = draw_samples(part, self.planes, self.device)
            yield pictures, torch.tensor(part.classes, device=self.device)
