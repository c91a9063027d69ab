"""Chooses the cuts in lines of pen strokes."""

from collections.abc import Sequence
from itertools import groupby

from hccr.errors import ConfigError, DataError
from hccr.ink import Ink
from hccr.lines.layout import DIRECTIONS, layouts
from hccr.lines.search import Judge, best_path
from hccr.lines.stroke_pieces import lattice_of
from hccr.lines.stroke_text import Character, read_text
from hccr.lines.written import Written, box_of
from hccr.runtime import Recognizer
from hccr.runtime.context import Floats
from hccr.runtime.recognizer import Charset

_MOST_STROKES = 20_000


def cut(
    ink: Ink, recognizer: Recognizer, text: str | None = None, direction: str = "auto"
) -> list[list[list[int]]]:
    """Return the numbers of each character's strokes, for each line in reading order.

    With `text`, there are as many characters as it has.
    """
    _check(ink, direction)
    if text is None:
        found = read_text(ink, recognizer, direction, words=False)
    else:
        found = _match_text(ink, recognizer, text, direction)
    return [[one.strokes for one in line] for _, line in groupby(found, lambda one: one.line)]


def read_strokes(
    ink: Ink,
    recognizer: Recognizer,
    text: str | None,
    direction: str,
    top: int,
    charset: Charset | None,
    words: bool,
    exact: bool,
    context: str | None = None,
) -> list[Written]:
    """Read lines of pen strokes. The arguments are those of `read_lines`."""
    _check(ink, direction)
    if text is None:
        found = read_text(ink, recognizer, direction, charset, words, context or "")
    else:
        found = _match_text(ink, recognizer, text, direction, top, charset, exact)
    strokes, written = ink.strokes(), []
    for one in found:
        own = Ink(Ink.from_strokes(strokes[i] for i in one.strokes).points, ink.traced_from)
        written.append(Written(own, one.line, box_of(own), one.candidates[:top], own, one.place))
    return written


def _match_text(
    ink: Ink,
    recognizer: Recognizer,
    text: str,
    direction: str,
    top: int = 1,
    charset: Charset | None = None,
    exact: bool = True,
) -> list[Character]:
    """Cut the strokes into the characters of a known text. Raises DataError if they cannot be."""
    strokes = ink.strokes()

    def score(parts: Sequence[int]) -> Floats:
        points = Ink.from_strokes(strokes[part] for part in parts).points
        return recognizer.scores(Ink(points, ink.traced_from))

    allowed, temperature = recognizer.classes_in(charset), recognizer.card.temperature
    judge = Judge(score, recognizer.labels, allowed, text, top, temperature)
    if not (path := best_path(list(map(lattice_of, layouts(strokes, direction))), judge, exact)):
        raise DataError(f"cannot be cut into the {len(text):,} characters of {text}")
    return [
        Character(list(step.piece.parts), step.piece.line, judge.calibrated(step.piece), step.place)
        for step in path
    ]


def check_direction(direction: str) -> None:
    """Raise ConfigError unless the direction is `auto`, `across` or `down`."""
    if direction not in DIRECTIONS:
        raise ConfigError(f"direction={direction}: choose from {', '.join(DIRECTIONS)}")


def _check(ink: Ink, direction: str) -> None:
    check_direction(direction)
    if (strokes := len(ink.strokes())) > _MOST_STROKES:
        raise DataError(f"{strokes:,} strokes; the limit is {_MOST_STROKES:,}")
