"""How far a run has come, and all that follows from it: learning rate, validation and the end."""

import math
import signal
import threading
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from torch import distributed, nn

from hccr.training.settings import Settings, seconds

DEFAULT_EPOCHS = 10
_NORM_MEMORY = 0.125  # at most, as a share of the run


@dataclass
class Position:
    """The part of a run's state that is not tensors."""

    step: int = 0
    seconds: float = 0.0
    history: list[dict[str, float]] = field(default_factory=list)


class Clock(Callback):
    """The whole run is one Lightning epoch, and this callback ends it."""

    def __init__(self, settings: Settings, samples: int, position: Position) -> None:
        limits = settings.trainer
        self.settings, self.position = settings, position
        self.epoch_steps = samples / min(settings.data.batch_size, samples)
        self.max_seconds = seconds(limits.max_time) or math.inf
        unlimited = limits.max_steps is None and limits.max_time is None
        epochs = limits.max_epochs or (DEFAULT_EPOCHS if unlimited else None)
        self.max_steps = min(
            limits.max_steps or math.inf,
            math.ceil(epochs * self.epoch_steps) if epochs else math.inf,
        )
        self.lr = 0.0
        self.stop_signal = 0
        self._signalled = 0

    @property
    def progress(self) -> float:
        return max(self.position.step / self.max_steps, self.position.seconds / self.max_seconds)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._started = time.monotonic() - self.position.seconds
        # Processes agree on the time over gloo, which leaves the GPUs' queues running.
        self._hosts: Any = distributed.new_group(backend="gloo") if trainer.world_size > 1 else None
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, self._on_signal)  # Lightning puts the old ones back
        # Batch norm remembers about ten steps. After a run not much longer, its statistics would
        # be those of the untrained network, and the model would score chance.
        for layer in () if self.settings.init else module.modules():
            if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d) and layer.momentum:
                layer.momentum = min(max(layer.momentum, 1 / (_NORM_MEMORY * self.max_steps)), 1)

    def on_train_batch_start(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        schedule, step = self.settings.schedule, self.position.step
        middle = max((step + 0.5) / self.max_steps, self.position.seconds / self.max_seconds)
        shape = min(middle / (schedule.warmup or 1e-12), (1 - middle) / (1 - schedule.warmup))
        scale = schedule.init_scale if self.settings.init else 1
        self.lr = self.settings.optimizer.lr * scale * max(shape, 0)
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = self.lr
        # For networks with dropout: a resumed run must draw what an unbroken one would.
        entropy = [self.settings.seed, step, trainer.global_rank]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        torch.default_generator.manual_seed(seed)
        if module.device.type == "cuda":
            torch.cuda.manual_seed(seed)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        before = self.progress
        news = torch.tensor([time.monotonic() - self._started, self._signalled], dtype=torch.double)
        if self._hosts is not None:
            distributed.all_reduce(news, distributed.ReduceOp.MAX, self._hosts)
        self.position.step += 1
        self.position.seconds, self.stop_signal = float(news[0]), int(news[1])

        parts = self.settings.trainer.validations + 1
        due = int(self.progress * parts) > int(before * parts)
        trainer.val_check_batch = 1 if due else math.inf
        if self.progress >= 1 or self.stop_signal:
            trainer.should_stop, trainer.limit_val_batches = True, 0

    def _on_signal(self, number: int, _frame: object) -> None:
        """Finish the step, so that the checkpoint is whole. A second Ctrl-C does not wait."""
        if self._signalled and number == signal.SIGINT:
            raise KeyboardInterrupt
        self._signalled = number
