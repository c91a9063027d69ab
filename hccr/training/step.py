"""Computes a batch's loss in one function, which can be compiled and replayed as a CUDA graph."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor, nn

from hccr.data.batches import Batch
from hccr.data.drawing import Drawing
from hccr.training.graphs import GraphedLoss
from hccr.training.losses import Loss


class TrainingStep:
    """Computes the loss of a data module's `Batch`, or of a pair of pictures and classes."""

    def __init__(self, loss: Loss, planes: int) -> None:
        self._loss, self._planes, self._plan = loss, planes, loss.runner.plan
        self._of_pictures: Callable[..., Tensor] = (
            torch.compile(loss) if self._plan.compile else loss
        )
        self._drawn: _DrawnLoss | None = None
        self._of_indices: Callable[[Tensor], Tensor]

    def __call__(self, batch: Any) -> Tensor:
        runner = self._loss.runner
        with runner.precision(), runner.embedding() if self._loss.takes_features else nullcontext():
            if not isinstance(batch, Batch):
                return self._of_pictures(*batch)
            if self._drawn is None or self._drawn.drawing is not batch.drawing:
                self._prepare(batch.drawing)
            return self._of_indices(batch.indices)

    def _prepare(self, drawing: Drawing) -> None:
        self._of_indices = self._drawn = _DrawnLoss(self._loss, drawing, self._planes)
        if self._plan.compile:
            self._drawn.compile(dynamic=False)
        if self._plan.cuda_graphs:
            self._of_indices = GraphedLoss(self._drawn)


class _DrawnLoss(nn.Module):
    """Draws the pictures for a `Batch`'s indices, [3, batch], and returns their loss."""

    def __init__(self, loss: Loss, drawing: Drawing, planes: int) -> None:
        super().__init__()
        self.loss, self.drawing, self.planes = loss, drawing, planes
        self.teacher_planes = loss.teacher.planes if loss.teacher else planes
        self.dtype = next(loss.parameters()).dtype

    def forward(self, indices: Tensor) -> Tensor:
        slots, variations, classes = indices.unbind()
        with torch.autocast(indices.device.type, enabled=False):
            pictures = shown = self.drawing.draw(slots, variations, self.planes)
            if self.teacher_planes != self.planes:
                shown = self.drawing.draw(slots, variations, self.teacher_planes)
        return self.loss(pictures.to(self.dtype), classes, self.drawing, shown)
