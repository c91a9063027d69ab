"""The types and ranges of the settings. Their defaults and meanings are in conf/train.yaml."""

import copy
import math
import re
from dataclasses import dataclass, field
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from hccr.card import CLASSIFIERS
from hccr.charsets import priors
from hccr.data.augment import Augmentation
from hccr.errors import ConfigError
from hccr.formats import Conventions
from hccr.ink.canvas import PLANES

DEFAULT_EPOCHS = 10
DEFAULT_LOGGER = {
    "tensorboard": {
        "_target_": "lightning.pytorch.loggers.TensorBoardLogger",
        "save_dir": None,
        "name": "tensorboard",
        "version": "",
        "default_hp_metric": False,
    }
}


@dataclass
class DataSettings:
    """The `data.` keys of `hccr train`."""

    path: list[str] | None = None
    val: list[str] | None = None
    val_fraction: float = 0.05
    classes: int | None = None
    per_class: int | None = None
    batch_size: int = 128
    focus: float = 0
    traced: float = 0
    withhold: int = 0
    workers: int | None = None
    skip_bad: bool = False
    terms: str | None = None
    extra: list[str] | None = None
    extra_shares: list[float] | None = None
    pens: float | None = None
    twins: bool = False
    withhold_charset: str | None = None
    y_up: bool = False
    encoding: str | None = None

    @property
    def conventions(self) -> Conventions:
        """For reading the files."""
        return Conventions(self.y_up, self.encoding)


@dataclass
class SynthSettings:
    """Synthetic ink: the `synth.` keys of `hccr train`.

    `share` is its part of each batch. `glyphwiki`, `centre_lines` and `fonts` are paths of its
    sources, and `weights` says by charset how many times as often a class is written.
    """

    share: float = 0
    glyphwiki: str | None = None
    centre_lines: list[str] | None = None
    fonts: list[str] | None = None
    splice: bool = True
    mean_samples: int = 8
    weights: dict[str, float] = field(default_factory=dict)
    prior: dict[str, float] = field(default_factory=dict)
    whole: float = 0
    reuse: int | None = None


@dataclass
class ClassifierSettings:
    """The `classifier` group."""

    name: str = "linear"
    ids: str | None = None
    own_samples: int = 50
    own_charset: str | None = None
    absent: float = 5.0


@dataclass
class OptimizerSettings:
    """The `optimizer` group."""

    name: str
    lr: float
    momentum: float
    weight_decay: float


@dataclass
class ScheduleSettings:
    """The `schedule.` keys."""

    warmup: float
    init_scale: float


@dataclass
class TrainerSettings:
    """The `trainer.` keys. Any that Lightning's Trainer alone knows are in `arguments`."""

    max_steps: int | None
    max_epochs: float | None
    max_time: str | None
    label_smoothing: float
    accelerator: str
    devices: int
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

    keep_classes: bool = False
    freeze_norm: bool | None = None
    full_rate_samples: int = 5000


@dataclass
class DistillSettings:
    """The `distill.` keys, which apply with `teacher=`."""

    weight: float = 0.7
    temperature: float = 2.0


@dataclass
class Settings:
    """All the settings of `hccr train`."""

    output: str
    resume: bool
    init: str | None
    seed: int
    charset: str | None
    input: str
    data: DataSettings
    synth: SynthSettings
    augment: Augmentation
    schedule: ScheduleSettings
    trainer: TrainerSettings
    optimizer: OptimizerSettings
    model: dict[str, Any]
    classifier: ClassifierSettings = field(default_factory=ClassifierSettings)
    prior: str = "flat"
    finetune: FinetuneSettings = field(default_factory=FinetuneSettings)
    teacher: str | None = None
    distill: DistillSettings = field(default_factory=DistillSettings)
    # By name, each with the `_target_` that Hydra instantiates.
    logger: dict[str, Any] = field(default_factory=lambda: copy.deepcopy(DEFAULT_LOGGER))
    callbacks: dict[str, Any] = field(default_factory=dict)


_CHOICES = {
    "input": tuple(PLANES),
    "classifier.name": CLASSIFIERS,
    "prior": priors.NAMES,
    "optimizer.name": ("muon", "adamw", "sgd"),
    "trainer.accelerator": ("auto", "cpu", "cuda", "gpu", "mps"),
    "trainer.precision": ("auto", "32", "32-true", "bf16-mixed", "16-mixed"),
}
_POSITIVE = """optimizer.lr schedule.init_scale trainer.max_steps trainer.max_epochs
    trainer.num_nodes trainer.val_samples trainer.log_every data.batch_size data.classes
    data.per_class synth.reuse distill.temperature"""
