"""Helpers with which the processes of a run agree on numbers and share out work."""

from collections.abc import Sequence
from typing import Any

import torch
from lightning import Trainer
from torch import Tensor, distributed


class HostGroup:
    """A gloo process group, through which processes share numbers without stalling their GPUs."""

    def __init__(self, trainer: Trainer) -> None:
        self._group: Any = distributed.new_group(backend="gloo") if trainer.world_size > 1 else None

    def largest(self, *values: float) -> Sequence[float]:
        """Return, for each of `values`, the largest that any process has."""
        if self._group is None:
            return values
        shared = torch.tensor(values, dtype=torch.double)
        distributed.all_reduce(shared, distributed.ReduceOp.MAX, self._group)
        return shared.tolist()


def own_part(count: int) -> slice:
    """Return this process's share of `count` items of work."""
    if not distributed.is_initialized():
        return slice(count)
    rank, world = distributed.get_rank(), distributed.get_world_size()
    return slice(count * rank // world, count * (rank + 1) // world)


def gathered(part: Tensor, count: int) -> Tensor:
    """Join the results of every process's `own_part` into one tensor of `count` rows."""
    if not distributed.is_initialized():
        return part
    whole = part.new_zeros(count, *part.shape[1:])
    whole[own_part(count)] = part
    distributed.all_reduce(whole)
    return whole
