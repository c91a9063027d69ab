"""Turns a sweep's plan into trials, and checks each one's settings and cost before any trains."""

import itertools
import json
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from hccr import charsets
from hccr.baselines import build_method, is_classical
from hccr.charsets.components import contents, shared_bags
from hccr.charsets.ids import decompositions
from hccr.config.compose import settings_from
from hccr.config.schema import Settings
from hccr.config.words import CHARSETS, UNQUOTED
from hccr.console import log
from hccr.data.cache import open_store
from hccr.data.pack import read_header
from hccr.errors import ConfigError, first_line
from hccr.formats import Conventions
from hccr.ink.canvas import PIXEL_INPUTS, PLANES
from hccr.models.weights import read_card
from hccr.runtime.locate import weights_file
from hccr.sweep import space
from hccr.sweep.cost import FLOOR, MEASURES, Cost, cost_of
from hccr.sweep.folder import Plan, Trial
from hccr.synth import STARTER_CHARACTERS

CONFIG_DIR = "--config-dir"  # kept among the overrides, since it is written like one
_MOST_DRAWS = 1000


def settings_of(overrides: dict[str, str]) -> Settings:
    """Compose and check the settings of `hccr train` from one trial's overrides."""
    words = [f"{key}={value}" for key, value in overrides.items() if key != CONFIG_DIR]
    return settings_from(words, Path(overrides[CONFIG_DIR]) if CONFIG_DIR in overrides else None)


def choices(key: str, value: str) -> list[str]:
    """Return the values that an override lists in Hydra's grammar, as in 1,2 or range(5)."""
    if key == CONFIG_DIR or (key in UNQUOTED and key not in CHARSETS) or Path(value[:200]).exists():
        return [value]
    try:
        override = OverridesParser.create().parse_override(f"{key}={value}")
    except HydraException as error:
        if key in UNQUOTED:
            return [value]
        raise ConfigError(f"{key}={value}: {first_line(error)}") from None
    if override.is_interval_sweep():
        raise ConfigError(f"{key}={value}: a grid needs a list of values, not an interval")
    return list(override.sweep_string_iterator()) if override.is_sweep_override() else [value]


def combinations(given: dict[str, str]) -> Iterator[dict[str, str]]:
    """Yield the settings of each point of a grid, as text by key."""
    for values in itertools.product(*(choices(key, value) for key, value in given.items())):
        yield dict(zip(given, values, strict=True))


def first_settings(given: dict[str, str]) -> Settings:
    """Return the settings of a grid's first point."""
    return settings_of(next(combinations(given)))


def grid(plan: Plan) -> Iterator[Trial]:
    """Yield a trial for each point of the grid that fits the budget."""
    listed = [key for key, value in plan.given.items() if len(choices(key, value)) > 1]
    for number, overrides in enumerate(combinations(plan.given)):
        varied = {key: overrides[key] for key in listed}
        cost = _cost(settings_of(overrides))
        if cost and (over := cost.exceeded(plan.budget)):
            log.warning(f"Trial {number} is left out: it is outside budget.{over}.")
        else:
            yield Trial(number, overrides, varied, _figures(cost))


def drawn(plan: Plan, number: int) -> Trial:
    """Draw a trial of a random search, again and again until its network fits the budget."""
    for key, value in plan.given.items():
        if len(choices(key, value)) > 1:
            raise ConfigError(f"{key}={value}: a grid runs with `hccr train --multirun`")
    given = {"seed": str(plan.seed), **plan.given}
    fixed = settings_of(given)
    own_network = "model" in given or fixed.init is not None
    bases: dict[str | None, Settings] = {None: fixed}
    excesses: Counter[str] = Counter()
    for draw in itertools.islice(space.draws(plan.space, plan.seed, number), _MOST_DRAWS):
        free = {
            key: value
            for key, value in draw.items()
            if key not in given and not (own_network and key.partition(".")[0] == "model")
        }
        # Composing a config takes longer than refusing a network.
        network = {k.removeprefix("model."): v for k, v in free.items() if k.startswith("model.")}
        if (name := free.get("model")) not in bases:
            bases[name] = settings_of({**given, "model": str(name)})
        cost = _cost(bases[name], network)
        if not (cost and (over := cost.exceeded(plan.budget))):
            texts = {key: _text(value) for key, value in free.items()}
            overrides = {**texts, **given}
            varied = {key: value for key, value in texts.items() if key != "optimizer"}
            figures = _figures(_cost(settings_of(overrides)))
            return Trial(number, overrides, varied, figures, excesses.total())
        excesses[over] += 1
    key = excesses.most_common(1)[0][0]
    mend = (
        "lower it" if key == FLOOR else "raise it, or search smaller networks, as space=small does"
    )
    raise ConfigError(
        f"budget.{key}={plan.budget[key]}: none of {_MOST_DRAWS:,} draws fits; {mend}"
    )


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _cost(settings: Settings, changes: dict[str, object] | None = None) -> Cost | None:
    """Return a network's costs, or None for a classical method, whose size comes from data."""
    data, head = settings.data, settings.classifier
    source = tuple(data.path or ()), data.skip_bad, data.conventions, settings.charset
    if is_classical(settings.model):
        build_method(settings.model, [])  # checks its options
        _labels(*source, "picture")
        return None
    labels = _packed_labels(data.pack) if data.pack else _labels(*source, settings.input)
    rows = min(len(labels), data.classes or len(labels))
    if settings.keeps_classes:
        labels = dict.fromkeys(read_card(weights_file(str(settings.init))).labels, 0) | labels
        rows = len(labels)
    if head.name == "components":  # a vector for each token, where a linear one has a row a class
        own = frozenset(label for label, count in labels.items() if count >= head.own_samples)
        rows = round(_tokens(tuple(labels), own) * rows / len(labels))
    return cost_of({**settings.model, **(changes or {})}, rows, PLANES[settings.input])


def _figures(cost: Cost | None) -> dict[str, float]:
    return {key: round(getattr(cost, key), 4) for key in MEASURES} if cost else {}


@lru_cache
def _labels(
    paths: tuple[str, ...],
    skip_bad: bool,
    conventions: Conventions,
    charset: str | None,
    input: str,
) -> dict[str, int]:
    """Return each class's number of samples.

    Opening the data here builds its store once for all trials, and stops the sweep if it is bad.
    """
    counts = dict.fromkeys(STARTER_CHARACTERS, 0)
    if paths:
        store = open_store(paths, skip_bad, input in PIXEL_INPUTS, conventions)
        counts = dict(zip(store.labels, np.bincount(store.label_ids).tolist(), strict=True))
    return {label: counts.get(label, 0) for label in charsets.load(charset)} if charset else counts


@lru_cache
def _packed_labels(pack: str) -> dict[str, int]:
    header = read_header(Path(pack))
    return dict(zip(header["labels"], header["counts"], strict=True))


@lru_cache
def _tokens(labels: tuple[str, ...], own: frozenset[str]) -> int:
    return len(frozenset().union(*map(contents, shared_bags(labels, decompositions(), own))))
