"""Templates, the model forms that characters are graded against."""

import functools
from pathlib import Path

import numpy as np

from hccr.baselines.similarity.templates import printed
from hccr.ink import Ink
from hccr.synth.fonts import covered


def template(char: str, font: Path | None = None) -> Ink:
    """Return a character's centre-lines in `font`, or with none in Kai, or else in Noto Sans."""
    if font is None and char in (kai := _kai()):
        return Ink(kai[char].astype(float))
    return printed([char], font)[char]


def drawable(font: Path | None = None) -> frozenset[str]:
    """Return the characters that have a template."""
    return covered(font) | (frozenset() if font else frozenset(_kai()))


@functools.cache
def _kai() -> dict[str, np.ndarray]:
    with np.load(Path(__file__).with_name("kai.npz")) as table:
        lengths, xy, codes = table["lengths"], table["xy"], table["codes"].tolist()
        last_strokes = table["strokes"].cumsum(dtype=int) - 1
    points = np.c_[xy, np.repeat(np.arange(len(lengths)), lengths)]
    stops = lengths.cumsum(dtype=int)[last_strokes]
    return dict(zip(map(chr, codes), np.split(points, stops[:-1]), strict=True))
