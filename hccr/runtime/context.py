"""Ranks a model's classes by the text that comes before them.

The text adds a bonus to each class's logit, from how common the character is in the text's script
and how often it follows the character before. exports/sdk/core/context.c does the same from the
tables of `Language`.
"""

import functools
import string
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hccr.charsets import frequency, is_hanzi, words

Floats = NDArray[np.float32]
SCRIPTS = ("simplified", "traditional")
SIMPLIFIED, TRADITIONAL, EITHER = range(3)
REMEMBERED = 32  # this many of the text's last characters decide its script

# Bonuses are in the network's own logits, so that they suit a model at any temperature. A step of
# the pair tables counts as one logit.
STEPS_A_LOGIT = 8
# A first candidate that leads the second by this much is clearly written, and stays first.
CLEAR_LEAD, KEPT_LEAD = 2.9, 0.5
_LOGITS_PER_DECADE = 1.75
# The log10 of uses in a billion characters. Text says little about a name or a word that is being
# looked up, so all rare characters count alike.
_RARE, _OF_OTHER_SCRIPT = 4.7, 3.9
_SCRIPT_GAP = 1.5  # a character that is this much commoner in one script belongs to it
_SIGN_USES = {string.digits + "，。": 6.3, string.ascii_letters + "、？！：": 5.6}
# The counts have hanzi only, so these pairs are set by judgement: first, second and bonus.
_SIGN_PAIRS = (
    (string.ascii_letters, string.ascii_letters, 4),
    (string.ascii_uppercase, string.ascii_uppercase, 5),
    (string.ascii_lowercase, string.ascii_lowercase, 6),
    (string.digits, string.digits, 4),
    (string.digits, ".%:年月日号號时時点點分秒个個元块塊岁歲万萬次天米人名位楼樓", 3),
    (".:年月第", string.digits, 2),
)


def _bonus_of_uses(uses: float | NDArray[np.float64]) -> NDArray[np.uint8]:
    return np.round((uses - _OF_OTHER_SCRIPT) * _LOGITS_PER_DECADE * STEPS_A_LOGIT).astype(np.uint8)


class Language:
    """The bonuses that running text gives to each of a model's `labels`.

    `commonness` is [2, classes], for Simplified and for Traditional text, in eighths of a logit. A
    zero marks a character of the other script.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = labels
        self._classes = {label: number for number, label in enumerate(labels)}
        counted = np.array([[frequency.uses(s).get(label, 0) for label in labels] for s in SCRIPTS])
        foreign = (counted[::-1] >= _RARE) & (counted[::-1] - counted >= _SCRIPT_GAP)
        uses = np.where(foreign, _OF_OTHER_SCRIPT, counted.clip(_RARE))
        for signs, level in _SIGN_USES.items():
            uses[:, [self._classes[sign] for sign in signs if sign in self._classes]] = level
        self.commonness = _bonus_of_uses(uses)
        rows = np.vstack([self.commonness, self.commonness.max(0)])
        self._alone = (rows / STEPS_A_LOGIT).astype(np.float32)
        self.followers = functools.cache(self._followers)

    def script_of(self, context: str, prior: str) -> int:
        """Return the script that the end of the text favours, or else that of the prior."""
        known = [self._classes[c] for c in context[-REMEMBERED:] if c in self._classes]
        traditional, simplified = (self.commonness[:, known] == 0).sum(1)
        if simplified != traditional:
            return SIMPLIFIED if simplified > traditional else TRADITIONAL
        return SCRIPTS.index(prior) if prior in SCRIPTS else EITHER

    def last_class(self, context: str) -> int | None:
        """Return the class of the text's last character, if the model knows it."""
        return self._classes.get(context[-1:])

    def alone(self, script: int) -> Floats:
        """Return each class's bonus for being common in that script, [classes]."""
        return self._alone[script]

    def _followers(self, before: int | None) -> dict[int, int]:
        """Return the classes that often follow class `before`, each with its bonus."""
        if before is None or len(label := self.labels[before]) != 1:
            return {}
        found = words.followers(label) if is_hanzi(label) else {}
        for firsts, seconds, bonus in _SIGN_PAIRS:
            if label in firsts:
                found = found | dict.fromkeys(seconds, bonus)
        return {self._classes[c]: bonus for c, bonus in found.items() if c in self._classes}

    def weigh(self, logits: Floats, allowed: NDArray[np.intp], context: str, prior: str) -> Floats:
        """Add the bonuses of `context` to logits, [classes], and return those `allowed`."""
        weighed = logits + self.alone(self.script_of(context, prior))
        followers = self.followers(self.last_class(context))
        weighed[list(followers)] += np.array(list(followers.values()), np.float32)
        return keep_first(weighed[allowed], clear_winner(logits[allowed]))


def clear_winner(logits: Floats) -> int | None:
    """Return the index of the best logit if it leads by `CLEAR_LEAD`, or else None."""
    if len(logits) < 2:
        return None
    second, first = np.partition(logits, -2)[-2:]
    return int(logits.argmax()) if first - second >= CLEAR_LEAD else None


def keep_first(weighed: Floats, first: int | None) -> Floats:
    """Raise `weighed[..., first]` in place until it leads by `KEPT_LEAD`, and return `weighed`."""
    if first is not None:
        own, weighed[..., first] = weighed[..., first].copy(), -np.inf
        weighed[..., first] = np.maximum(own, weighed.max(-1) + KEPT_LEAD)
    return weighed


def logits_of(scores: Floats, temperature: float) -> Floats:
    """Turn scores back into logits, without the temperature. They are right up to a constant."""
    return np.float32(temperature) * np.log(np.maximum(scores, np.float32(1e-37)))
