"""Chooses the device, the precision and the cluster environment that a run uses."""

import logging
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    LSFEnvironment,
    MPIEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from torch import nn

from hccr.console import log
from hccr.errors import ConfigError
from hccr.models.fast import Plan, choose_plan, cpu_has_bf16
from hccr.training.settings import TrainerSettings

_MPI_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_QUIET = [
    ".*does not have many workers.*",
    ".*LeafSpec.*",
    ".*but have no `val_dataloader`.*",
    ".*was called before the ``update`` method.*",
    ".*Grad strides do not match bucket view strides.*",
    ".*is smaller than the logging interval.*",
    ".*module.s. in eval mode.*",
    ".*Total length of .* across ranks is zero.*",
    ".*The `srun` command is available.*",
    ".*`broadcast_buffers` is deprecated.*",  # older versions of torch lack its successor
]


def device_type(settings: TrainerSettings) -> str:
    """Return `cuda`, `mps` or `cpu`. Apple's GPU is taken only when it is named."""
    asked = settings.accelerator
    if asked == "mps" and not torch.backends.mps.is_available():
        raise ConfigError("trainer.accelerator=mps: torch finds no Apple GPU")
    if asked in ("cuda", "gpu") and not torch.cuda.is_available():
        raise ConfigError(f"trainer.accelerator={asked}: torch finds no CUDA GPU")
    if asked in ("cpu", "mps"):
        return asked
    return "cuda" if torch.cuda.is_available() else "cpu"


def lightning_precision(settings: TrainerSettings, device: str) -> Any:
    """Return the Trainer's precision. On a CPU it is fp32, since `FastNetwork` applies bf16."""
    if device == "cpu":
        if settings.precision == "16-mixed":
            raise ConfigError("trainer.precision=16-mixed needs a GPU; use auto or bf16-mixed")
        if settings.precision == "bf16-mixed" and not cpu_has_bf16():
            raise ConfigError("trainer.precision=bf16-mixed: this processor has no bf16; use auto")
        return "32-true"
    if settings.precision != "auto":
        return settings.precision
    generation = torch.cuda.get_device_capability()[0] if settings.fast and device == "cuda" else 0
    return "bf16-mixed" if generation >= 8 else "16-mixed" if generation == 7 else "32-true"


def plan_for(network: nn.Module, settings: TrainerSettings) -> Plan:
    """Return the speed-ups that these settings would use for the network on this machine."""
    if not settings.fast:
        return Plan()
    bf16 = not settings.precision.startswith("32")
    return _fastest(network, device_type(settings), bf16, settings.compile)


def plan_under(
    trainer: Trainer, network: nn.Module, options: Mapping[str, Any], freeze_norm: bool
) -> Plan:
    """Return the speed-ups that suit the Trainer, and that a module's hyperparameters allow."""
    plan, device = Plan(), trainer.strategy.root_device.type
    if options["fast"] and trainer.precision in ("32-true", "bf16-mixed", "16-mixed"):
        plan = _fastest(network, device, options["cpu_bf16"], options["compile"])
    # The CPU kernels always use the batch's own statistics, so they cannot train a frozen norm.
    layers = trainer.lightning_module.modules()
    partly_frozen = network.training and not all(layer.training for layer in layers)
    if plan.kernels and (freeze_norm or partly_frozen):
        plan = replace(plan, kernels=False, channels_last=True)
    return replace(plan, frozen_norm=freeze_norm)


def _fastest(network: nn.Module, device: str, bf16: bool, compile: bool | None) -> Plan:
    return choose_plan(network, device, bf16, device == "cuda" if compile is None else compile)


def quieten() -> None:
    """Turn off Lightning's notices, and its warnings that do not apply."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for message in _QUIET:
        warnings.filterwarnings("ignore", message)


def devices_for(asked: int | list[int], device: str) -> int | list[int]:
    """Return the devices as Lightning takes them. On a CPU, a list stands for so many processes."""
    available = torch.cuda.device_count() if device == "cuda" else 1
    if asked == -1:
        return available
    if device == "cpu":
        return len(asked) if isinstance(asked, list) else asked
    if (max(asked) + 1 if isinstance(asked, list) else asked) > available:
        raise ConfigError(f"trainer.devices={asked}: this machine has {available} GPU(s)")
    return asked


def cluster_environment(devices: int, nodes: int) -> ClusterEnvironment:
    """Return the environment of the launcher that started this process.

    Left to itself Lightning would try MPI, and crash if `mpi4py` is installed without its library.
    """
    if TorchElasticEnvironment.detect():
        return TorchElasticEnvironment()
    if SLURMEnvironment.detect():
        return _slurm_environment(devices, nodes)
    if LSFEnvironment.detect():
        return LSFEnvironment()
    by_mpi = any(os.environ.get(name, "1") != "1" for name in _MPI_SIZES)
    return MPIEnvironment() if by_mpi and MPIEnvironment.detect() else LightningEnvironment()


def _slurm_environment(devices: int, nodes: int) -> ClusterEnvironment:
    """Choose under Slurm, without Lightning's requeueing: later runs would load its checkpoint."""
    tasks = int(os.environ["SLURM_NTASKS"])
    if nodes == 1 and 1 in (tasks, devices):  # one task starts its own processes
        if tasks > 1:
            log.warning(
                f"This is one of {tasks} Slurm tasks, and trains alone; see trainer.devices."
            )
        return LightningEnvironment()
    if (tasks, os.environ.get("SLURM_NTASKS_PER_NODE")) != (devices * nodes, str(devices)):
        raise ConfigError(
            f"trainer.devices={devices} trainer.num_nodes={nodes}: start it with srun, in a job "
            f"of --nodes={nodes} --ntasks-per-node={devices}"
        )
    return SLURMEnvironment(auto_requeue=False)
