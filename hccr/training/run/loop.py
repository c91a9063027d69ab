"""The one Lightning callback that `hccr train` needs in every step.

Lightning calls each callback about eight times a step, and a GPU waits for that. So the clock, the
history, the checkpoints and the signals are plain objects, which this callback calls in order.
"""

import gc
import math
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer

from hccr.errors import Interrupted
from hccr.models.fast import release_freed_memory
from hccr.training.callbacks.processes import HostGroup
from hccr.training.run import slurm
from hccr.training.run.checkpoint import CheckpointWriter
from hccr.training.run.clock import RunClock
from hccr.training.run.history import History
from hccr.training.run.signals import SignalListener

_RELEASE_SECONDS = 30  # not more often, since the step after a release has many page faults


class RunLoop(Callback):
    """Seeds, times, records and checkpoints each step, and ends the run at its limit or a signal.

    Args:
        clock: Says how far the run has come.
        history: Keeps its losses and scores.
        checkpoints: Restores and saves its state.
        seed: Each step's random numbers follow from it, so a resumed run drops out the same units.
        validations: How many validations to spread over the run. None leaves that to the Trainer.
    """

    def __init__(
        self,
        clock: RunClock,
        history: History,
        checkpoints: CheckpointWriter,
        seed: int,
        validations: int | None,
    ) -> None:
        self.clock, self.history, self._checkpoints = clock, history, checkpoints
        self._seed, self._validations = seed, validations
        self._signals, self._signal = SignalListener(), 0
        self._released = clock.position.seconds

    @property
    def interrupted(self) -> bool:
        """Whether a signal stopped the run before its limit."""
        return bool(self._signal) and self.clock.progress < 1

    def raise_if_interrupted(self) -> None:
        """Requeue the Slurm job if the signal asked for that, and raise `Interrupted`."""
        if self.interrupted:
            slurm.requeue_after(self._signal)
            raise Interrupted(
                f"Stopped by {signal.Signals(self._signal).name} at step "
                f"{self.clock.position.step:,}. To go on: hccr train "
                f"output={self.history.run.path} resume=true"
            )

    @contextmanager
    def running(self) -> Iterator[None]:
        """Wrap the whole run in this, including the writing of its last files."""
        gc.freeze()  # or the GPU would wait while the collector scans all that is loaded
        try:
            yield
        finally:
            gc.unfreeze()
            self._signals.restore()

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        if step := self.clock.position.step:
            _continue_counting(trainer, step, step // math.ceil(self.clock.epoch_steps))
        self._checkpoints.restore(trainer)
        self._group = HostGroup(trainer)
        entropy = np.random.SeedSequence([self._seed, trainer.global_rank])
        self._first_seed = int(entropy.generate_state(1)[0])
        self._device = module.device
        self._signals.listen(lasting=False)
        self.clock.start()

    def on_train_epoch_start(self, trainer: Trainer, module: Any) -> None:
        if module.starting_top1 is not None:
            self.clock.position.starting_top1 = module.starting_top1

    def on_train_batch_start(
        self, trainer: Trainer, module: Any, batch: Any, batch_idx: int
    ) -> None:
        if batch_idx % trainer.accumulate_grad_batches:
            return
        # Before a step, not after one, so that the history has the last step's validation.
        if self._checkpoints.is_due():
            self._checkpoints.save(trainer, module)
        if self.clock.position.seconds > self._released + _RELEASE_SECONDS:
            self._released = self.clock.position.seconds
            release_freed_memory()
        seed = self._first_seed + self.clock.position.step
        torch.default_generator.manual_seed(seed)
        if self._device.type == "cuda":
            torch.cuda.default_generators[self._device.index].manual_seed(seed)
        self._lr = trainer.optimizers[0].param_groups[0]["lr"]

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self.history.add_loss(outputs["loss"])
        before = self.clock.progress
        if (batch_idx + 1) % trainer.accumulate_grad_batches == 0 or trainer.is_last_batch:
            taken, number = self._group.largest(self.clock.lap(), self._signals.number)
            self.clock.count_step(taken)
            self._signal = int(number)
            if self._signal or self.clock.progress >= 1:
                _stop_without_validating(trainer)
            self.history.end_step(trainer, outputs["loss"], self._lr)
        if self._validations is not None:  # a time limit leaves the number of steps unknown
            parts = self._validations + 1
            is_due = int(self.clock.progress * parts) > int(before * parts)
            trainer.val_check_batch = 1 if is_due else sys.maxsize

    def on_validation_end(self, trainer: Trainer, module: Any) -> None:
        self.history.add_validation(trainer, module.last_validation)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self._checkpoints.save(trainer, module)

    def on_fit_end(self, trainer: Trainer, module: Any) -> None:
        # Lightning has just put the old handlers back, and a further signal must not kill a
        # stopped run while it writes its last files.
        if self._signal:
            self._signals.listen(lasting=True)


def _continue_counting(trainer: Trainer, step: int, epoch: int) -> None:
    """Load a loop state that is at this step, so that loggers and callbacks go on from there."""
    state = trainer.fit_loop.state_dict()
    steps = state["epoch_loop.automatic_optimization.optim_progress"]["optimizer"]["step"]
    steps["total"]["completed"] = step
    # Loggers take their step from this key of Lightning's checkpoints, which has no public setter.
    state["epoch_loop.state_dict"]["_batches_that_stepped"] = step
    state["epoch_progress"]["current"] |= {"completed": epoch, "processed": epoch}
    trainer.fit_loop.load_state_dict(state)
    trainer.fit_loop.restarting = False  # the data module has its own place in the epoch


def _stop_without_validating(trainer: Trainer) -> None:
    trainer.should_stop, trainer.limit_val_batches = True, 0
    trainer.fit_loop.min_epochs, trainer.fit_loop.epoch_loop.min_steps = 0, None
