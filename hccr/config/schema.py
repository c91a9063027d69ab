"""The schema of `hccr train`'s settings. Their defaults and meanings are in conf/train.yaml."""

from dataclasses import dataclass, field
from typing import Any

from hccr.data.augment import Augmentation
from hccr.data.settings import DataSettings, SynthSettings, check_data
from hccr.errors import ConfigError
from hccr.ranges import check_ranges
from hccr.training.settings import (
    RANGES,
    ClassifierSettings,
    DistillSettings,
    FinetuneSettings,
    OptimizerSettings,
    ScheduleSettings,
    TrainerSettings,
    seconds,
)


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
    logger: dict[str, Any] = field(default_factory=dict)
    callbacks: dict[str, Any] = field(default_factory=dict)

    @property
    def keeps_classes(self) -> bool:
        """Whether the run has all the classes of the model that it starts from."""
        if (asked := self.finetune.keep_classes) is None:
            asked = self.charset is None and self.data.classes is None
        return bool(self.init) and asked

    @property
    def inputs(self) -> list[str]:
        """The paths that a run with these settings reads. Some may be names, and not paths."""
        data, synth, head = self.data, self.synth, self.classifier
        single = [self.init, self.teacher, self.charset, data.pack, data.withhold_charset]
        single += [synth.glyphwiki, head.ids, head.own_charset]
        lists = [data.path, data.val, data.extra, synth.centre_lines]
        lists += [synth.fonts, synth.running_fonts]
        return [*filter(None, single), *(path for paths in lists for path in paths or ())]


def check(settings: Settings) -> None:
    """Raise ConfigError, naming the key, if a value is out of range or at odds with another."""
    check_ranges(RANGES, vars(settings))
    check_data(settings.data, settings.synth, settings.input)
    seconds(settings.trainer.max_time)
    if settings.data.focus and not settings.init:
        raise ConfigError("data.focus needs init=, the model that says which samples are hard")
    if settings.classifier.name == "components" and settings.synth.prior:
        raise ConfigError("synth.prior is for classifier=linear; use prior=everyday")
