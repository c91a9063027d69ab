"""A torchmetrics metric for top-1, top-4 and top-10 accuracy, summed over processes."""

import torch
from torch import Tensor
from torchmetrics import Metric

from hccr.evaluation.metrics import TOP


class TopAccuracy(Metric):
    """Counts all three rates from one sort. It takes logits, [batch, classes], and classes."""

    hits: Tensor
    samples: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("hits", torch.zeros(len(TOP), dtype=torch.long), "sum")
        self.add_state("samples", torch.zeros((), dtype=torch.long), "sum")

    def update(self, logits: Tensor, classes: Tensor) -> None:
        right = logits.topk(min(max(TOP), logits.shape[1])).indices == classes[:, None]
        self.hits += torch.stack([right[:, :k].sum() for k in TOP])
        self.samples += len(classes)

    def compute(self) -> dict[str, Tensor]:
        hits, samples = self.hits.cpu().double(), self.samples.cpu().clone()  # MPS has no doubles
        return {"samples": samples, **{f"top{k}": hits[i] / samples for i, k in enumerate(TOP)}}