_NOT_NEGATIVE = """seed data.workers data.focus optimizer.weight_decay trainer.validations
    trainer.checkpoint_seconds augment.rotation augment.shear augment.elastic data.withhold
    synth.mean_samples classifier.own_samples classifier.absent finetune.full_rate_samples"""
_SHARES = "data.val_fraction data.traced optimizer.momentum schedule.warmup trainer.label_smoothing"
_FRACTIONS = "data.pens synth.whole distill.weight augment.reversal"
_SHARE_LEFT = "from 0 to 1, less data.traced"


def check(settings: Settings) -> None:
    """Raises ConfigError, naming the key, if a value is out of range or at odds with another."""
    check_ranges(**vars(settings))
    check_data(settings.data, settings.synth, settings.input)
    seconds(settings.trainer.max_time)
    if settings.data.focus and not settings.init:
        raise ConfigError("data.focus needs init=, the model that says which samples are hard")
    if settings.classifier.name == "components" and settings.synth.prior:
        raise ConfigError("synth.prior is for classifier=linear; use prior=everyday")


def check_ranges(**groups: Any) -> None:
    """Checks the groups and single settings that are given, by their names in `Settings`."""
    rules: list[tuple[str, Any, str]] = [
        (_POSITIVE, lambda value: 0 < value < math.inf, "above 0"),
        (_NOT_NEGATIVE, lambda value: 0 <= value < 2**63, "0 or more"),
        (_SHARES, lambda value: 0 <= value < 1, "at least 0 and below 1"),
        ("synth.share", lambda value: 0 <= value <= 1 - groups["data"].traced, _SHARE_LEFT),
        (_FRACTIONS, lambda value: 0 <= value <= 1, "from 0 to 1"),
        ("synth.weights", lambda sets: all(0 < w < math.inf for w in sets.values()), "above 0"),
        ("synth.prior", lambda sets: all(map(math.isfinite, sets.values())), "finite"),
        ("trainer.devices", lambda value: value > 0 or value == -1, "above 0, or -1 for all"),
        *((key, choices.__contains__, " or ".join(choices)) for key, choices in _CHOICES.items()),
    ]
    for keys, holds, expected in rules:
        for key in (key for key in keys.split() if key.partition(".")[0] in groups):
            value = attrgetter(key)(SimpleNamespace(**groups))
            if value is not None and not holds(value):
                raise ConfigError(f"{key}={value}: must be {expected}")


def check_data(data: DataSettings, synth: SynthSettings, input: str) -> None:
    """Checks that the sources of a batch fit together."""
    if not synth.share and (synth.glyphwiki or synth.centre_lines or synth.fonts):
        raise ConfigError("synth has sources but no share of the batch; add synth.share=0.5")
    if not data.path and 0 < synth.share < 1:
        raise ConfigError(f"synth.share={synth.share} needs data.path for the rest of the batch")
    if not data.path and (data.withhold or data.withhold_charset):
        raise ConfigError("data.withhold needs data.path, the real samples to withhold")
    if data.pens and input != "pixels":
        raise ConfigError("data.pens needs input=pixels; other inputs have data.traced")
    if data.extra and not data.path:
        raise ConfigError("data.extra needs data.path, the main data")
    if (shares := data.extra_shares) is not None:
        if len(shares) != len(data.extra or ()) or not all(0 < share < 1 for share in shares):
            raise ConfigError("data.extra_shares: give one share above 0 for each of data.extra")
        if sum(shares) + synth.share + data.traced >= 1:
            raise ConfigError("data.extra_shares: with synth.share, they leave data.path nothing")


def seconds(max_time: str | None) -> int | None:
    """Of a time written DD:HH:MM:SS."""
    if max_time is None:
        return None
    if found := re.fullmatch(r"(?:(\d+):)?(\d+):(\d+):(\d+)", max_time):
        days, hours, minutes, rest = (int(part or 0) for part in found.groups())
        if total := ((days * 24 + hours) * 60 + minutes) * 60 + rest:
            return total
    raise ConfigError(f"trainer.max_time={max_time}: write DD:HH:MM:SS, as in 00:00:10:00")
