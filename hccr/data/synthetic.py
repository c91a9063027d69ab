"""Streams synthetic ink for training, and gives the synthesiser real samples to splice from."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hccr import charsets
from hccr.console import log
from hccr.data.cache import open_store
from hccr.data.epochs import Epochs
from hccr.data.splits import Subset, in_charset
from hccr.errors import ConfigError
from hccr.ink import padded
from hccr.synth import InkSynthesiser, Sources
from hccr.synth.glyph import Points
from hccr.synth.hand import Hand, left_handed

_SPLICED_A_CLASS = 48
# Simple hanzi are what people try first, with a mouse, and data sets have no such ink.
_SIMPLE = frozenset(charsets.load("simple"))
_RULED_SHARE = 0.35
# Left-handers draw level strokes leftward. Without such samples, a model reads their 干 as 千.
_LEFT_HANDED_SHARE, _NEAT_JOINING = 0.5, 0.15
_LONGEST_ROUND = 2**21  # samples
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # the golden share of the generator's period


class SyntheticStream:
    """An endless sequence of synthetic samples, each by a new synthetic writer.

    A class's weight is its relative frequency, and 0 leaves it out. The sequence runs in shuffled
    rounds, each of which gives every class its share, and so at least one sample. A class's
    `fluency` is the share of its samples written at the writer's own pace; the rest are written
    slowly.
    """

    def __init__(
        self,
        synthesiser: InkSynthesiser,
        labels: Sequence[str],
        weights: NDArray[np.float64],
        seed: int,
        fluency: NDArray[np.float64] | None = None,
    ) -> None:
        self.synthesiser, self.labels, self.classes = synthesiser, labels, np.flatnonzero(weights)
        self.weights, self._seed = weights, seed
        self._fluency = np.ones(len(labels)) if fluency is None else fluency
        shares = weights[self.classes]
        self.round_length = min(math.ceil(shares.sum() / shares.min()), _LONGEST_ROUND)
        self._rounds = Epochs(self.round_length, (seed, 2), shares)

    def at(self, positions: NDArray[np.intp]) -> tuple[Points, NDArray[np.int64]]:
        """Return the padded points, [samples, points, 3], and the classes at these positions."""
        classes = self.classes[self._rounds.at(positions)].astype(np.int64)
        bits, inks = np.random.PCG64([self._seed, 3]), []
        random, start = np.random.Generator(bits), bits.state
        for position, number in zip(positions.tolist(), classes.tolist(), strict=True):
            # A sample then depends on its place alone, however the work is shared out.
            bits.state = start
            bits.advance(position * _JUMP % 2**128)
            inks.append(self._write_one(number, random))
        return padded(inks), classes

    def write(self, classes: NDArray[np.integer], random: np.random.Generator) -> Points:
        """Write one sample of each of these classes, as padded points [samples, points, 3]."""
        return padded([self._write_one(number, random) for number in classes.tolist()])

    def _write_one(self, number: int, random: np.random.Generator) -> Points:
        label = self.labels[number]
        is_ruled = label in _SIMPLE and random.random() < _RULED_SHARE
        hand = Hand.draw(random, "ruled" if is_ruled else None)
        if self._fluency[number] < 1 and random.random() >= self._fluency[number]:
            hand = hand.slowed()
        points = self.synthesiser.write(label, hand, random)
        is_neat = label in _SIMPLE and hand.joining < _NEAT_JOINING
        is_left_handed = is_neat and random.random() < _LEFT_HANDED_SHARE
        return left_handed(points, random) if is_left_handed else points


def synthesiser_for(
    labels: Sequence[str], sources: Sources, real: Sequence[Path] = ()
) -> InkSynthesiser:
    """Build a synthesiser for the labels, which also splices parts from the files in `real`."""
    if real and not sources.glyphwiki:
        raise ConfigError("--splice needs --glyphwiki, which says what characters are made of")
    synthesiser = InkSynthesiser(labels, sources)
    if real:
        store = open_store(real)
        splice_from(in_charset(store, store.labels)[0], store.labels, synthesiser)
    return synthesiser


def splice_from(samples: Subset, labels: Sequence[str], synthesiser: InkSynthesiser) -> None:
    """Give the synthesiser up to 48 real samples of each class, to cut into parts."""

    def by_label() -> Iterator[tuple[str, list[Points]]]:
        order = np.random.default_rng(0).permutation(len(samples))
        order = order[np.argsort(samples.classes[order], kind="stable")]
        classes, starts = np.unique(samples.classes[order], return_index=True)
        for number, group in zip(
            classes, np.split(samples.indices[order], starts[1:]), strict=True
        ):
            yield labels[number], [samples.store.points(i) for i in group[:_SPLICED_A_CLASS]]

    log.info(f"Splicing from real ink of {synthesiser.splice(by_label()):,} components.")
    synthesiser.terms += samples.store.terms
