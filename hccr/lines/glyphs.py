"""Scores a character that was cut from a picture, with both PP-OCRv6 and our model."""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hccr.charsets import is_hanzi
from hccr.charsets.frequency import uses
from hccr.errors import DataError
from hccr.ink import Crop, Ink
from hccr.ink.page import centre_lines
from hccr.ink.picture import as_crop
from hccr.ink.pixels import Plane
from hccr.lines import ppocr
from hccr.lines.written import Box
from hccr.runtime import Recognizer
from hccr.runtime.recognizer import Charset

Scores = dict[str, float]
Item = TypeVar("Item")
Result = TypeVar("Result")

_WEIGHED = 10  # candidates from each network
_COMMON, _RARE = 4.0, 2.5  # the log10 of a hanzi's uses in a billion characters
# Each network's score is raised by how often it misses the right answer, so neither has a veto.
# PP-OCRv6 has seen few rare hanzi, and misses them far more. Ours misses more on poor crops.
_THEY_MISS, _THEY_MISS_RARE, _WE_MISS, _WE_MISS_POOR = 1e-3, 1.5, 0.01, 0.3
_NARROW_SIGN, _WIDE_SIGN = 0.2, 0.01  # our least score for a sign, whose size a crop hides
# In a line of rare hanzi: how much likelier one is, and the weight left to PP-OCRv6's scores.
_RARE_ODDS, _RARE_WEIGHT = 20.0, 0.3
_RARE_SHARES = 0.1, 0.3  # of a line, between which it turns from ordinary text into such a line


@dataclass(eq=False)
class Glyph:
    """One character in a picture, and what each network makes of it.

    `ink` is upright, from 0 to 1, with `scale` pixels to one of the picture's. `theirs` is None
    where PP-OCRv6 was not asked. `apart` says that a space or an empty cell comes before it, and
    `narrow` that it is much narrower than a hanzi. `expected` is our score for its being in the
    text that should be written.
    """

    ink: Plane
    box: Box
    scale: float
    ours: Scores = field(default_factory=dict)
    theirs: Scores | None = None
    apart: bool = False
    narrow: bool = False
    expected: float = 0
    seen: Ink | Crop | None = None  # kept by `Scoring.seen`

    def traced(self, name: str) -> Ink:
        """Return its centre-lines, placed at its box."""
        middle = np.add(self.box[:2], self.box[2:]) / 2
        try:
            lines = centre_lines(self.ink) if self.ink.any() else []
        except DataError:
            lines = []
        placed = [
            (line + 0.5 - np.divide(self.ink.shape[::-1], 2)) / self.scale + middle
            for line in lines
        ]
        return Ink(Ink.from_strokes(placed or [np.reshape(self.box, (2, 2))]).points, name)

    def evidence(self, rare: float = 0, poor: float = 0) -> Scores:
        """Return each candidate's joint score, which is near 1 where both networks are sure.

        `rare` is the line's `rareness`, and `poor` says how badly our model reads its crops.
        """
        if self.theirs is None:
            return {char: s * _RARE_ODDS ** (_rarity(char) * rare) for char, s in self.ours.items()}
        joint, unsure = {}, min(1.05 - self.their_confidence() ** 8, 1)
        for char in self.ours | self.theirs:
            rarity, ours = _rarity(char), self.ours.get(char, 0)
            if char in self.theirs and not is_hanzi(char):
                ours = max(ours, _NARROW_SIGN if self.narrow else _WIDE_SIGN)
            missed = _THEY_MISS_RARE * rarity * max(unsure * (1 - poor) * ours**1.5, 0.02 * rare)
            theirs = min(self.theirs.get(char, 0) + _THEY_MISS + missed, 1)
            joint[char] = theirs ** (1 - rare * (1 - _RARE_WEIGHT)) * _RARE_ODDS ** (rarity * rare)
            joint[char] *= ours + _WE_MISS + _WE_MISS_POOR * poor
        return joint

    def our_confidence(self) -> float:
        """Return our best score for a hanzi."""
        return max((score for char, score in self.ours.items() if is_hanzi(char)), default=0)

    def their_confidence(self) -> float:
        """Return PP-OCRv6's best score."""
        return max((self.theirs or {}).values(), default=0)

    def split(self, count: int, axis: int) -> list["Glyph"]:
        """Cut it into equal parts along an axis of its ink. They have no scores yet."""
        edges, parts = np.linspace(self.box[1 - axis], self.box[3 - axis], count + 1).tolist(), []
        for number, ink in enumerate(np.array_split(self.ink, count, axis)):
            box = list(self.box)
            box[1 - axis], box[3 - axis] = edges[number : number + 2]
            parts.append(Glyph(ink, (box[0], box[1], box[2], box[3]), self.scale, narrow=True))
        return parts

    def as_rare(self) -> tuple[float, float]:
        """Return our best hanzi's score where rare ones are expected, and how rare it is."""
        odds = {char: score * _RARE_ODDS ** _rarity(char) for char, score in self.ours.items()}
        best = max(filter(is_hanzi, odds), key=odds.__getitem__, default="")
        unlisted = max(1 - sum(self.ours.values()), 0) * _RARE_ODDS
        return (odds[best] / (sum(odds.values()) + unlisted), _rarity(best)) if best else (0, 0)


Lines = list[list[Glyph]]


