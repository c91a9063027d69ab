"""Reads a picture of a line or a page, as any text or as a given one."""

import functools
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np
from PIL.Image import Image

from hccr.errors import DataError
from hccr.ink import Ink, Sample
from hccr.ink.pixels import flatten
from hccr.lines.finding import lines_in
from hccr.lines.glyphs import Glyph, Lines, Scoring, agreed, untempered_scores
from hccr.lines.joining import candidates_of, with_chinese_stops
from hccr.lines.written import Written
from hccr.runtime import Recognizer
from hccr.runtime.recognizer import Charset

_UNEXPECTED = 0.01  # the chance that a character of the text is written as another
_GAP_COST = 3.0  # nats, for a character that only the text or only the writing has
_LATER_COST = 1e-5  # breaks ties toward the text's start, since people more often leave out its end


class _TracedOnUse(Ink):
    """Ink that is traced on first use, since tracing is slow and only grading needs it."""

    def __init__(self, trace: Callable[[], Ink], name: str) -> None:
        object.__setattr__(self, "traced_from", name)
        vars(self)["_trace"] = trace

    @functools.cached_property
    def points(self) -> np.ndarray:  # type: ignore[override]
        return vars(self)["_trace"]().points

    def __reduce__(self) -> tuple[type[Ink], tuple[np.ndarray, str | None]]:
        return Ink, (self.points, self.traced_from)


def read_picture(
    picture: Image,
    name: str,
    recognizer: Recognizer,
    text: str | None,
    direction: str,
    top: int,
    charset: Charset | None,
    words: bool,
    exact: bool,
) -> list[Written]:
    """Read a picture that errors call `name`. The other arguments are those of `read_lines`."""
    picture, scoring = flatten(picture), Scoring(recognizer, charset, top, name, text or "")
    lines, found = lines_in(picture, scoring, direction), []
    if text is not None and exact:
        _halve_until(lines, len(text), scoring)
    for number, (line, ranked) in enumerate(zip(lines, candidates_of(lines, words), strict=True)):
        for glyph, candidates in zip(line, with_chinese_stops(ranked, scoring), strict=True):
            ink = _TracedOnUse(functools.partial(glyph.traced, name), name)
            found.append(
                Written(ink, number, glyph.box, candidates, scoring.seen(glyph), None, glyph.apart)
            )
    if len(found) < 4 and (text is None or not exact):
        found = _as_one(picture, list(chain(*lines)), recognizer, top, charset) or found
    if text is not None:
        if exact and len(found) < len(text):
            raise DataError(f"cannot be cut into the {len(text):,} characters of {text}")
        places = _places(found, text, exact)
        found = [
            replace(one, place=places.get(n))
            for n, one in enumerate(found)
            if n in places or not exact
        ]
    return [replace(one, candidates=one.candidates[:top]) for one in found]


def _as_one(
    picture: Image, glyphs: list[Glyph], recognizer: Recognizer, top: int, charset: Charset | None
) -> list[Written]:
    """Read the picture as `recognize` does, unless it holds several characters.

    That clean-up is the finer for a lone character, and raises DataError for empty paper.
    """
    boxes = np.array([glyph.box for glyph in glyphs] or [(0, 0, *picture.size)], float)
    low, high = boxes[:, :2].min(0), boxes[:, 2:].max(0)
    if len(glyphs) > 1 and (high - low).max() > 1.45 * (high - low).min():
        return []
    try:
        seen = recognizer.prepared(sample := Sample(picture))
    except DataError:
        if agreed(glyphs) > 0.8 * len(glyphs) and max(high - low) < max(picture.size) / 4:
            return []  # too small on its page for that clean-up
        raise
    if glyphs:
        scores = untempered_scores(recognizer, seen)[recognizer.classes_in(charset)]
        if scores.max() < scores.sum() * (0.5 if len(glyphs) > 1 else 0.3 * agreed(glyphs)):
            return []
    candidates = recognizer.recognize(seen, max(top, 10), charset)
    points = sample.to_ink().in_unit_box().astype(float)
    points[:, :2] = (points[:, :2] - points[:, :2].max(0) / 2) * max(high - low) + (low + high) / 2
    return [Written(Ink(points, "The image"), 0, (*low.tolist(), *high.tolist()), candidates, seen)]


def _halve_until(lines: Lines, count: int, scoring: Scoring) -> None:
    """Cut the longest glyphs in two until there are `count`, while any is oblong."""
    while 0 < sum(map(len, lines)) < count:
        line, glyph = max(
            ((line, g) for line in lines for g in line), key=lambda at: max(at[1].ink.shape)
        )
        if max(glyph.ink.shape) < 1.2 * min(glyph.ink.shape):
            return
        halves = glyph.split(2, int(np.argmax(glyph.ink.shape)))
        for half in halves:
            scoring.ask_ours(half)
        if not all(half.ours for half in halves):
            return
        line[line.index(glyph) : line.index(glyph) + 1] = halves


def _places(found: list[Written], text: str, exact: bool) -> dict[int, int]:
    """Align the writing with the text, and return the place of each character that has one."""
    missing = (1e6 if exact else _GAP_COST) * np.arange(len(text) + 1)
    costs, matches = [missing], []
    for one in found:
        scores = {candidate.char: candidate.score for candidate in one.candidates}
        match = costs[-1][:-1] - np.log([scores.get(char, 0) + _UNEXPECTED for char in text])
        match += _LATER_COST * np.arange(len(text))
        matches.append(np.r_[np.inf, match])
        either = np.minimum(matches[-1], costs[-1] + _GAP_COST)
        costs.append(np.minimum.accumulate(either - missing) + missing)
    places, number, place = {}, len(found), len(text)
    while number and place:
        if costs[number][place] > matches[number - 1][place] - 1e-6:
            number, place = number - 1, place - 1
            places[number] = place
        elif costs[number][place] > costs[number - 1][place] + _GAP_COST - 1e-6:
            number -= 1
        else:
            place -= 1
    return places
