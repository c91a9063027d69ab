"""Writes a run's metrics.csv and curves.png, which stay complete across resumes."""

import math
from typing import Any

from lightning import Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib.figure import Figure
from torch import Tensor

from hccr.console import log
from hccr.evaluation.metrics import TOP, describe
from hccr.storage import staged
from hccr.textfiles import csv_text
from hccr.training.run.checkpoint import diverged
from hccr.training.run.clock import RunClock
from hccr.training.run.folder import RunFolder

_RATES = [f"top{k}" for k in TOP]
_COLUMNS = ["step", "epoch", "seconds", "loss", "lr", "samples_per_second"]
_COLUMNS += [f"val_{name}" for name in ("samples", *_RATES)]


class History:
    """Adds a row `every` so many steps, and one for each validation.

    The rows are kept in the checkpoint, so the CSV of a resumed run has no gap or repeat.
    """

    def __init__(self, run: RunFolder, clock: RunClock, batch_size: int, every: int) -> None:
        self.run, self.clock, self.batch_size, self.every = run, clock, batch_size, every
        self._total: Any = 0.0
        self._logged = clock.position.step, clock.position.seconds

    def add_loss(self, loss: Tensor) -> None:
        """Count one batch's loss toward the next row."""
        self._total += loss

    def end_step(self, trainer: Trainer, loss: Tensor, lr: float) -> None:
        """Add a row if one is due. Raise `Diverged` if the loss is no longer a number."""
        position = self.clock.position
        # Reading a GPU's loss waits for it, so there it is read only when it is logged.
        broken = loss.is_cpu and not math.isfinite(loss.item()) and trainer.world_size == 1
        due = position.step % self.every == 0 or trainer.should_stop
        if not (broken or due):
            return
        steps, seconds = position.step - self._logged[0], position.seconds - self._logged[1]
        mean = float(trainer.strategy.reduce(self._total / steps))
        if not math.isfinite(mean):
            raise diverged("loss", position.step)
        self._total, self._logged = 0.0, (position.step, position.seconds)
        samples = steps * self.batch_size * trainer.accumulate_grad_batches
        speed = {"samples_per_second": samples / seconds} if seconds else {}
        self._record(trainer, {"loss": mean, "lr": lr, **speed})

    def add_validation(self, trainer: Trainer, scores: dict[str, float]) -> None:
        """Add a row for a validation, and report it if the run goes on."""
        self._record(trainer, {f"val_{key}": value for key, value in scores.items()})
        if trainer.is_global_zero and self.clock.progress < 1:
            log.info(f"{self._where()}: {describe(scores)}")
            self.write_files()

    def write_files(self) -> None:
        """Write metrics.csv and curves.png."""
        self.run.write_text("metrics.csv", csv_text(_COLUMNS, self.clock.position.history))
        with staged(self.run.path / "curves.png") as new:
            _curves(self.clock.position.history).savefig(new, dpi=110)

    def _where(self) -> str:
        step = self.clock.position.step
        return f"Step {step:,} (epoch {step / self.clock.epoch_steps:.2f})"

    def _record(self, trainer: Trainer, values: dict[str, float]) -> None:
        position = self.clock.position
        when = {"step": position.step, "epoch": position.step / self.clock.epoch_steps}
        position.history.append({**when, "seconds": round(position.seconds, 2), **values})
        speeds = {k: value for k, value in values.items() if k in ("lr", "samples_per_second")}
        for logger in trainer.loggers:
            # TensorBoard also gets the CSV's names, under which runs have always been compared.
            if shown := values if isinstance(logger, TensorBoardLogger) else speeds:
                logger.log_metrics(shown, position.step - 1)


def _curves(history: list[dict[str, float]]) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    panels = {"Training loss": ["loss"], "Validation accuracy": [f"val_{r}" for r in _RATES]}
    for axes, (title, keys) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for key in keys:
            rows = [row for row in history if key in row]
            axes.plot([r["step"] for r in rows], [r[key] for r in rows], ".-", label=key)
        axes.set(title=title, xlabel="step")
        axes.grid(alpha=0.3)
        axes.legend()
    return figure
