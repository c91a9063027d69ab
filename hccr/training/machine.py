"""Fits a run to the hardware: the Lightning trainer, the fast path and the loaders."""

import itertools
import logging
import os
import warnings
from collections.abc import Iterable
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.strategies import DDPStrategy
from torch import nn
from torch.utils.data import DataLoader

from hccr.data.batches import TrainingBatches, ValidationBatches
from hccr.errors import ConfigError
from hccr.models.fast import Plan, choose_plan, cpu_has_bf16
from hccr.training.settings import Settings, TrainerSettings

_QUIET = [
    ".*does not have many workers.*",
    ".*LeafSpec.*",
    ".*but have no `val_dataloader`.*",
    ".*was called before the ``update`` method.*",
    ".*Grad strides do not match bucket view strides.*",
]


def device_type(settings: TrainerSettings) -> str:
    if settings.accelerator in ("cuda", "gpu") and not torch.cuda.is_available():
        raise ConfigError(f"trainer.accelerator={settings.accelerator}: torch finds no CUDA GPU")
    return "cuda" if settings.accelerator != "cpu" and torch.cuda.is_available() else "cpu"


def lightning_precision(settings: TrainerSettings, device: str) -> Any:
    """On the CPU, `FastNetwork` applies bf16 itself and Lightning stays in fp32."""
    if device == "cpu":
        if settings.precision == "16-mixed":
            raise ConfigError("trainer.precision=16-mixed needs a GPU; use auto or bf16-mixed")
        if settings.precision == "bf16-mixed" and not cpu_has_bf16():
            raise ConfigError("trainer.precision=bf16-mixed: this processor has no bf16; use auto")
        return "32-true"
    if settings.precision != "auto":
        return settings.precision
    generation = torch.cuda.get_device_capability()[0] if settings.fast else 0
    return "bf16-mixed" if generation >= 8 else "16-mixed" if generation == 7 else "32-true"


def plan_for(network: nn.Module, settings: TrainerSettings) -> Plan:
    if not settings.fast:
        return Plan()
    device = device_type(settings)
    compile = device == "cuda" if settings.compile is None else settings.compile
    return choose_plan(network, device, not settings.precision.startswith("32"), compile)


def quieten() -> None:
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for message in _QUIET:
        warnings.filterwarnings("ignore", message)


def build_trainer(settings: Settings) -> Trainer:
    quieten()
    options, device = settings.trainer, device_type(settings.trainer)
    available = torch.cuda.device_count() if device == "cuda" else 1
    devices = available if options.devices == -1 else options.devices
    if device == "cuda" and devices > available:
        raise ConfigError(f"trainer.devices={devices}: this machine has {available} GPU(s)")
    if device == "cuda" and options.fast:
        torch.set_float32_matmul_precision("high")
    many = devices * options.num_nodes > 1
    return Trainer(
        accelerator=device,
        devices=devices,
        num_nodes=options.num_nodes,
        strategy=DDPStrategy(broadcast_buffers=False) if many else "auto",
        precision=lightning_precision(options, device),
        benchmark=options.fast,
        logger=TensorBoardLogger(settings.output, "tensorboard", "", default_hp_metric=False),
        max_epochs=1,
        num_sanity_val_steps=0,
        use_distributed_sampler=False,
        inference_mode=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )


def loader(
    batches: TrainingBatches | ValidationBatches, settings: Settings, first_step: int = 0
) -> Iterable[Any]:
    on_gpu, workers = device_type(settings.trainer) == "cuda", settings.data.workers
    return DataLoader(
        batches,  # type: ignore[arg-type]
        batch_size=None,
        sampler=itertools.count(first_step) if isinstance(batches, TrainingBatches) else None,
        num_workers=2 * on_gpu if workers is None else workers,
        pin_memory=on_gpu,
        worker_init_fn=_leave_process_group,
        generator=torch.Generator(),  # leaves the global one to the network
    )


def _leave_process_group(_worker: int) -> None:
    """Ctrl-C reaches a whole process group, and the run needs its workers to finish the step."""
    if hasattr(os, "setpgrp"):
        os.setpgrp()
