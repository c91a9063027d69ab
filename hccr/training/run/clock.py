"""Measures how far a run has come toward its limit, across resumes."""

import math
import time
from dataclasses import dataclass, field

from hccr.errors import ConfigError
from hccr.training.settings import DEFAULT_EPOCHS, TrainerSettings, seconds

_COLD_STEPS = 3


@dataclass
class Position:
    """The part of a run's state that is not tensors."""

    step: int = 0
    seconds: float = 0.0
    history: list[dict[str, float]] = field(default_factory=list)
    #: The validation score before the first step, if the run fine-tunes a model.
    starting_top1: float | None = None


class RunClock:
    """Counts a run's steps and seconds toward the nearest of its limits.

    Compiling slows a process's first steps, so each of those counts only as long as the quickest.

    Args:
        limits: The limits in steps, epochs and time.
        epoch_batches: The number of batches in one pass over the data.
        position: Where the run stands. The clock advances it.
    """

    def __init__(self, limits: TrainerSettings, epoch_batches: float, position: Position) -> None:
        self.position, self.epoch_steps = position, _epoch_steps(limits, epoch_batches)
        self.max_seconds = seconds(limits.max_time) or math.inf
        unlimited = limits.max_steps is None and limits.max_time is None
        epochs = limits.max_epochs or (DEFAULT_EPOCHS if unlimited else None)
        by_epochs = math.ceil(epochs * self.epoch_steps) if epochs else math.inf
        self.max_steps = min(limits.max_steps or math.inf, by_epochs)
        self._last, self._cold = 0.0, list[float]()

    @property
    def time_spent(self) -> float:
        """The share of the time limit that is used."""
        return self.position.seconds / self.max_seconds

    @property
    def progress(self) -> float:
        """The share of the run that is done, from 0 to 1."""
        return max(self.position.step / self.max_steps, self.time_spent)

    def start(self) -> None:
        """Begin timing the first step."""
        self._last = time.monotonic()

    def lap(self) -> float:
        """Return the seconds since the last call, or since `start`."""
        before, self._last = self._last, time.monotonic()
        return self._last - before

    def count_step(self, taken: float) -> None:
        """Advance by one step that took so many seconds."""
        if len(self._cold) < _COLD_STEPS:
            self._cold.append(taken)
            taken = _COLD_STEPS * min(self._cold) if len(self._cold) == _COLD_STEPS else 0
        self.position.step += 1
        self.position.seconds += taken
        if self.progress >= 1 and not self.position.seconds:  # too short to have been timed
            self.position.seconds = sum(self._cold)


def _epoch_steps(limits: TrainerSettings, batches: float) -> float:
    """Return the optimiser's steps in an epoch, under Lightning's arguments that change them."""
    given = limits.arguments
    limit = given.get("overfit_batches") or given.get("limit_train_batches") or 1.0
    try:
        limited = min(batches, limit) if isinstance(limit, int) else batches * limit
        return float(limited / given.get("accumulate_grad_batches", 1))
    except (TypeError, ZeroDivisionError):
        raise ConfigError(
            "trainer.limit_train_batches and accumulate_grad_batches must be numbers above 0"
        ) from None
