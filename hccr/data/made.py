"""Synthetic ink as a stream for training, and the real samples that it is spliced from."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hccr import charsets
from hccr.console import log
from hccr.data.batches import Drawn
from hccr.data.cache import open_store
from hccr.data.epochs import Epochs
from hccr.data.splits import Subset, in_charset
from hccr.errors import ConfigError
from hccr.ink import padded
from hccr.synth import Scribe, Sources
from hccr.synth.glyph import Points
from hccr.synth.hand import Hand

_SPLICED_A_CLASS = 48
# Simple hanzi are what people try first, with a mouse, and data sets have no such ink.
_SIMPLE = frozenset(charsets.load("simple"))
_RULED_SHARE = 0.35


class MadeStream:
    """Each sample is in a new hand. A class's weight is how often it comes; 0 if never."""

    def __init__(
        self, scribe: Scribe, labels: Sequence[str], weights: NDArray[np.float64], seed: int
    ) -> None:
        self.scribe, self.labels, self.classes = scribe, labels, np.flatnonzero(weights)
        self.weights = weights
        self._epochs, self._seed = Epochs(len(self.classes), (seed, 2), weights[self.classes]), seed

    def at(self, positions: NDArray[np.intp]) -> Drawn:
        classes = self.classes[self._epochs.at(positions)].astype(np.int64)
        random = np.random.default_rng([self._seed, 3, int(positions[0])])
        return self.write(classes, random), classes

    def write(self, classes: NDArray[np.integer], random: np.random.Generator) -> Points:
        labels = (self.labels[number] for number in classes.tolist())
        return padded([self.scribe.write(label, _hand(label, random), random) for label in labels])


def _hand(label: str, random: np.random.Generator) -> Hand:
    is_ruled = label in _SIMPLE and random.random() < _RULED_SHARE
    return Hand.draw(random, "ruled" if is_ruled else None)


def scribe_for(labels: Sequence[str], sources: Sources, real: Sequence[Path] = ()) -> Scribe:
    """One that also splices from the files in `real`."""
    if real and not sources.glyphwiki:
        raise ConfigError("--splice needs --glyphwiki, which says what characters are made of")
    scribe = Scribe(labels, sources)
    if real:
        store = open_store(real)
        splice_from(in_charset(store, store.labels)[0], store.labels, scribe)
    return scribe


def splice_from(samples: Subset, labels: Sequence[str], scribe: Scribe) -> None:
    def by_label() -> Iterator[tuple[str, list[Points]]]:
        order = np.random.default_rng(0).permutation(len(samples))
        order = order[np.argsort(samples.classes[order], kind="stable")]
        classes, starts = np.unique(samples.classes[order], return_index=True)
        for number, group in zip(
            classes, np.split(samples.indices[order], starts[1:]), strict=True
        ):
            yield labels[number], [samples.store.points(i) for i in group[:_SPLICED_A_CLASS]]

    log.info(f"Splicing from real ink of {scribe.splice(by_label()):,} components.")
    scribe.terms += samples.store.terms
