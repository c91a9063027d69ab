"""The groups of settings that training reads, and their ranges. conf/train.yaml explains each."""

import re
from dataclasses import dataclass, field
from typing import Any

from hccr.card import CLASSIFIERS
from hccr.charsets import priors
from hccr.data import settings as data_settings
from hccr.errors import ConfigError
from hccr.ranges import BELOW_ONE, FRACTION, NOT_NEGATIVE, POSITIVE, Range, one_of

DEFAULT_EPOCHS = 10


@dataclass
class ClassifierSettings:
    """The `classifier.` keys, which choose the network's last layer."""

    name: str = "linear"
    ids: str | None = None
    own_samples: int = 50
    own_charset: str | None = None
    absent: float = 5.0
    margin: float = 0.0


@dataclass
class OptimizerSettings:
    """The `optimizer.` keys: the update rule and its peak learning rate."""

    name: str
    lr: float
    momentum: float
    weight_decay: float


@dataclass
class ScheduleSettings:
    """The `schedule.` keys, which shape the learning rate over a run."""

    warmup: float
    init_scale: float


@dataclass
class TrainerSettings:
    """The `trainer.` keys. Any that Lightning's Trainer alone knows are in `arguments`."""

    max_steps: int | None
    max_epochs: float | None
    max_time: str | None
    label_smoothing: float | None
    accelerator: str
    devices: Any  # a count, or a list of the GPUs' numbers
    num_nodes: int
    precision: str
    fast: bool
    compile: bool | None
    validations: int
    val_samples: int
    log_every: int
    checkpoint_seconds: float
    arguments: dict[str, Any] = field(default_factory=dict)


@dataclass
class FinetuneSettings:
    """The `finetune.` keys, which apply with `init=`."""

    keep_classes: bool | None = None
    freeze_norm: bool | None = None
    full_rate_samples: int = 5000


@dataclass
class DistillSettings:
    """The `distill.` keys, which apply with `teacher=`."""

    weight: float = 0.7
    temperature: float = 2.0


def _are_devices(value: Any) -> bool:
    if isinstance(value, list):
        numbers = all(type(one) is int and one >= 0 for one in value)
        return numbers and 0 < len(value) == len(set(value))
    return type(value) is int and (value > 0 or value == -1)


RANGES = [
    *data_settings.RANGES,
    ("optimizer.lr schedule.init_scale distill.temperature trainer.num_nodes", POSITIVE),
    ("trainer.max_steps trainer.max_epochs trainer.val_samples trainer.log_every", POSITIVE),
    ("optimizer.weight_decay trainer.validations trainer.checkpoint_seconds", NOT_NEGATIVE),
    ("classifier.own_samples classifier.absent classifier.margin", NOT_NEGATIVE),
    ("finetune.full_rate_samples", NOT_NEGATIVE),
    ("optimizer.momentum schedule.warmup trainer.label_smoothing", BELOW_ONE),
    ("distill.weight", FRACTION),
    ("trainer.devices", Range(_are_devices, "above 0, -1 for all, or GPUs' numbers as in [0,1]")),
    ("classifier.name", one_of(CLASSIFIERS)),
    ("prior", one_of(priors.NAMES)),
    ("optimizer.name", one_of(("muon", "adamw", "sgd"))),
    ("trainer.accelerator", one_of(("auto", "cpu", "cuda", "gpu", "mps"))),
    ("trainer.precision", one_of(("auto", "32", "32-true", "bf16-mixed", "16-mixed"))),
]


def seconds(max_time: str | None) -> int | None:
    """Return the seconds in a time that is written DD:HH:MM:SS."""
    if max_time is None:
        return None
    if found := re.fullmatch(r"(?:(\d+):)?(\d+):(\d+):(\d+)", max_time):
        days, hours, minutes, rest = (int(part or 0) for part in found.groups())
        if total := ((days * 24 + hours) * 60 + minutes) * 60 + rest:
            return total
    raise ConfigError(f"trainer.max_time={max_time}: write DD:HH:MM:SS, as in 00:00:10:00")
