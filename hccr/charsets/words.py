"""A bigram model of which characters follow which in words, for choosing among candidates."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

from hccr.charsets.frequency import uses

_SCRIPTS = ("simplified", "traditional")
# The log-odds are scaled down, since a recogniser's scores hold a prior already.
PAIR_WEIGHT, _USES_WEIGHT = 0.6, 0.55
_COMMON, _RARE = 6.0, 2.5  # the log10 of uses in a billion characters
_SIGN = 4.0  # the same, assumed for anything but a hanzi
_CLEAR = 2.0  # nats; more than any one character gives


def log_odds(before: str, character: str, script: str | None = None) -> float:
    """Return the weighted log-odds that `character` follows `before`, which is empty at the start
    of a text. Without a `script`, the text may be simplified or traditional."""
    pair = followers(before).get(character, 0) if before else 0
    return PAIR_WEIGHT * pair + _unigram(character, script)


def script_of(text: Iterable[str]) -> str | None:
    """Return "simplified" or "traditional" if the characters clearly favour one, or else None."""
    first, second = _SCRIPTS
    lead = sum(_unigram(character, first) - _unigram(character, second) for character in text)
    return None if abs(lead) < _CLEAR else first if lead > 0 else second


@functools.cache
def _unigram(character: str, script: str | None) -> float:
    found = max(uses(one).get(character, 0) for one in _SCRIPTS if script in (one, None))
    found = found if character >= "\u3400" and not "\uff00" < character < "\uffff" else _SIGN
    return _USES_WEIGHT * (min(max(found, _RARE), _COMMON) - _COMMON)


@functools.cache
def followers(character: str) -> dict[str, int]:
    """Map each character that follows this one in words to the log of its odds against chance."""
    runs = re.findall(r"([0-9])([^0-9]+)", _lines().get(character, ""))
    return {second: int(level) for level, seconds in sorted(runs) for second in seconds}


@functools.cache
def _lines() -> dict[str, str]:
    lines: dict[str, str] = {}
    for script in _SCRIPTS:
        for line in Path(__file__).with_name(f"pairs-{script}.txt").read_text("utf-8").split():
            lines[line[0]] = lines.get(line[0], "") + line[1:]
    return lines
