"""Builds the data module, the Lightning module and the callbacks of a run from its settings."""

import hashlib
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch
from lightning import Callback

from hccr.card import Card
from hccr.config.schema import Settings
from hccr.config.words import value_at
from hccr.console import is_terminal, log
from hccr.data.datamodule import HandwritingDataModule
from hccr.errors import ConfigError
from hccr.models.fast import FastNetwork
from hccr.models.registry import without_downloads
from hccr.models.weights import network_of
from hccr.training import machine
from hccr.training.callbacks.hard_examples import HardExampleSampling
from hccr.training.callbacks.progress import RunProgressBar
from hccr.training.callbacks.synthetic_classes import SyntheticClassWeights
from hccr.training.classifier import HandwritingClassifier
from hccr.training.finetune.safeguards import DataBreadth
from hccr.training.finetune.start import StartingModel, new_network
from hccr.training.run.checkpoint import Checkpoint, CheckpointWriter
from hccr.training.run.clock import Position, RunClock
from hccr.training.run.folder import RunFolder
from hccr.training.run.history import History
from hccr.training.run.loop import RunLoop
from hccr.training.teacher import Teacher

#: What a run begins with: its own checkpoint, the model that `init=` names, or nothing.
Start = Checkpoint | StartingModel | None


def load_start(settings: Settings, run: RunFolder) -> Start:
    """Load the checkpoint of a resumed run, or else the model that `init=` names."""
    if settings.resume and run.checkpoint.exists():
        return Checkpoint.load(run.checkpoint)
    return StartingModel.load(settings.init) if settings.init else None


def build_data(settings: Settings, run: RunFolder, start: Start) -> HandwritingDataModule:
    """Read the data. Raise ConfigError if it is not what a resumed run was trained on."""
    kept: list[str] = []
    if settings.keeps_classes:
        kept = start.card.labels if isinstance(start, StartingModel) else run.labels()
    data = HandwritingDataModule(
        **asdict(settings.data),
        charset=None if settings.data.pack else settings.charset,
        keep_classes=kept,
        input=settings.input,
        augment=settings.augment,
        synth=settings.synth,
        seed=settings.seed,
        val_samples=settings.trainer.val_samples,
        first_step=start.position.step if isinstance(start, Checkpoint) else 0,
    )
    if isinstance(start, Checkpoint):
        now, before = _identity(settings, data), start.identity
        if data.task.has_fingerprint(before.get("data.path", "")):
            now["data.path"] = before["data.path"]
        changed = [key for key, was in before.items() if now.get(key) != was]
        # An earlier release's fingerprint does not show this one.
        if bool(value_at(run.stored_settings(), "data.y_up")) != settings.data.y_up:
            changed = ["data.y_up"]
        if changed:
            raise ConfigError(
                f"{run.path}: cannot resume with a changed {' and '.join(changed)}; to start "
                f"from its weights, use init={run.path} with a new output"
            )
    return data


def _identity(settings: Settings, data: HandwritingDataModule) -> dict[str, Any]:
    """Return what a resumed run must share with its checkpoint, by the setting's name."""
    return {
        "charset": hashlib.sha256(ascii(data.labels).encode()).hexdigest(),
        "model": without_downloads(settings.model),
        "input": settings.input,
        "optimizer": settings.optimizer.name,
        "data.path": data.task.fingerprint,
        "data.batch_size": settings.data.batch_size,
        "seed": settings.seed,
        "synth.share": settings.synth.share,
        "classifier": settings.classifier.name,
        "data.extra": [
            hashlib.sha256(part.classes.tobytes()).hexdigest() for part in data.task.extra
        ],
    }


