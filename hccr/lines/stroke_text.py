"""Reads lines of pen strokes whose text is not known, with the search that reads phrases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hccr.ink import Ink
from hccr.lines.layout import USUAL_BLANK, Layout, Line, Points, layouts
from hccr.runtime import Candidate, Recognizer, cuts
from hccr.runtime.recognizer import Charset

# Costs are in nats, as the search's scores are.
_LINE_CHANGE = 3.0  # of the pen's moving to another line
_BLANK = 8.0  # for each character, times the share of the page that lies between lines
_LOOK_BACK = 1.0  # line thicknesses that a stroke in writing order may lie behind an earlier one
_ONE_BOX, _MOST_OVERLAID = 1.8, 100  # the longer side over the shorter, and strokes


@dataclass(frozen=True)
class Character:
    """One character that was found in strokes.

    It has the numbers of its strokes and of its line, its candidates, best first, and its place in
    the text, if that is known.
    """

    strokes: list[int]
    line: int
    candidates: list[Candidate]
    place: int | None = None


@dataclass(frozen=True)
class _Run:
    """One line's strokes, in the order and at the angle in which they are searched."""

    numbers: list[int]
    strokes: list[Points]
    layout: int


def read_text(
    ink: Ink,
    recognizer: Recognizer,
    direction: str,
    charset: Charset | None = None,
    words: bool = True,
    context: str = "",
) -> list[Character]:
    """Try each way that the strokes may fall into lines, and return the best reading."""
    best: tuple[float, list[Character]] = -np.inf, []
    for runs, score, blank in _ways(ink, direction):
        found: list[Character] = []
        for number, run in enumerate(runs):
            before = context + "".join(one.candidates[0].char for one in found)
            search = recognizer.phrase_search(before, charset, words)
            line = Ink(Ink.from_strokes(run.strokes).points, ink.traced_from)
            reading, candidates = search.read_characters(line, run.layout)
            score += reading.score + _BLANK * blank * len(candidates)
            for start, stop, own in zip(
                (0, *reading.stops), reading.stops, candidates, strict=False
            ):
                named = [Candidate(recognizer.labels[c], share) for c, share in own.items()]
                found.append(Character(sorted(run.numbers[start:stop]), number, named))
        best = max(best, (score, found), key=lambda way: way[0])
    return best[1]


def _ways(ink: Ink, direction: str) -> Iterator[tuple[list[_Run], float, float]]:
    """Yield each way's lines, its own score, and the share of the page between its lines."""
    strokes = ink.strokes()
    for layout in layouts(strokes, direction):
        line_of = np.empty(len(strokes), int)
        for number, line in enumerate(layout.lines):
            line_of[line.strokes] = number
        changes = 0 if ink.traced_from else np.count_nonzero(np.diff(line_of))
        runs = [_run_of(strokes, line, layout, bool(ink.traced_from)) for line in layout.lines]
        yield runs, -_LINE_CHANGE * changes, layout.blank - USUAL_BLANK
    sides = np.ptp(ink.points[:, :2], axis=0)
    in_one_box = sides.max() < _ONE_BOX * sides.min() and len(strokes) <= _MOST_OVERLAID
    if direction == "auto" and in_one_box and not ink.traced_from:
        yield [_Run(list(range(len(strokes))), strokes, cuts.OVERLAID)], 0, 0


def _run_of(strokes: list[Points], line: Line, layout: Layout, traced: bool) -> _Run:
    """Keep the writing order, unless it is lost or the pen went back to an earlier character."""
    middles = np.array([points[:, 0].mean() for points in line.points])
    thickness = np.ptp(np.concatenate(line.points)[:, 1])
    went_back = (np.maximum.accumulate(middles) - middles).max() > _LOOK_BACK * thickness
    order = middles.argsort() if traced or went_back else np.arange(len(middles))
    numbers = [line.strokes[i] for i in order]
    cos, sin = np.cos(layout.slant), np.sin(layout.slant)
    level = [strokes[number] @ np.array([[cos, -sin], [sin, cos]]) for number in numbers]
    return _Run(numbers, level, cuts.DOWN if layout.down else cuts.ACROSS)
