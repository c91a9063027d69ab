"""Priors, which say how likely each character is before any ink is seen, from counts in text."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hccr import charsets
from hccr.charsets import frequency
from hccr.errors import ConfigError

NAMES = ("everyday", "simplified", "traditional", "flat")
STEPS_A_NAT = 8
_LIKELIEST, _RAREST = "0", "~"
# Log-odds over a character that text never shows, by the log10 of uses in a billion characters.
# Raw counts span 14 nats, which no handwriting could overturn.
_USES, _LOG_ODDS = (1.0, 3.3, 5.0, 6.5), (0.0, 1.8, 3.7, 4.2)
# A character of these sets counts as used at least so often: people write names and look words up
# that running text seldom has. The counts have hanzi only.
_SIGNS = {"ascii": 4.7, "symbols": 3.6, "kana": 4.0}
_LEAST_USES = {
    "simplified": {"gb2312-1": 6.0, "gb2312": 2.8, "bopomofo": 2.3, **_SIGNS},
    "traditional": {"big5-1": 4.0, "big5": 3.1, "jis-1": 3.4, "bopomofo": 4.0, **_SIGNS},
}


def check_name(name: str) -> None:
    """Raise `ConfigError` unless a prior has this name."""
    if name not in NAMES:
        raise ConfigError(f"prior {name!r}: choose from {', '.join(NAMES)}")


def log_prior(name: str, labels: Sequence[str]) -> NDArray[np.float32]:
    """Return each label's log-odds against the likeliest characters: [labels], all 0 or less."""
    check_name(name)
    if name == "flat":
        return np.zeros(len(labels), np.float32)
    scripts = [_uses(script) for script in _LEAST_USES if name in (script, "everyday")]
    uses = {label: max(script.get(label, 0) for script in scripts) for label in labels}
    for group in charsets.LOOK_ALIKES:  # these keep their own order under any prior
        uses |= dict.fromkeys(group, max(uses.get(label, 0) for label in group))
    odds = np.interp([uses[label] for label in labels], _USES, _LOG_ODDS) - _LOG_ODDS[-1]
    return decode(encode(odds))


def extended(name: str, table: str, labels: Sequence[str]) -> str:
    """Extend a model's encoded prior `table` to `labels`, which begin with the model's own.

    A new class gets the median of the model's classes that are as common, since the table may have
    been tuned or made from other counts.
    """
    own = decode(table)
    old, new = np.split(log_prior(name, labels), [len(own)])
    peers = {level: np.median(own[old == level]) for level in np.unique(old).tolist()}
    return table + encode(np.array([peers.get(level, level) for level in new.tolist()]))


def encode(log_odds: NDArray[np.floating]) -> str:
    """Encode log-odds as one ASCII character a class, for a model's metadata."""
    codes = ord(_LIKELIEST) - np.round(log_odds * STEPS_A_NAT)
    return codes.clip(ord(_LIKELIEST), ord(_RAREST)).astype(np.uint8).tobytes().decode()


def decode(text: str) -> NDArray[np.float32]:
    """Return the log-odds that `encode` wrote."""
    codes = np.frombuffer(text.encode("ascii"), np.uint8).astype(np.float32)
    return np.asarray((ord(_LIKELIEST) - codes) / STEPS_A_NAT, np.float32)


@functools.cache
def _uses(script: str) -> dict[str, float]:
    uses = dict(frequency.uses(script))
    for name, least in _LEAST_USES[script].items():
        uses |= {label: max(uses.get(label, 0), least) for label in charsets.load(name)}
    return uses
