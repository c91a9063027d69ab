"""Shows and records a run: progress bar, metrics.csv, TensorBoard and curves.png."""

import csv
import io
import math
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from matplotlib.figure import Figure

from hccr.console import log, progress_bar
from hccr.evaluation.metrics import TOP, describe
from hccr.storage import staged
from hccr.training.checkpoint import diverged
from hccr.training.clock import Clock
from hccr.training.module import RecognitionModule
from hccr.training.run_folder import RunFolder

_RATES = [f"top{k}" for k in TOP]
_COLUMNS = ["step", "epoch", "seconds", "loss", "lr", "samples_per_second"]
_COLUMNS += [f"val_{name}" for name in ("samples", *_RATES)]


class Journal(Callback):
    """The history lives in the checkpoint, so the CSV of a resumed run has no gap or repeat."""

    def __init__(self, run: RunFolder, clock: Clock, batch_size: int) -> None:
        self.run, self.clock, self.batch_size = run, clock, batch_size
        self._losses: list[torch.Tensor] = []
        self._logged_at = clock.position.seconds
        self._bar = progress_bar()
        self._task = self._bar.add_task("Starting", total=1)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if trainer.is_global_zero:
            self._bar.start()

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        position, loss = self.clock.position, outputs["loss"]
        self._losses.append(loss)
        self._bar.update(self._task, completed=self.clock.progress)
        # Reading a GPU's loss waits for it, so there it is read only when it is logged.
        broken = loss.is_cpu and trainer.world_size == 1 and not loss.isfinite()
        due = position.step % self.clock.settings.trainer.log_every == 0
        if not (broken or due or trainer.should_stop):
            return
        mean = float(trainer.strategy.reduce(torch.stack(self._losses).mean()))
        if not math.isfinite(mean):
            raise diverged("loss", position.step)
        speed = len(self._losses) * self.batch_size / max(position.seconds - self._logged_at, 1e-9)
        self._losses, self._logged_at = [], position.seconds
        self._record(trainer, {"loss": mean, "lr": self.clock.lr, "samples_per_second": speed})
        self._bar.update(
            self._task, description=f"{self._where()}, loss {mean:.3f}, {speed:,.0f}/s"
        )

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        assert isinstance(module, RecognitionModule)
        self._record(
            trainer, {f"val_{key}": value for key, value in module.last_validation.items()}
        )
        if trainer.is_global_zero and self.clock.progress < 1:
            log.info(f"{self._where()}: {describe(module.last_validation)}")
            self.write_files()

    def close(self) -> None:
        self._bar.stop()

    def write_files(self) -> None:
        table = io.StringIO()
        writer = csv.DictWriter(table, _COLUMNS)
        writer.writeheader()
        writer.writerows(self.clock.position.history)
        self.run.write_text("metrics.csv", table.getvalue())
        with staged(self.run.path / "curves.png") as new:
            _curves(self.clock.position.history).savefig(new, dpi=110)

    def _where(self) -> str:
        step = self.clock.position.step
        return f"Step {step:,} (epoch {step / self.clock.epoch_steps:.2f})"

    def _record(self, trainer: Trainer, values: dict[str, float]) -> None:
        position = self.clock.position
        when = {"step": position.step, "epoch": position.step / self.clock.epoch_steps}
        position.history.append({**when, "seconds": round(position.seconds, 2), **values})
        for logger in trainer.loggers:
            logger.log_metrics(values, position.step)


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
