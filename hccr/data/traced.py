"""Imitates traced scans, by drawing pen samples with a thick pen and tracing them back."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from hccr.console import progress_bar
from hccr.data.cache import cached_store
from hccr.data.splits import Subset, in_charset
from hccr.data.store import Record, write_store
from hccr.ink import Ink
from hccr.ink.trace import trace

_MOST, _BLOCK = 40_000, 250
_SIDE, _MARGIN = 96, 6  # pixels: the size at which the clean-up traces a picture
_PEN_WIDTHS = (0.035, 0.095)  # of the character's side


def traced_copies(samples: Subset, labels: Sequence[str]) -> Subset:
    """Return cached traced copies of up to 40,000 of the samples."""
    chosen = samples.at_most(_MOST)

    def records() -> Iterator[Record]:
        blocks = [chosen.take(slice(at, at + _BLOCK)) for at in range(0, len(chosen), _BLOCK)]
        jobs = (
            delayed(_traced)([b.store.points(i) for i in b.indices], number)
            for number, b in enumerate(blocks)
        )
        results = Parallel(-1 if len(blocks) > 8 else 1, return_as="generator")(jobs)
        with progress_bar() as bar:
            for block, inks in zip(bar.track(blocks, description="Tracing"), results, strict=True):
                for ink, number in zip(inks, block.classes, strict=True):
                    yield ink, labels[number], None

    def write(folder: Path) -> None:
        write_store(folder, records(), [], [])

    assert samples.store.folder is not None
    digest = hashlib.sha256(samples.store.folder.parent.name.encode() + chosen.indices.tobytes())
    return in_charset(cached_store(f"traced-{digest.hexdigest()[:32]}", write), list(labels))[0]


def _traced(inks: list[NDArray[np.float32]], seed: int) -> list[Ink]:
    widths = np.random.default_rng(seed).uniform(*_PEN_WIDTHS, len(inks))
    masks = (_on_paper(Ink(i.astype(float)), w) for i, w in zip(inks, widths, strict=True))
    return [Ink.from_strokes(trace(mask)) for mask in masks]


def _on_paper(ink: Ink, width: float) -> NDArray[np.bool_]:
    page = Image.new("L", (_SIDE + 2 * _MARGIN,) * 2)
    pen, radius = ImageDraw.Draw(page), width * _SIDE / 2
    for stroke in Ink(ink.in_unit_box().astype(float)).strokes():
        line = [(x, y) for x, y in (stroke * _SIDE + _MARGIN).round().tolist()]
        pen.line(line, 255, round(2 * radius))
        for point in line:
            pen.circle(point, radius - 0.5, 255)
    return np.asarray(page) > 0
