"""Builds the loggers, callbacks and other objects that the settings name by `_target_`."""

import re
from pathlib import Path
from typing import Any

import hydra
from hydra.errors import InstantiationException

from hccr.errors import ConfigError, first_line

# If one of these arguments is null, it becomes this subfolder of the run.
_FOLDERS = {"save_dir": "", "dirpath": "checkpoints"}
_PACKAGES = {"WandbLogger": "wandb", "MLFlowLogger": "mlflow"}


def instantiate(key: str, config: Any, run: Path) -> Any:
    """Build the object that the setting `key` describes. Any other value is returned as it is."""
    if isinstance(config, list):
        return [instantiate(key, one, run) for one in config]
    if not isinstance(config, dict):
        return config
    if "_target_" not in config:
        if key.startswith("trainer."):
            return config
        raise ConfigError(f"{key}: needs a _target_, the class to build")
    folders = {
        name: str(run / part) for name, part in _FOLDERS.items() if config.get(name, 0) is None
    }
    try:
        return hydra.utils.instantiate(escaped(config | folders), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        package = _PACKAGES.get(str(config["_target_"]).rpartition(".")[2])
        if isinstance(cause, ImportError) and package:
            raise ConfigError(f"{key}: this needs `pip install {package}`") from None
        raise ConfigError(f"{key}: {first_line(cause)}") from None


def escaped(value: Any) -> Any:
    """Copy settings with each `${` escaped, so that OmegaConf takes it as text, not a reference."""
    if isinstance(value, dict):
        return {key: escaped(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(escaped, value))
    if not isinstance(value, str):
        return value
    return re.sub(r"(\\*)\$\{", lambda found: 2 * found[1] + "\\${", value)
