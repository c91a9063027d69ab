"""Writes synthetic handwriting from skeletons, centre-lines, fonts and parts of real ink.

A *skeleton* is GlyphWiki's drawing of a character, with its components marked. *Centre-lines* are
strokes in their true order. A *part* is the ink of one component, cut from a sample or from
centre-lines. A *hand* is a synthetic writer. Lengths are in ems: a character is about one em wide.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hccr.console import log
from hccr.errors import DataError
from hccr.ink import Ink, Sample
from hccr.synth.hand import Hand
from hccr.synth.library import Sources
from hccr.synth.synthesiser import InkSynthesiser

__all__ = ["STARTER_CHARACTERS", "InkSynthesiser", "Sources", "simulate", "writable"]

STARTER_CHARACTERS = (
    "一二三四五六七八九十百千万的是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子"
    "那得于着下自之年过发后作里用道行所然家种事成方多经么去法学如都同现当没动面起看定天分还进好小文字永水山"
)


def writable(labels: Sequence[str], synthesiser: InkSynthesiser) -> list[str]:
    """Return the labels that some source can write, and warn of the others."""
    missing = [label for label in labels if label not in synthesiser]
    if len(missing) == len(labels):
        raise DataError(f"no source has any of the characters asked for: {' '.join(missing[:10])}")
    if missing:
        log.warning(f"No source has {len(missing):,} characters: {' '.join(missing[:10])}")
    return [label for label in labels if label in synthesiser]


def simulate(
    labels: Sequence[str],
    writers: int,
    synthesiser: InkSynthesiser | None = None,
    seed: int = 0,
    style: str | None = None,
) -> Iterator[Sample]:
    """Yield one sample of each label from each of `writers` synthetic writers.

    With no `style`, the writers have a mix of all the styles in `hand.STYLES`.
    """
    synthesiser = synthesiser or InkSynthesiser(labels, Sources())
    labels = writable(labels, synthesiser)
    for writer in range(writers):
        random = np.random.default_rng([seed, writer])
        hand = Hand.draw(random, style)
        for label in labels:
            points = (
                synthesiser.write(label, hand, random).astype(float) * (1000, 1000, 1)
            ).round()
            yield Sample(Ink(points), label, f"simulated-{seed}-{writer}")
