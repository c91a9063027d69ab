"""Stops a run between two steps when it is told to, so that its checkpoint is whole."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lightning import Callback, LightningModule, Trainer

from hccr.training.callbacks.hosts import Hosts, ends_step, stop_now

# Slurm and submitit warn of a time limit with the last two.
_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")


class StopOnSignal(Callback):
    """`number` is the signal that any process of the run got, or 0."""

    def __init__(self) -> None:
        self.number = self._own = 0
        self._displaced: dict[int, Any] | None = None

    @contextmanager
    def outlasting_fit(self) -> Iterator[None]:
        """Within it, a further signal does not kill a stopped run as it writes its last files."""
        self._displaced = {}
        try:
            yield
        finally:
            for number, handler in self._displaced.items():
                signal.signal(number, handler)
            self._displaced = None

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._hosts = Hosts(trainer)
        self._listen()  # Lightning puts the old handlers back, just before on_fit_end

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if ends_step(trainer, batch_idx):
            self.number = int(self._hosts.largest(self._own))
            if self.number:
                stop_now(trainer)

    def on_fit_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self.number and self._displaced is not None:
            self._displaced = self._listen()

    def _listen(self) -> dict[int, Any]:
        """Returns the handlers that it replaces."""
        if threading.current_thread() is not threading.main_thread():
            return {}
        numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
        return {number: signal.signal(number, self._note) for number in numbers}

    def _note(self, number: int, _frame: object) -> None:
        if self._own and number == signal.SIGINT:  # a second Ctrl-C does not wait
            raise KeyboardInterrupt
        self._own = self._own or number
