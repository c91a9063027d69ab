"""Lays writing out on each kind of paper."""

import string
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from paper.canvas import Canvas, Points, Random
from paper.pens import STOPS, Mark, Pen, Repertoire
from paper.rulings import Ruling

_INITIALS = ["", *"bpmfdtnlgkhjqxrzcsyw", "zh", "ch", "sh"]
_FINALS = ["a", "o", "e", "i", "u", "ai", "ao", "ou", "an", "en", "in", "ang", "eng", "ian", "uang"]


@dataclass
class Sheet:
    """Writes `text()` with `pen` within `area`, its left, top, right and bottom, and notes each
    character in `marks`, in reading order."""

    canvas: Canvas
    area: Points
    pen: Pen
    text: Callable[[], str]
    repertoire: Repertoire
    random: Random
    marks: list[Mark] = field(default_factory=list)

    def lines(self, paper: str = "ruled", down: bool = False, printed: float = 0) -> None:
        """`paper` is plain, ruled, blanks, graph or framed. `printed` is the share of print."""
        random, size, turn = self.random, self.pen.size, slice(None, None, -1 if down else 1)
        (start, first), (stop, last) = self.area[:2][turn], self.area[2:][turn]
        pitch, ruling = size * random.uniform(1.15, 2.2), Ruling(random, size * 1.3)
        gap, drop = random.uniform(-0.04, 0.35), random.uniform(0.33, 0.65) * size
        dash, printer = ruling.dash * (random.random() < 0.2), self._printer(0.5, 0.9)
        count = max(1, int((last - first) / pitch))
        places = (first + last) / 2 + pitch * (np.arange(count) - (count - 1) / 2)

        def rule(a: float, b: float, across: float) -> None:
            self.canvas.rule("rules", (a, across)[turn], (b, across)[turn], ruling.width, dash)

        for across in places[turn]:
            along, climb = start + size * random.exponential(0.3), random.normal(0, 0.008)
            if paper == "ruled":
                rule(start, stop, across + drop)
            while along < stop - size:
                pen = printer if random.random() < printed else self.pen
                begin = along
                for _ in range(random.integers(2, 9)):
                    if along > stop - size:
                        break
                    shaped = pen.shaped(label := self.text())
                    length, own = shaped[1][turn][0], pen is self.pen
                    aside = random.normal(0, 0.05 * size) + climb * (along - start) if own else 0
                    aside += 0.35 * pen.size * (label in STOPS) + (size - pen.size) / 2
                    middle = np.array((along + length / 2, across + aside)[turn])
                    self._note(label, pen.write(self.canvas, shaped, middle), pen.size, False)
                    room = max(-0.08, gap + random.normal(0, 0.07)) if own else 0.1
                    along += length + pen.size * (room + 0.3 * (label in STOPS))
                along += size * random.exponential(1.5) * (random.random() < 0.15)
                if paper == "blanks" and pen is self.pen:
                    rule(begin - 0.1 * size, along, across + drop)
        if paper == "ruled" and random.random() < 0.5:
            rule(start, stop, places[0] + drop - pitch)
        if paper == "graph":
            self._graph(ruling, size * random.uniform(0.3, 0.8))
        if paper == "framed" or random.random() < 0.15:
            low, high = self.area[:2], self.area[2:]
            ruling.frame(self.canvas, (low + high) / 2, high - low)

    def grid(
        self,
        kind: str = "essay",
        filled: float = 0.9,
        down: bool = False,
        guides: str | None = None,
    ) -> None:
        """`kind` is essay, practice, pinyin or prompts. `guides` is one of `GUIDES`, or any."""
        random, size = self.random, self.pen.size
        side = size / random.uniform(*((0.65, 1.02) if kind == "essay" else (0.45, 0.98)))
        cell = side * np.exp(random.normal(0, 0.06, 2) * (random.random() < 0.5))
        ruling = Ruling(random, side, "none" if kind in ("essay", "prompts") else guides)
        between = random.uniform(0.1, 0.45) * (random.random() < 0.7)
        between = random.uniform(0.5, 0.8) if kind in ("pinyin", "prompts") else between
        beside = random.uniform(0.08, 0.4) * (
            random.random() < (0.8 if kind == "prompts" else 0.15)
        )
        pitch = cell * (1 + np.array((between, beside) if down else (beside, between)))
        low, high = self.area[:2], self.area[2:]
        counts = np.maximum(1, (high - low) // pitch).astype(int)
        xs, ys = (
            (a + b) / 2 + p * (np.arange(n) - (n - 1) / 2)
            for a, b, p, n in zip(low, high, pitch, counts, strict=True)
        )
        middles = (
            [(x, y) for x in xs[::-1] for y in ys] if down else [(x, y) for y in ys for x in xs]
        )
        small = self._printer(0.3 * side / size, 0.58 * side / size)
        if kind == "pinyin" and random.random() < 0.7:
            small = Pen(self.repertoire.strokes(random), small.size * 1.3, self.pen.width, random)
        bracketed, wander = random.random() < 0.4, random.uniform(0.02, 0.09) * side
        for middle in map(np.array, middles):
            ruling.cell(self.canvas, middle, cell)
            above, written = middle - (0, pitch[1] / 2), random.random() < filled
            if kind == "pinyin":
                for third in (-1 / 6, 1 / 6):
                    line = (
                        above
                        + np.array([(-0.5, 0), (0.5, 0)]) * pitch
                        + (0, third * between * side)
                    )
                    ruling.guide(self.canvas, *line)
                ruling.frame(
                    self.canvas, middle - (0, between * cell[1] / 2), np.r_[cell[0], pitch[1]]
                )
                if random.random() < (0.85 if written else 0.1):
                    small.word(
                        self.canvas, random.choice(_INITIALS) + random.choice(_FINALS), above
                    )
            if kind == "prompts":
                self._prompt(small, ruling, above, side, bracketed)
            if written:
                label = self.text()
                place = middle + random.normal(0, wander, 2)
                place += np.array([-0.2, 0.22]) * side * (label in STOPS)
                self._note(
                    label, self.pen.write(self.canvas, self.pen.shaped(label), place), size, True
                )
        if kind == "essay" and not beside:
            ends = np.array([(xs[0], ys[0]), (xs[-1], ys[-1])])
            ruling.frame(self.canvas, ends.mean(0), ends[1] - ends[0] + pitch)

    def cell(self, side: float, written: bool) -> None:
        """One, in the middle, perhaps with the lines of its neighbours and some of their ink."""
        random, middle = self.random, np.array([self.canvas.width, self.canvas.height]) / 2
        middle, ruling = (
            middle + random.normal(0, random.uniform(0, 0.05) * side, 2),
            Ruling(random, side),
        )
        cell = side * np.exp(random.normal(0, 0.03, 2))
        pitch, neighbours = (
            cell * (1 + random.uniform(0, 0.3, 2) * (random.random(2) < 0.4)),
            random.random() < 0.5,
        )
        for step in np.ndindex(3, 3) if neighbours else [(1, 1)]:
            ruling.cell(self.canvas, middle + (np.array(step) - 1) * pitch, cell)
        if random.random() < 0.25:
            shaped = self.pen.shaped(self.repertoire.label(random))
            way = np.roll((random.choice([-1, 1]), 0), random.integers(2))
            away = (cell + shaped[1]) / 2 - random.uniform(0, 0.15) * side
            self.pen.write(self.canvas, shaped, middle + way * away)
        if written:
            self.character(middle + random.normal(0, 0.06 * side, 2), True)

    def character(self, middle: Points, in_cell: bool = False) -> None:
        """One, there."""
        shaped = self.pen.shaped(label := self.text())
        self._note(label, self.pen.write(self.canvas, shaped, middle), self.pen.size, in_cell)

    def _note(self, label: str, box: Points, size: float, in_cell: bool) -> None:
        self.marks.append(Mark(label, box, size, in_cell))

    def _printer(self, least: float, most: float) -> Pen:
        return self.repertoire.printer(
            self.random, self.pen.size * self.random.uniform(least, most)
        )

    def _graph(self, ruling: Ruling, pitch: float) -> None:
        left, top, right, bottom = self.area
        for x in np.arange(left, right, pitch):
            ruling.guide(self.canvas, np.array([x, top]), np.array([x, bottom]))
        for y in np.arange(top, bottom, pitch):
            ruling.guide(self.canvas, np.array([left, y]), np.array([right, y]))

    def _prompt(
        self, printer: Pen, ruling: Ruling, above: Points, side: float, bracketed: bool
    ) -> None:
        place = above - (0.3 * side * bracketed, 0)
        printer.write(self.canvas, printer.shaped(self.repertoire.label(self.random)), place)
        if bracketed:
            ruling.corners(self.canvas, place, 1.2 * printer.size)
            code = "".join(
                self.random.choice([*string.digits, *"ABCDEF"], self.random.integers(1, 5))
            )
            digits = Pen(
                printer.strokes, 0.6 * printer.size, 1, self.random, printer.font, "print", 0
            )
            digits.word(self.canvas, code, above + np.array([0.3 * side, 0]))
