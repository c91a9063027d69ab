"""Defines and checks the settings that say what a batch is made of. See conf/train.yaml."""

import math
from dataclasses import dataclass, field

from hccr.errors import ConfigError
from hccr.formats import Conventions
from hccr.ink.canvas import PIXEL_INPUTS, PLANES
from hccr.ranges import BELOW_ONE, FRACTION, NOT_NEGATIVE, POSITIVE, Range, one_of

RANGES = [
    ("data.batch_size data.classes data.per_class synth.reuse", POSITIVE),
    ("seed data.workers data.focus data.withhold synth.mean_samples", NOT_NEGATIVE),
    ("augment.rotation augment.shear augment.elastic augment.slip", NOT_NEGATIVE),
    ("data.val_fraction data.traced", BELOW_ONE),
    ("data.pens synth.share synth.whole augment.reversal augment.shuffle", FRACTION),
    ("augment.shape_only augment.unfinished augment.omission augment.wear", FRACTION),
    ("synth.weights", Range(lambda sets: all(map(POSITIVE.holds, sets.values())), "above 0")),
    ("synth.fluency", Range(lambda sets: all(map(FRACTION.holds, sets.values())), "from 0 to 1")),
    ("synth.prior", Range(lambda sets: all(map(math.isfinite, sets.values())), "finite")),
    ("input", one_of(tuple(PLANES))),
]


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
    pack: str | None = None

    @property
    def conventions(self) -> Conventions:
        """Return the conventions by which the files are read."""
        return Conventions(self.y_up, self.encoding)


@dataclass
class SynthSettings:
    """The settings of synthetic ink, which are the `synth.` keys of `hccr train`.

    `share` is its part of each batch. `glyphwiki`, `centre_lines`, `fonts` and `running_fonts` are
    paths of its sources, and `weights` says by charset how many times as often a class is written.
    `fluency` says by charset what share of a hanzi's samples may be in running script.
    """

    share: float = 0
    glyphwiki: str | None = None
    centre_lines: list[str] | None = None
    fonts: list[str] | None = None
    running_fonts: list[str] | None = None
    splice: bool = True
    mean_samples: int = 8
    weights: dict[str, float] = field(default_factory=dict)
    fluency: dict[str, float] = field(default_factory=dict)
    prior: dict[str, float] = field(default_factory=dict)
    whole: float = 0
    reuse: int | None = 1  # runs of versions 1 and 2 stored null

    @property
    def charsets(self) -> list[str]:
        """Return the names and files of the charsets that these settings mention."""
        return [*self.weights, *self.fluency, *self.prior]


def check_data(data: DataSettings, synth: SynthSettings, input: str) -> None:
    """Raise ConfigError unless the sources of a batch fit together."""
    if synth.share > 1 - data.traced:
        raise ConfigError(f"synth.share={synth.share}: must be from 0 to 1, less data.traced")
    sources = (synth.glyphwiki, synth.centre_lines, synth.fonts, synth.running_fonts)
    if not (synth.share or data.pack) and any(sources):
        raise ConfigError("synth has sources but no share of the batch; add synth.share=0.5")
    if not (data.path or data.pack) and 0 < synth.share < 1:
        raise ConfigError(f"synth.share={synth.share} needs data.path for the rest of the batch")
    if not data.path and (data.withhold or data.withhold_charset):
        raise ConfigError("data.withhold needs data.path, the real samples to withhold")
    if data.pens and input not in PIXEL_INPUTS:
        raise ConfigError("data.pens needs input=pixels or motion; other inputs have data.traced")
    if data.extra and not data.path:
        raise ConfigError("data.extra needs data.path, the main data")
    if (shares := data.extra_shares) is not None:
        if len(shares) != len(data.extra or ()) or not all(0 < share < 1 for share in shares):
            raise ConfigError("data.extra_shares: give one share above 0 for each of data.extra")
        if sum(shares) + synth.share + data.traced >= 1:
            raise ConfigError("data.extra_shares: with synth.share, they leave data.path nothing")