def build_module(
    settings: Settings, data: HandwritingDataModule, start: Start
) -> HandwritingClassifier:
    """Build the network with the weights of `start`, and the Lightning module around it."""
    card = Card(data.labels, settings.model, settings.input, list(data.task.terms))
    card = replace(card, classifier=settings.classifier.name, prior=settings.prior)
    described, counts = without_downloads(settings.model), data.mixture.real_counts()
    if isinstance(start, Checkpoint):
        log.info(f"Resuming at step {start.position.step:,}.")
        card = replace(card, architecture=described, terms=start.terms, priors=start.priors)
        network = network_of(card, start.network)
    else:
        torch.manual_seed(settings.seed)
        if start and _is_gentle(settings, data) and not data.task.synthetic:
            start = start.with_classes_of(data.task)
        network = new_network(card, settings.classifier, data.task, counts, start)
        card = replace(card, architecture=described)
        card = start.hand_over(network, card) if start else card
    optimizer, trainer = settings.optimizer, settings.trainer
    teacher = settings.teacher and Teacher(
        settings.teacher, data.labels, **asdict(settings.distill)
    )
    if teacher and card.reads_pixels and not teacher.reads_pixels:
        raise ConfigError(f"teacher={settings.teacher} reads no pixels, and the student does")
    return HandwritingClassifier(
        network,
        data.labels,
        card=card,
        input=settings.input,
        optimizer=optimizer.name,
        lr=optimizer.lr,
        momentum=optimizer.momentum,
        weight_decay=optimizer.weight_decay,
        warmup=settings.schedule.warmup,
        label_smoothing=trainer.label_smoothing,
        prior=settings.prior,
        teacher=teacher or None,
        finetune_scale=settings.schedule.init_scale if settings.init else None,
        full_rate_samples=settings.finetune.full_rate_samples,
        freeze_norm=settings.finetune.freeze_norm,
        from_scratch=not settings.init,
        absent_penalty=settings.classifier.absent,
        margin=settings.classifier.margin,
        real_classes=np.flatnonzero(counts) if _has_synthetic_rows(settings, data) else None,
        fast=trainer.fast,
        compile=trainer.compile,
        cpu_bf16=not trainer.precision.startswith("32"),
    )


def build_loop(
    settings: Settings, run: RunFolder, data: HandwritingDataModule, start: Start
) -> RunLoop:
    """Build the callback that times, records and checkpoints the run."""
    options, resumed = settings.trainer, start if isinstance(start, Checkpoint) else None
    clock = RunClock(options, data.epoch_batches, resumed.position if resumed else Position())
    history = History(run, clock, data.batch_size, options.log_every)
    identity = _identity(settings, data)
    checkpoints = CheckpointWriter(run, clock, identity, resumed, options.checkpoint_seconds)
    users_own = options.arguments.keys() & {"val_check_interval", "check_val_every_n_epoch"}
    validations = None if users_own else options.validations
    return RunLoop(clock, history, checkpoints, settings.seed, validations)


def build_callbacks(
    settings: Settings,
    run: RunFolder,
    data: HandwritingDataModule,
    module: HandwritingClassifier,
    start: Start,
    loop: RunLoop,
) -> list[Callback]:
    """Return `loop`, and the further callbacks that these settings ask for, in order."""
    callbacks: list[Callback] = [loop]
    if _has_synthetic_rows(settings, data):
        callbacks.insert(0, _synthetic_class_weights(settings, data, module, start))
    if focus := settings.data.focus:
        starting = not loop.clock.position.step
        callbacks.append(HardExampleSampling(data, focus, run.margins, starting))
    if is_terminal() and settings.trainer.arguments.get("enable_progress_bar", True):
        callbacks.append(RunProgressBar(loop.clock))
    return callbacks


def _synthetic_class_weights(
    settings: Settings, data: HandwritingDataModule, module: HandwritingClassifier, start: Start
) -> SyntheticClassWeights:
    synth, inherited = settings.synth, None
    if not isinstance(start, Checkpoint):
        inherited = start.card.labels if start and start.card.classifier == "linear" else []
    plan = machine.plan_for(module.network, replace(settings.trainer, compile=False))
    plan = replace(plan, frozen_norm=module.freezes_norm(DataBreadth.of_mixture(data.mixture)))
    return SyntheticClassWeights(
        FastNetwork(module.network, plan),
        data,
        synth.mean_samples,
        log_prior=data.task.log_prior(synth.prior) if synth.prior or not settings.init else None,
        inherited=inherited,
        blend=not _is_gentle(settings, data),
    )


def _has_synthetic_rows(settings: Settings, data: HandwritingDataModule) -> bool:
    """Return whether some rows of a linear classifier are learned from synthetic ink."""
    return bool(data.task.synthetic) and settings.classifier.name == "linear"


def _is_gentle(settings: Settings, data: HandwritingDataModule) -> bool:
    """Return whether this run fine-tunes on so little that it barely changes the network."""
    breadth = DataBreadth.of_mixture(data.mixture)
    return bool(settings.init) and breadth.rate_share(settings.finetune.full_rate_samples) < 1
