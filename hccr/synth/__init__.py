"""Simulated handwriting: a font's centre-lines, redrawn by made-up writers."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hccr.console import log
from hccr.errors import DataError
from hccr.ink import Sample
from hccr.synth.fonts import centre_lines
from hccr.synth.hand import Hand

__all__ = ["STARTER_CHARACTERS", "simulate"]

STARTER_CHARACTERS = (
    "一二三四五六七八九十百千万的是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子"
    "那得于着下自之年过发后作里用道行所然家种事成方多经么去法学如都同现当没动面起看定天分还进好小文字永水山"
)


def simulate(
    labels: Sequence[str], writers: int, font: Path | None = None, seed: int = 0
) -> Iterator[Sample]:
    """One sample of each label from each writer. Labels that the font lacks are reported."""
    glyphs = centre_lines(labels, font)
    if not glyphs:
        raise DataError(f"{font or 'The default font'} has none of the characters asked for")
    if missing := [label for label in labels if label not in glyphs]:
        log.warning(f"The font lacks {len(missing):,} characters: {' '.join(missing[:10])}")
    for writer in range(writers):
        random = np.random.default_rng([seed, writer])
        hand = Hand.draw(random)
        for label, strokes in glyphs.items():
            yield Sample(hand.write(strokes, random), label, f"simulated-{seed}-{writer}")
