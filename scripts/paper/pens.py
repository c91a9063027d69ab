"""Who writes on a sheet: a hand with a pen, or a font."""

import functools
import string
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from hccr import charsets
from hccr.synth import InkSynthesiser, Sources
from hccr.synth.fonts import covered, load_font
from hccr.synth.hand import Hand
from paper.canvas import Canvas, Points, Random, spread

STOPS = "，，，。。、"
SIGNS = "？！：（）" + string.digits + string.ascii_letters
# Those most like the paper itself, or like two characters.
HARD = "一一一二二三三十十口口田田国国日回米井川八小儿人目中四木大工王且旦山上丁汁学"
_SHORT_LETTERS = "acemnorsuvwxz"

Strokes = Callable[[str], Points]  # rows of x, y and stroke number


@dataclass(frozen=True)
class Mark:
    """A character on the sheet. `box` is its left, top, right and bottom in the picture."""

    label: str
    box: Points
    size: float  # of its line's hanzi
    in_cell: bool


class Repertoire:
    """Synthetic hands and fonts."""

    def __init__(self, sources: Sources, fonts: Sequence[Path]) -> None:
        self._groups = [
            [*charsets.load("gb2312-1"), *charsets.load("big5-1")[::3]],
            *(charsets.load("simple"), HARD, SIGNS),
        ]
        labels = sorted({label for group in self._groups for label in group} | {*STOPS})
        self.synthesiser, self._fonts = InkSynthesiser(labels, sources), [None, *fonts]

    def label(self, random: Random, hard: float = 0.08) -> str:
        """Mostly an everyday hanzi."""
        group = self._groups[random.choice(4, p=[0.75 - hard, 0.2, hard, 0.05])]
        return group[int(random.integers(len(group)))]

    def strokes(self, random: Random, style: str | None = None) -> Strokes:
        """One writer's."""
        hand = Hand.draw(random, style)
        return lambda label: self.synthesiser.write(label, hand, random).astype(float)

    def pen(self, random: Random, size: float, bold: float = 0.09, ruler: float = 0.1) -> "Pen":
        """Any hand, with a pen of up to `bold` of the size. `ruler` is the share of hands whose
        strokes are as straight as the paper's lines."""
        width = max(0.5, size * spread(random, 0.012 if random.random() < 0.2 else 0.022, bold))
        if random.random() < ruler:
            ruled = self.strokes(random, "ruled")
            return Pen(lambda label: _straightened(ruled(label)), size, width, random, unevenness=0)
        font = self._fonts[random.integers(len(self._fonts))] if random.random() < 0.2 else False
        return Pen(self.strokes(random), size, width, random, font)

    def printer(self, random: Random, size: float) -> "Pen":
        """Of prompts and questions."""
        font = self._fonts[random.integers(min(3, len(self._fonts)))]
        return Pen(self.strokes(random), size, 1, random, font, layer="print", unevenness=0)


@dataclass
class Pen:
    """Writes with `strokes`, unless `font` is a path, or None for the default font."""

    strokes: Strokes
    size: float
    width: float
    random: Random
    font: Path | bool | None = False
    layer: str = "ink"
    unevenness: float = 1

    def __post_init__(self) -> None:
        random = self.random
        self.unevenness *= random.random()
        self._aspect = np.exp(random.normal(-0.05, 0.1) * self.unevenness)
        self._pressure = random.uniform(0, 0.4) * (random.random() < 0.6) * bool(self.unevenness)

    def shaped(self, label: str) -> tuple[Points | NDArray[np.uint8], Points]:
        """Its points or bitmap, and its width and height."""
        shape: Points | NDArray[np.uint8] | None = None
        if self.font is not False:
            shape = _glyph(label, self.font)
        if shape is None:
            shape = np.array(self.strokes(label), float)
            shape[:, :2] -= (shape[:, :2].min(0) + shape[:, :2].max(0)) / 2
        extent = (
            np.ptp(shape[:, :2], axis=0) if shape.dtype == float else np.array(shape.shape[::-1])
        )
        share = 0.2 if label in STOPS else 0.45 if label in _SHORT_LETTERS else 0.7
        if charsets.is_hanzi(label):
            share = self.random.uniform(0.6, 1) if label in HARD else 1
        share *= np.exp(self.random.normal(0, 0.1 * self.unevenness))
        return shape, (extent + 1e-3) / (extent.max() + 1e-3) * self.size * share * (
            self._aspect,
            1,
        )

    def write(
        self, canvas: Canvas, shaped: tuple[Points | NDArray[np.uint8], Points], middle: Points
    ) -> Points:
        """Returns its box in the picture."""
        shape, size = shaped
        if shape.dtype != float:
            canvas.paste(self.layer, np.asarray(shape, np.uint8), middle, size)
            return canvas.placed([middle]).repeat(2, 0).ravel() + np.r_[-size, size] / 2
        points = canvas.placed(shape[:, :2] / (np.ptp(shape[:, :2], axis=0) + 1e-3) * size + middle)
        lines = np.split(points, np.flatnonzero(np.diff(shape[:, 2])) + 1)
        if not self._pressure:
            canvas.strokes(self.layer, lines, self.width)
        for line in lines if self._pressure else ():
            cut, widths = len(line) * 2 // 3, np.exp(self.random.normal(0, self._pressure / 2, 2))
            canvas.strokes(self.layer, [line[cut:]], self.width * widths[1] * (1 - self._pressure))
            canvas.strokes(self.layer, [line[: cut + 1]], self.width * widths[0])
        return np.r_[points.min(0) - self.width / 2, points.max(0) + self.width / 2]

    def word(self, canvas: Canvas, text: str, middle: Points) -> None:
        """Letters close together, as pinyin and codes are written."""
        letters = [self.shaped(letter) for letter in text]
        steps = np.array([size[0] + 0.08 * self.size for _, size in letters])
        for letter, x, shaped in zip(
            text, steps.cumsum() - steps / 2 - steps.sum() / 2, letters, strict=True
        ):
            low = 0.12 if letter in _SHORT_LETTERS else 0.25 if letter in "gjpqy" else 0
            self.write(canvas, shaped, middle + np.array([x, low * self.size]))
            if letter in "aeiou" and self.font is False and self.random.random() < 0.5:
                tone = np.c_[[-0.15, 0, 0.15], self.random.normal(-0.4, 0.07, 3)] * self.size
                canvas.stroke(self.layer, middle + np.array([x, 0]) + tone, self.width)


def _straightened(points: Points) -> Points:
    """From corner to corner, and exactly level or upright where it is nearly so."""
    rows = []
    for number, stroke in enumerate(
        np.split(points[:, :2], np.flatnonzero(np.diff(points[:, 2])) + 1)
    ):
        corners = cv2.approxPolyDP(stroke.astype(np.float32), 0.04, False)[:, 0].astype(float)
        for before, corner in pairwise(corners):
            step = abs(corner - before)
            if step.min() < 0.2 * step.max():
                corner[step.argmin()] = before[step.argmin()]
        rows.append(np.c_[corners, np.full(len(corners), number)])
    return np.concatenate(rows)


@functools.lru_cache(40_000)
def _glyph(label: str, font: Path | None) -> NDArray[np.uint8] | None:
    if label not in _covered(font):
        return None
    canvas = Image.new("L", (144, 144))
    ImageDraw.Draw(canvas).text((72, 72), label, 255, _face(font), anchor="mm")
    return np.asarray(canvas.crop(box)) if (box := canvas.getbbox()) else None


_covered = functools.cache(covered)
_face = functools.cache(lambda font: load_font(font, 96))
