"""Reads the bundled counts of how often each hanzi occurs in real text."""

import functools
from pathlib import Path


@functools.cache
def uses(script: str) -> dict[str, float]:
    """Map each hanzi to the log10 of its uses per billion in `simplified` or `traditional` text."""
    found: dict[str, float] = {}
    for line in Path(__file__).with_name(f"uses-{script}.txt").read_text("utf-8").splitlines():
        level, characters = line.split()
        found |= dict.fromkeys(characters, float(level))
    return found
