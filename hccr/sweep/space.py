"""Draws a trial's settings from the search space, given the sweep's seed and its number."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from hccr.config.words import leaves
from hccr.errors import ConfigError

_NETWORK_KEYS = ("first_channels", "expansion", "last_channels", "dense_units")


def draws(space: Mapping[str, Any], seed: int, trial: int) -> Iterator[dict[str, Any]]:
    """Yield settings of `hccr train` without end. The trial takes the first within budget."""
    families = [(key, draw) for key, draw in _FAMILIES.items() if space.get(key)]
    for attempt in itertools.count():
        random, drawn = np.random.default_rng([seed, trial, attempt]), {}
        if families:  # they take turns, so that a budget cannot crowd one out
            section, draw = families[trial % len(families)]
            drawn = draw(space[section], random)
        if space.get("optimizer"):
            drawn["optimizer"] = space["optimizer"]
        for key, values in leaves(space.get("train") or {}, whole=_is_range).items():
            drawn[key] = _pick(values, random, f"train.{key}")
        yield drawn


def _network(space: Mapping[str, Any], random: Generator) -> dict[str, Any]:
    """Draw a network of the paper's family, whose sequences never get narrower."""

    def pick(key: str) -> Any:
        return _pick(space.get(key), random, f"network.{key}")

    drawn = {f"model.{key}": pick(key) for key in _NETWORK_KEYS}
    shape = {key: pick(key) for key in ("sequences", "longest_sequence", "channel_window")}
    remaining = space.get("channels")
    if not isinstance(remaining, list) or not all(isinstance(c, int) for c in remaining):
        raise ConfigError("space.network.channels: must be a list of whole numbers")
    for key, value in shape.items():
        if not isinstance(value, int) or value < 1:
            raise ConfigError(f"space.network.{key}: {value} is not a whole number above 0")
    remaining, sequences = sorted(remaining), []
    for _ in range(shape["sequences"]):
        channels = _pick(remaining[: shape["channel_window"]], random, "network.channels")
        remaining = [count for count in remaining if count >= channels]
        sequences.append([channels, int(random.integers(shape["longest_sequence"])) + 1])
    return {**drawn, "model.sequences": sequences}


def _dense(space: Mapping[str, Any], random: Generator) -> dict[str, Any]:
    channels, lengths = space.get("channels"), space.get("lengths")
    if not (type(channels) is list and type(lengths) is list and len(channels) == len(lengths)):
        raise ConfigError("space.dense: channels and lengths each need one entry a sequence")
    sequences = [
        [_pick(width, random, "dense.channels"), _pick(length, random, "dense.lengths")]
        for width, length in zip(channels, lengths, strict=True)
    ]
    units = _pick(space.get("dense_units"), random, "dense.dense_units")
    return {"model": "dense", "model.dense_units": units, "model.sequences": sequences}


_FAMILIES = {"network": _network, "dense": _dense}


def _is_range(values: Any) -> bool:
    return isinstance(values, dict) and "low" in values


def _pick(values: Any, random: Generator, key: str) -> Any:
    """Draw from a list or a range. Any other value is returned as it is."""
    if values is None or values == []:
        raise ConfigError(f"space.{key}: has no value to choose")
    if isinstance(values, list):
        return values[random.integers(len(values))]
    if not isinstance(values, dict):
        return values
    low, high, log = values.get("low"), values.get("high"), values.get("log")
    if not (isinstance(low, int | float) and isinstance(high, int | float) and low <= high):
        raise ConfigError(f"space.{key}: a range needs the numbers low and high, in that order")
    if values.keys() - {"low", "high", "log"} or (log and low <= 0):
        raise ConfigError(f"space.{key}: a range has low, high, and log if low is above 0")
    whole = isinstance(low, int) and isinstance(high, int)
    ends = low, high + whole
    value = math.exp(random.uniform(*np.log(ends))) if log else random.uniform(*ends)
    return min(max(int(value) if whole else float(f"{value:.3g}"), low), high)