def agreed(glyphs: Iterable[Glyph]) -> float:
    """Count the hanzi that are read with confidence."""
    best = (max((s for c, s in g.evidence().items() if is_hanzi(c)), default=0) for g in glyphs)
    return sum(min(score, 1) ** 0.5 for score in best)


def rareness(line: list[Glyph]) -> float:
    """Return 0 for ordinary text, and up to 1 where our model is sure of many rare hanzi."""
    sure = sum(score**2 * rarity for score, rarity in map(Glyph.as_rare, line))
    return float(np.interp(sure / max(len(line), 4), _RARE_SHARES, (0, 1)))


def untempered_scores(recognizer: Recognizer, seen: Ink | Crop) -> NDArray[np.float32]:
    """Return the model's scores at a temperature of 1, not normalised.

    The thresholds for reading a picture were chosen at that temperature.
    """
    return recognizer.scores(seen) ** recognizer.card.temperature


class Scoring:
    """Asks each network for a glyph's best candidates within a charset.

    `text` is what should be written, if that is known.
    """

    def __init__(
        self, recognizer: Recognizer, charset: Charset | None, top: int, name: str, text: str = ""
    ) -> None:
        self._recognizer, self._name, self.text = recognizer, name, text
        self._count, self._labels = max(top, _WEIGHED), recognizer.labels
        self._our_classes = recognizer.classes_in(charset)
        self._our_rows = {label: row for row, label in enumerate(self._labels)}
        self._allowed = None if charset is None else {self._labels[i] for i in self._our_classes}
        self._expected = [self._our_rows[char] for char in set(text) if char in self._our_rows]

    def seen(self, glyph: Glyph) -> Ink | Crop:
        """Return the glyph as our model takes it."""
        if glyph.seen is None:
            as_pixels = self._recognizer.card.reads_pixels and glyph.ink.max() > 0.3
            glyph.seen = (
                Crop(as_crop(glyph.ink), self._name) if as_pixels else glyph.traced(self._name)
            )
        return glyph.seen

    def ask_ours(self, glyph: Glyph) -> None:
        """Fill in `glyph.ours`, also for what PP-OCRv6 has proposed."""
        if glyph.ink.max() <= 0.3:
            return
        scores = untempered_scores(self._recognizer, self.seen(glyph))
        best = self._our_classes[_best(allowed := scores[self._our_classes], self._count)]
        total = float(allowed.sum()) or 1
        glyph.ours = {self._labels[row]: float(scores[row]) / total for row in best}
        glyph.expected = float(scores[self._expected].sum() / (scores.sum() or 1))
        for char, theirs in (glyph.theirs or {}).items():
            row = self._our_rows.get(char)
            glyph.ours[char] = theirs * _NARROW_SIGN if row is None else float(scores[row]) / total

    def ask_theirs(self, glyph: Glyph, frames: NDArray[np.float32]) -> None:
        """Fill in `glyph.theirs` from the frames that cover it. A class scores its best frame,
        and a second reading is averaged with the first.
        """
        scores, alphabet = frames.max(0), ppocr.alphabet()
        best = self._their_classes[_best(allowed := scores[self._their_classes], self._count)]
        # A charset hands the score of what it rules out to what it allows.
        gain = min(float(scores[1:-1].sum()), 1) / max(float(allowed.sum()), 1e-6)
        best = best[scores[best] * gain > _THEY_MISS / 10]
        new = {alphabet[row]: float(scores[row]) * gain for row in best}
        old = new if glyph.theirs is None else glyph.theirs
        glyph.theirs = {char: (old.get(char, 0) + new.get(char, 0)) / 2 for char in old | new}
        for char, theirs in glyph.theirs.items():
            glyph.ours.setdefault(char, theirs * _NARROW_SIGN * (char not in self._our_rows))

    def allowed(self, scores: Scores) -> Scores:
        """Return the scores that the charset allows."""
        return {c: s for c, s in scores.items() if self._allowed is None or c in self._allowed}

    @functools.cached_property
    def _their_classes(self) -> NDArray[np.intp]:
        rows = np.arange(1, len(ppocr.alphabet()) - 1)
        if self._allowed is None:
            return rows
        return rows[[ppocr.alphabet()[row] in self._allowed for row in rows]]


def turns_of(sample: Callable[[int], list[Glyph]]) -> int:
    """Count the quarter turns of a page, from how well a sample of it reads after each."""

    def merit(glyphs: list[Glyph]) -> float:
        alone = sum(g.our_confidence() ** 2 + g.their_confidence() ** 2 / 2 for g in glyphs)
        return alone + agreed(glyphs)

    upright = sample(0)
    if agreed(upright) > 0.6 * len(upright) > 0:
        return 0
    merits = [
        max(1.25 * merit(upright) + 1.5, 0.6 * len(upright)),
        *(merit(sample(turns)) for turns in (1, 2, 3)),
    ]
    return int(np.argmax(merits))


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Do the work for each item, on up to four cores. The networks run outside Python's lock."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as threads:
        return list(threads.map(work, items))


def _best(scores: NDArray[np.float32], count: int) -> NDArray[np.intp]:
    return (
        np.argpartition(-scores, count)[:count] if count < len(scores) else np.arange(len(scores))
    )


@functools.cache
def _rarity(char: str) -> float:
    """Return 0 for a sign or an everyday hanzi, and up to 1 for one that text hardly ever has."""
    level = max(uses(script).get(char, 0) for script in ("simplified", "traditional"))
    return float(np.interp(level, [_RARE, _COMMON], [1, 0])) if is_hanzi(char) else 0.0
