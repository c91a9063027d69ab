"""Keeps stored settings from running code that this user never asked for.

A run, a pack or a sweep may come from anyone. A class that it names is built only if the user has
given that same setting on this machine before, or gives it now.
"""

import copy
import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hccr.config.schema import Settings
from hccr.config.targets import escaped
from hccr.config.words import UNQUOTED, leaves, put, value_at
from hccr.console import log
from hccr.errors import ConfigError, first_line
from hccr.models.untrusted import vetted
from hccr.storage import cache_folder

DEFAULT_LOGGER = {
    "tensorboard": {
        "_target_": "lightning.pytorch.loggers.TensorBoardLogger",
        "save_dir": None,
        "name": "tensorboard",
        "version": "",
        "default_hp_metric": False,
    }
}
# The sections that may name code to run, each with the value that replaces an untrusted one.
_HARMLESS: dict[str, Any] = {"logger": DEFAULT_LOGGER, "callbacks": {}, "trainer.arguments": {}}


def trusted(stored: dict[str, Any], asked: dict[str, Any], file: Path) -> dict[str, Any]:
    """Return the settings that are stored in `file`, without any code that the user never named.

    `asked` holds the settings of the present command.
    """
    try:
        if not was_given("model", stored["model"]):
            stored["model"] = vetted(stored["model"], file.parent)
        for key, harmless in _HARMLESS.items():
            value = value_at(stored, key)
            if (
                value
                and value not in (harmless, value_at(asked, key))
                and not was_given(key, value)
            ):
                log.warning(f"{file}: its {key} are left out; give them again to use them.")
                put(stored, key, copy.deepcopy(harmless))
        for key, value in leaves(stored).items():
            if "${" in str(value) and not key.startswith(("model", *_HARMLESS, *UNQUOTED)):
                raise ConfigError(f"{key} holds a reference, which a stored run may not")
        # A key outside the schema could steer Hydra or the Trainer.
        OmegaConf.merge(Settings, escaped(stored))
    except (ConfigError, OmegaConfBaseException) as error:
        raise ConfigError(f"{file}: {first_line(error)}") from None
    except (KeyError, TypeError, AttributeError, ValueError):
        raise ConfigError(f"{file}: not a run's config") from None
    return stored


def remember_code_in(settings: dict[str, Any]) -> None:
    """Record that the user gave these settings' model, loggers, callbacks and Trainer options."""
    for key in ("model", *_HARMLESS):
        if value := value_at(settings, key):
            remember(key, value)


def remember(key: str, value: object) -> None:
    """Record that the user gave this setting, as an empty file in the cache."""
    with suppress(OSError):
        _mark(key, value).touch()


def was_given(key: str, value: object) -> bool:
    """Return whether `remember` has seen this setting."""
    return _mark(key, value).exists()


def _mark(key: str, value: object) -> Path:
    text = json.dumps([key, value], sort_keys=True, default=str)
    return cache_folder("given") / hashlib.sha256(text.encode()).hexdigest()[:32]
