"""Builds Lightning's Trainer from the settings, with the user's loggers and callbacks."""

import inspect
import sys
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.environments import ClusterEnvironment, SLURMEnvironment
from lightning.pytorch.strategies import DDPStrategy

from hccr.config.schema import Settings
from hccr.config.targets import instantiate
from hccr.errors import ConfigError, first_line
from hccr.training import machine


class TrainerBuilder:
    """Builds the Trainer in two steps, so that a mistake shows before the data is read.

    The constructor checks the hardware and builds the user's loggers and callbacks. `build` adds
    the run's own callbacks, which need the data.
    """

    def __init__(self, settings: Settings) -> None:
        machine.quieten()
        options, folder = settings.trainer, Path(settings.output)
        device = machine.device_type(options)
        devices = machine.devices_for(options.devices, device)
        count = len(devices) if isinstance(devices, list) else devices
        if device == "cuda" and options.fast:
            torch.set_float32_matmul_precision("high")
        if SLURMEnvironment.detect() and (stray := next(folder.glob("hpc_ckpt_*"), None)):
            raise ConfigError(f"{stray}: Lightning would start from this file; move it away")

        given = _users_arguments(settings)
        own = [plugin for plugin in given["plugins"] if isinstance(plugin, ClusterEnvironment)]
        cluster = own[0] if own else machine.cluster_environment(count, options.num_nodes)
        given["plugins"] += [] if own else [cluster]
        #: How many processes train together, and whether this is the one that writes the files.
        self.processes = count * options.num_nodes
        self.is_first_process = cluster.node_rank() == cluster.local_rank() == 0
        defaults = {
            "accelerator": device,
            "devices": devices,
            "num_nodes": options.num_nodes,
            "strategy": DDPStrategy(broadcast_buffers=False) if self.processes > 1 else "auto",
            "precision": machine.lightning_precision(options, device),
            "benchmark": options.fast and not given.get("deterministic"),
            "default_root_dir": folder,
            "log_every_n_steps": options.log_every,
            "max_epochs": -1,  # the run's clock ends it
            "num_sanity_val_steps": 0,
            "use_distributed_sampler": False,
            "inference_mode": False,
            "enable_checkpointing": any(isinstance(one, Checkpoint) for one in given["callbacks"]),
            "enable_model_summary": False,
        }
        by_epoch = isinstance(given.get("val_check_interval"), float)
        if not (by_epoch or "check_val_every_n_epoch" in given):
            defaults |= {"check_val_every_n_epoch": None, "val_check_interval": sys.maxsize}
        # Lightning's own progress bar would write among the results.
        self._arguments: dict[str, Any] = defaults | given | {"enable_progress_bar": False}

    def build(self, callbacks: list[Callback]) -> Trainer:
        """Return the Trainer, with `callbacks` ahead of the user's."""
        arguments = self._arguments | {"callbacks": callbacks + self._arguments["callbacks"]}
        try:
            return Trainer(**arguments)
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise ConfigError(f"trainer: {first_line(error)}") from None


def _users_arguments(settings: Settings) -> dict[str, Any]:
    """Build the arguments of the Trainer that the user chose, with loggers and callbacks."""
    arguments, folder = settings.trainer.arguments, Path(settings.output)
    if unknown := arguments.keys() - inspect.signature(Trainer).parameters.keys():
        raise ConfigError(f"trainer.{unknown.pop()}: neither hccr nor Lightning's Trainer has it")
    given = {key: instantiate(f"trainer.{key}", value, folder) for key, value in arguments.items()}
    if any(method in str(given.get("strategy")) for method in ("spawn", "fork")):
        raise ConfigError("trainer.strategy: a run needs its first process to train; use ddp")
    loggers, callbacks = (
        [instantiate(f"{group}.{name}", one, folder) for name, one in chosen.items() if one]
        for group, chosen in (("logger", settings.logger), ("callbacks", settings.callbacks))
    )
    callbacks += _listed(given.get("callbacks"))
    lists = {"callbacks": callbacks, "plugins": _listed(given.get("plugins"))}
    return {"logger": loggers or False} | given | lists


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
