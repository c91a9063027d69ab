"""Checks that settings lie in their ranges."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, NamedTuple

from hccr.errors import ConfigError


class Range(NamedTuple):
    """A test of a value, and the words that say what it expects."""

    holds: Callable[[Any], bool]
    expected: str


POSITIVE = Range(lambda value: 0 < value < math.inf, "above 0")
NOT_NEGATIVE = Range(lambda value: 0 <= value < 2**63, "0 or more")
BELOW_ONE = Range(lambda value: 0 <= value < 1, "at least 0 and below 1")
FRACTION = Range(lambda value: 0 <= value <= 1, "from 0 to 1")


def one_of(choices: Sequence[str]) -> Range:
    """Return the range of a setting that names one of `choices`."""
    return Range(choices.__contains__, " or ".join(choices))


def check_ranges(rules: Iterable[tuple[str, Range]], groups: Mapping[str, Any]) -> None:
    """Raise `ConfigError` for a setting outside its range.

    A rule's keys are dotted, and separated by spaces. Only those that start in `groups` count.
    """
    for keys, (holds, expected) in rules:
        for key in (key for key in keys.split() if key.partition(".")[0] in groups):
            value = attrgetter(key)(SimpleNamespace(**groups))
            if value is not None and not holds(value):
                raise ConfigError(f"{key}={value}: must be {expected}")
