"""Trains a classical method: one pass over the samples, and then the method's own solver."""

import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from lightning import Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment

from hccr import charsets
from hccr.baselines import build_method
from hccr.baselines.method import Method
from hccr.baselines.scorer import MethodScorer
from hccr.card import Card
from hccr.config.schema import Settings
from hccr.console import log, progress_bar
from hccr.data.splits import Subset
from hccr.data.task import Task, assemble_task
from hccr.errors import ConfigError
from hccr.evaluation.metrics import rates
from hccr.evaluation.report import predict
from hccr.export.check import median_milliseconds
from hccr.ink.canvas import PIXEL_INPUTS
from hccr.models.weights import save_model
from hccr.runtime.scorer import refuse_picture
from hccr.storage import staged
from hccr.training import machine
from hccr.training.run.folder import RunFolder
from hccr.training.settings import seconds

_BATCH = 512
_BEARABLE_SECONDS = 1800
_FINDINGS_SAMPLES = 5000
_HOLDS_SAMPLES = (
    "This nearest-neighbour model holds its training samples; share it as you would them"
)


def train_method(
    settings: Settings, run: RunFolder, command: Sequence[str] | None
) -> dict[str, Any]:
    """Train a classical method into `run`, and return what its result.json holds."""
    family = settings.model["family"]
    for key, value in {
        "init": settings.init,
        "teacher": settings.teacher,
        "synth.share": settings.synth.share,
        "data.extra": settings.data.extra,
        f"input={settings.input}": settings.input in PIXEL_INPUTS,
        "data.pack": settings.data.pack,
        "classifier": settings.classifier.name != "linear",
        "prior": settings.prior != "flat",
    }.items():
        if value:
            raise ConfigError(f"{key} is for networks, and {family} is a classical method")
    run.check_free()
    labels = charsets.load(settings.charset) if settings.charset else None
    task = assemble_task(settings.data, settings.synth, labels, seed=settings.seed)
    architecture = dict(settings.model)
    if architecture.get("directed", True) is None:
        architecture["directed"] = not task.train.store.first_picture
    method = build_method(architecture, task.labels, settings.seed)
    card = Card(task.labels, architecture, terms=list(task.terms))
    for part in (task.train, task.val):
        refuse_picture(method, family, part.store.first_picture)
    samples = task.train.at_most_each(method.per_class) if method.per_class else task.train
    _check_duration(method, settings, len(samples), len(task.val))

    method.describe(samples.take(slice(1)).points())  # any refusal comes before files are written
    with run.claimed():
        _refuse_another_model(run, settings)
        run.describe(asdict(settings), task.labels)
        started = time.monotonic()
        machine.quieten()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(configure_optimizers|GPU available).*")
            quiet = dict.fromkeys(["enable_checkpointing", "enable_progress_bar", "logger"], False)
            alone: dict[str, Any] = {"accelerator": "cpu", "plugins": [LightningEnvironment()]}
            trainer = Trainer(max_epochs=1, enable_model_summary=False, **alone, **quiet)  # type: ignore[arg-type]
            trainer.fit(method, _batches(samples))
        result = {"steps": -(-len(samples) // _BATCH), "seconds": time.monotonic() - started}
        result |= {"classes": len(task.labels), "train_samples": len(samples)}
        if "references" in method.learned:
            card.terms.append(_HOLDS_SAMPLES)
            log.warning(_HOLDS_SAMPLES)
        save_model(run.weights, method, card)
        for name, figure in method.pictures().items():
            with staged(run.path / name) as new:
                figure.savefig(new, dpi=110)
        result |= _measure(run, method, card, task)
        run.save_model(method, card, asdict(settings), command)
        run.write_result(result)
    return result


def _batches(samples: Subset) -> Iterator[dict[str, torch.Tensor]]:
    with progress_bar() as bar:
        for start in bar.track(range(0, len(samples), _BATCH), description="Describing"):
            part = samples.take(slice(start, start + _BATCH))
            yield {"points": torch.from_numpy(part.points()), "classes": torch.tensor(part.classes)}


def _refuse_another_model(run: RunFolder, settings: Settings) -> None:
    """Refuse changed settings: resuming trains a classical method again, over its weights."""
    stored, now = run.stored_settings(), asdict(settings)
    if not (stored and run.weights.exists()):
        return
    for key in ("model", "data", "charset", "seed"):
        was = now[key] | stored[key] if key == "data" else stored[key]  # it may predate a setting
        if was != now[key]:
            raise ConfigError(f"{run.path}: cannot resume with a changed {key}; name a new output")


def _check_duration(method: Method, settings: Settings, samples: int, validation: int) -> None:
    """Warn of a training that will be slow, and refuse one that would take too long."""
    estimate = method.estimate(samples)
    total = estimate.training + validation * estimate.a_sample
    cost = (
        f"{settings.model['family']} on {len(method.labels):,} classes and {samples:,} samples "
        f"takes roughly {total / 60:,.0f} min on two cores, and {estimate.a_sample:.2g} s to "
        "recognise a character"
    )
    if total > max(_BEARABLE_SECONDS, seconds(settings.trainer.max_time) or 0):
        raise ConfigError(
            f"{cost}. Narrow it with data.classes or data.per_class, or allow it with "
            f"trainer.max_time=00:{total // 3600 + 1:02.0f}:00:00"
        )
    if total > 120:
        log.warning(f"{cost}.")


def _measure(run: RunFolder, method: Method, card: Card, task: Task) -> dict[str, Any]:
    """Measure the method from its saved file, as users will have it."""
    if not len(task.val):
        return {"findings": method.findings(None, np.empty(0, np.int64))}
    scorer, some = MethodScorer(run.weights), task.val.at_most(_FINDINGS_SAMPLES)
    accuracy = rates(predict(scorer, task.val), task.val.classes)
    card.accuracy = {"data": task.val_description, **accuracy}
    timed = some.at_most(20).points()
    cost = {"mebibytes": run.weights.stat().st_size / 2**20}
    cost["milliseconds"] = median_milliseconds(scorer, timed)
    return {**accuracy, **cost, "findings": method.findings(some.points(), some.classes)}
