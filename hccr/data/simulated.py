"""Builds the stores of synthetic samples that `hccr train` uses when it is given no data."""

import hashlib
from pathlib import Path

import numpy as np

from hccr.data.cache import cached_store
from hccr.data.store import Store, write_store
from hccr.data.synthetic import SyntheticStream
from hccr.ink import Ink
from hccr.synth import InkSynthesiser, Sources, simulate

_WRITERS = 60
_FROM_STREAM, _FAR = 4096, 2**40


def simulated_store(labels: list[str]) -> Store:
    """Return a cached store of the labels, as 60 synthetic writers copy the bundled glyphs."""

    def write(folder: Path) -> None:
        synthesiser = InkSynthesiser(labels, Sources())
        records = ((s.to_ink(), s.label, s.writer) for s in simulate(labels, _WRITERS, synthesiser))
        write_store(folder, records, synthesiser.terms, [])

    return cached_store("font-" + hashlib.sha256(ascii(labels).encode()).hexdigest()[:32], write)


def stream_store(stream: SyntheticStream) -> Store:
    """Return a store of validation samples from further along the stream than training goes."""
    points, classes = stream.at(np.arange(_FAR, _FAR + _FROM_STREAM))
    labels = [stream.labels[number] for number in classes]

    def write(folder: Path) -> None:
        inks = (Ink(rows.astype(float)) for rows in points)
        write_store(folder, zip(inks, labels, [None] * len(labels), strict=True), [], [])

    digest = hashlib.sha256(points.tobytes() + ascii(labels).encode())
    return cached_store(f"synthetic-{digest.hexdigest()[:32]}", write)
