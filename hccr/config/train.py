"""Runs `hccr train`: builds the data module, the module and the Trainer, fits, and saves."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch
from lightning import Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException

from hccr.baselines import is_classical
from hccr.config import build
from hccr.config.classical import train_method
from hccr.config.schema import Settings
from hccr.config.trainer import TrainerBuilder
from hccr.console import log
from hccr.data.datamodule import HandwritingDataModule
from hccr.errors import ConfigError, OutOfMemory, TrainingError, first_line
from hccr.models.fast import keep_freed_memory
from hccr.training.callbacks.synthetic_classes import SyntheticClassWeights
from hccr.training.classifier import HandwritingClassifier
from hccr.training.run.clock import Position
from hccr.training.run.folder import RunFolder

_FEW_TO_JUDGE = 100  # validation samples


def train(
    settings: Settings, force: bool = False, command: Sequence[str] | None = None
) -> dict[str, Any] | None:
    """Train a model into `settings.output`, and return what its result.json holds.

    Of several processes, all but the first return None. `force` replaces an earlier run, and
    `command` is shown in the run's README.md.
    """
    run = RunFolder(Path(settings.output), settings.resume, force, settings.inputs)
    if is_classical(settings.model):
        return train_method(settings, run, command)
    keep_freed_memory()
    builder = TrainerBuilder(settings)
    if first := builder.is_first_process:
        run.check_free(needs_checkpoint=True)
    else:
        log.setLevel("ERROR")

    start = build.load_start(settings, run)
    data = build.build_data(settings, run, start)
    data.check_batch_size(builder.processes)
    module = build.build_module(settings, data, start)
    loop = build.build_loop(settings, run, data, start)
    trainer = builder.build(build.build_callbacks(settings, run, data, module, start, loop))

    with loop.running(), _explained(run, data), run.claimed() if first else nullcontext():
        if first:
            _describe(run, settings, data, module, trainer)
        if loop.clock.progress < 1:
            trainer.fit(module, data)
        accuracy = {} if loop.interrupted else _finish(trainer, module, data)
        if not first:
            return None
        loop.history.write_files()
        loop.raise_if_interrupted()
        measured = {"data": data.task.val_description, **accuracy} if accuracy else {}
        card = replace(module.card, accuracy=measured)
        run.save_model(module.network, card, asdict(settings), command)
        return _write_result(run, data, loop.clock.position, accuracy)


def _describe(
    run: RunFolder,
    settings: Settings,
    data: HandwritingDataModule,
    module: HandwritingClassifier,
    trainer: Trainer,
) -> None:
    """Write the run's settings and classes, and say what is about to be trained."""
    task, device = data.task, trainer.strategy.root_device.type
    run.describe(asdict(settings), task.labels, task.withheld)
    for logger in trainer.loggers:
        logger.log_hyperparams({k: v for k, v in asdict(settings).items() if k != "logger"})
    share = f", synthetic ink as {settings.synth.share:.0%} of a batch" if task.synthetic else ""
    log.info(
        f"{sum(p.numel() for p in module.parameters()):,} parameters, {len(task.labels):,} "
        f"classes, {data.mixture.real_counts().sum():,} training and {len(task.val):,} "
        f"validation samples{share}, on {trainer.world_size} × {device}."
    )
    if 0 < len(task.val) < _FEW_TO_JUDGE:
        log.warning(
            f"Only {len(task.val)} validation sample(s), among {len(task.labels):,} classes: too "
            "few to judge the model by. Give more with data.val."
        )


def _finish(
    trainer: Trainer, module: HandwritingClassifier, data: HandwritingDataModule
) -> dict[str, float]:
    """Make the last changes to the weights, and measure them on all the validation samples."""
    takes_part = trainer.is_global_zero or torch.distributed.is_initialized()
    for callback in trainer.callbacks:  # type: ignore[attr-defined]
        if isinstance(callback, SyntheticClassWeights) and takes_part:
            module.to(trainer.strategy.root_device)
            callback.finish()
    if not len(data.task.val):
        return {}
    trainer.limit_val_batches = 1.0
    trainer.validate(module, data, verbose=False)
    return module.last_validation


def _write_result(
    run: RunFolder, data: HandwritingDataModule, position: Position, accuracy: dict[str, float]
) -> dict[str, Any]:
    result: dict[str, Any] = {"steps": position.step, "seconds": position.seconds, **accuracy}
    if position.starting_top1 is not None:
        result["starting_top1"] = position.starting_top1
    result |= {"classes": len(data.labels), "train_samples": len(data.task.train)}
    run.write_result(result)
    return result


@contextmanager
def _explained(run: RunFolder, data: HandwritingDataModule) -> Iterator[None]:
    """Turn the failures that a user can fix into one-line errors."""
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        out_of_memory = isinstance(error, torch.OutOfMemoryError | MemoryError)
        if not out_of_memory and "can't allocate memory" not in str(error):  # torch's, on a CPU
            raise
        size = data.batch_size
        raise OutOfMemory(
            f"Out of memory at data.batch_size={size}; try data.batch_size={size // 2}"
        ) from None
    except MisconfigurationException as error:  # of a user's callbacks and Trainer arguments
        raise ConfigError(f"trainer: {first_line(error)}") from None
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise TrainingError(
            f"{run.path}: cannot write ({error.strerror}). The last good checkpoint is kept: "
            "free some disk space and add resume=true."
        ) from None
