"""The learning rate schedule: a linear warm-up, then a linear decay to zero at the limit."""

import math
from collections.abc import Callable

from lightning import Trainer
from lightning.pytorch.callbacks import Timer
from torch import nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR

from hccr.training.run.loop import RunLoop

_NORM_MEMORY = 0.125  # at most, as a share of the run


def warmup_decay(progress: float, warmup: float) -> float:
    """Return the share of the peak rate, when `progress` of the run is done."""
    return max(min(progress / (warmup or 1e-12), (1 - progress) / (1 - warmup)), 0)


def scheduler_for(optimizer: Optimizer, trainer: Trainer, warmup: float) -> LambdaLR:
    """Build a schedule that ends at the nearest of the limits in steps, epochs and time."""
    first, steps, time_spent = _limits(trainer)

    def share(step: int) -> float:
        if math.isinf(steps) and time_spent is None:
            return 1.0
        progress = max((first + step + 0.5) / steps, time_spent() if time_spent else 0)
        return warmup_decay(progress, warmup)

    return LambdaLR(optimizer, share)


def total_steps(trainer: Trainer) -> float:
    """Return the run's length in steps, which is infinite if only time, or nothing, ends it."""
    return _limits(trainer)[1]


def _limits(trainer: Trainer) -> tuple[int, float, Callable[[], float] | None]:
    """Return the first and last step, and a function that gives the share of the time used."""
    for callback in trainer.callbacks:  # type: ignore[attr-defined]
        if isinstance(callback, RunLoop):
            clock = callback.clock
            return clock.position.step, clock.max_steps, lambda: clock.time_spent  # noqa: B023
    steps = trainer.estimated_stepping_batches
    steps = math.inf if steps < 0 else max(steps, 1)
    for timer in trainer.callbacks:  # type: ignore[attr-defined]
        if isinstance(timer, Timer) and timer.time_remaining() is not None:
            return 0, steps, lambda: _time_spent(trainer, timer)  # noqa: B023
    return 0, steps, None


def _time_spent(trainer: Trainer, timer: Timer) -> float:
    spent = timer.time_elapsed()
    # Every process must take the same step.
    return trainer.strategy.broadcast(spent / (spent + (timer.time_remaining() or 0)))


def shorten_norm_memory(network: nn.Module, steps: float) -> None:
    """Raise batch norm's momentum for a very short run.

    Batch norm remembers about ten steps. After a run not much longer, its statistics would be
    those of the untrained network, and the model would score chance.
    """
    for layer in network.modules():
        if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d) and layer.momentum:
            layer.momentum = min(max(layer.momentum, 1 / (_NORM_MEMORY * steps)), 1)
