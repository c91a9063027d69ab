"""Notes the signals that ask a run to stop, so that it can stop between two steps."""

import signal
import threading
from typing import Any

# Slurm and submitit warn of a time limit with the last two.
_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")


class SignalListener:
    """Listens for signals. `number` is the first that this process got, or 0."""

    def __init__(self) -> None:
        self.number = 0
        self._replaced: dict[int, Any] = {}

    def listen(self, lasting: bool) -> None:
        """Install the signal handlers.

        With `lasting`, `restore` puts the old ones back. Otherwise Lightning does, when fitting
        ends.
        """
        if threading.current_thread() is threading.main_thread():
            numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
            replaced = {number: signal.signal(number, self._note) for number in numbers}
            self._replaced = replaced if lasting else {}

    def restore(self) -> None:
        """Put back the handlers that a lasting `listen` replaced."""
        while self._replaced:
            signal.signal(*self._replaced.popitem())

    def _note(self, number: int, _frame: object) -> None:
        if self.number and number == signal.SIGINT:  # a second Ctrl-C does not wait
            raise KeyboardInterrupt
        self.number = self.number or number
