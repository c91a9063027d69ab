"""Reads a few characters at once: a beam search over the ways to cut their strokes.

exports/sdk/core/phrase.c is the same search in C.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.errors import DataError, ModelError
from hccr.ink import Ink
from hccr.runtime import cuts
from hccr.runtime.batches import batch_outputs, in_batches
from hccr.runtime.context import Floats, Language, clear_winner, keep_first, logits_of
from hccr.runtime.cuts import Doubles, Indices, Pieces, Weights
from hccr.runtime.scorer import Scorer

MOST_STROKES = 1000
BEAM = 20  # readings kept at each cut, and candidates weighed for each piece
COMMON_BONUS = 4.0  # in logits, about what a character of running text gets for being common


@dataclass(frozen=True)
class Phrase:
    """One reading of several characters: its `text`, and its `score` from 0 to 1. The scores of all
    the readings that were weighed sum to 1."""

    text: str
    score: float


@dataclass(frozen=True)
class Candidates:
    """The network's candidates for one piece, which is a run of strokes.

    `logits` are those of the `classes`, relative to the best, plus the bonus for being common.
    `confidence` is the log probability of the best class. `first` is that class's index if it is
    clearly written. `share` is the part of the total score that these classes hold.
    """

    classes: Indices
    logits: Floats
    confidence: float
    first: int | None
    share: float


@dataclass(frozen=True)
class Reading:
    """A way to read strokes: each character's class and end stroke (exclusive), and a score."""

    classes: tuple[int, ...] = ()
    stops: tuple[int, ...] = ()
    score: float = 0.0
    layout: int = cuts.ACROSS


def pauses_in(strokes: Iterable[Any], ink: Ink) -> Doubles | None:
    """Return the milliseconds between the strokes of `ink`, or None if a point has no time."""
    arrays = [array for stroke in strokes if (array := np.asarray(stroke, np.float64)).size]
    if len(arrays) != len(ink.strokes()) or any(array.shape[1] < 3 for array in arrays):
        return None
    return np.array([a[0, 2] for a in arrays[1:]]) - np.array([a[-1, 2] for a in arrays[:-1]])


class PhraseSearch:
    """Reads phrases with one model, among the classes `allowed`, after the text `context`. With no
    `language`, each character is judged by its ink alone."""

    def __init__(
        self,
        scorer: Scorer,
        allowed: Indices,
        language: Language | None,
        context: str = "",
        weights: Weights | None = None,
    ) -> None:
        self._scorer, self._allowed, self._language = scorer, allowed, language
        self._weights = weights or cuts.fitted_weights()
        self.before, self._bonus = None, np.zeros(len(allowed), np.float32)
        if language:
            self.before = language.last_class(context)
            self._bonus = language.alone(language.script_of(context, scorer.card.prior))[allowed]
        # A common character gains nothing, with or without a language, so cuts are judged alike.
        self._bonus = self._bonus - (COMMON_BONUS if language else 0)

    def read(self, ink: Ink, pauses: Doubles | None = None) -> list[Reading]:
        """Return the best readings, best first. No two have the same text."""
        return self.search(*self._lattice(ink, pauses, cuts.LAYOUTS, {}))

    def read_characters(self, ink: Ink, layout: int) -> tuple[Reading, list[dict[int, float]]]:
        """Return the best reading under one layout, and each of its characters' scores by class.
        The scores come best first, and allow for the characters on either side."""
        seen: dict[tuple[int, int], Candidates] = {}
        first = self.search(*self._lattice(ink, None, [layout], seen))[0]
        pieces, judged = self._lattice(ink, None, [layout], seen, first.stops)
        best, weights = self.search(pieces, judged)[0], self._weights
        spans = zip(pieces.starts.tolist(), pieces.stops.tolist(), strict=True)
        places = {span: place for place, span in enumerate(spans)}
        path = [places[span] for span in pairwise([0, *best.stops])]
        found = []
        for number, place in enumerate(path):
            piece, before = judged[place], best.classes[number - 1] if number else self.before
            totals = self._for_shapes(piece, pieces.scores[layout, place])
            totals += self._for_text(piece, [before])[0]
            if number + 1 < len(path):
                following = judged[path[number + 1]]
                after = self._for_text(following, piece.classes.tolist())
                totals += after[:, following.classes == best.classes[number + 1]][:, 0]
            logits = totals / weights.candidate[0]
            scores = piece.share * softmax(logits / self._scorer.card.temperature)
            found.append({int(piece.classes[i]): float(scores[i]) for i in np.argsort(-totals)})
        return best, found

    def _lattice(
        self,
        ink: Ink,
        pauses: Doubles | None,
        layouts: Sequence[int],
        seen: dict[tuple[int, int], Candidates],
        first_reading: Sequence[int] = (),
    ) -> tuple[Pieces, list[Candidates]]:
        strokes = Ink(ink.in_unit_box().astype(np.float64)).strokes()
        if len(strokes) > MOST_STROKES:
            raise DataError(f"{len(strokes):,} strokes in a phrase; the limit is {MOST_STROKES:,}")
        pieces = cuts.likely_pieces(strokes, pauses, layouts, self._weights, first_reading)
        return pieces, self.judge(strokes, pieces, ink.traced_from, seen)

    def judge(
        self,
        strokes: Sequence[Doubles],
        pieces: Pieces,
        traced_from: str | None = None,
        seen: dict[tuple[int, int], Candidates] | None = None,
    ) -> list[Candidates]:
        """Return each piece's candidates. `seen` caches them by the piece's start and stop."""
        seen = {} if seen is None else seen
        spans = list(zip(pieces.starts.tolist(), pieces.stops.tolist(), strict=True))
        for batch in in_batches([span for span in spans if span not in seen]):
            inks = [Ink(Ink.from_strokes(strokes[a:b]).points, traced_from) for a, b in batch]
            outputs = batch_outputs(self._scorer, inks)
            seen.update(zip(batch, map(self._candidates, outputs), strict=True))
        return [seen[span] for span in spans]

    def _candidates(self, scores: Floats) -> Candidates:
        if not np.isfinite(scores).all():
            raise ModelError("the model is damaged; its scores are not numbers")
        every = logits_of(scores, self._scorer.card.temperature)
        logits = every[self._allowed]
        best, count = logits.argmax(), min(BEAM, len(logits))
        weighed = logits - logits[best] + self._bonus
        order = weighed.copy()
        order[best] = np.inf  # the network's own best class is always kept, in place 0
        chosen = np.argpartition(-order, count - 1)[:count]
        chosen = chosen[np.argsort(-order[chosen], kind="stable")]
        confidence = float(logits[best] - np.log(np.exp(every).sum()))
        first = None if clear_winner(logits) is None else 0
        share = float(scores[self._allowed[chosen]].sum() / (scores[self._allowed].sum() or 1))
        return Candidates(self._allowed[chosen], weighed[chosen], confidence, first, share)

    def search(self, pieces: Pieces, judged: Sequence[Candidates]) -> list[Reading]:
        """Run the beam search under each layout, and return the best readings of all."""
        found: list[Reading] = []
        for layout, geometry in enumerate(pieces.scores):
            beams = {0: [Reading(layout=layout)]}
            for place in np.flatnonzero(np.isfinite(geometry[:, 0])).tolist():
                start, stop = int(pieces.starts[place]), int(pieces.stops[place])
                if start in beams:
                    evidence = judged[place], geometry[place], pieces.ink[layout, place]
                    longer = self._extended(beams[start], *evidence, stop)
                    beams[stop] = _best_distinct(beams.get(stop, []) + longer)
            found += beams.get(int(pieces.stops.max()), [])
        return _best_distinct(found)

    def in_context(self, piece: Candidates, befores: Sequence[int | None]) -> Floats:
        """Return the candidates' logits after each class of `befores`, [befores, candidates]."""
        weighed = np.tile(piece.logits, (len(befores), 1))
        if self._language:
            classes, tables = piece.classes.tolist(), map(self._language.followers, befores)
            weighed += np.array([[table.get(c, 0) for c in classes] for table in tables])
        return keep_first(weighed, piece.first)

    def _for_shapes(self, piece: Candidates, geometry: Doubles) -> Doubles:
        """Score each candidate for how well it fits the piece's size and place."""
        shapes = [cuts.shape_of(self._scorer.card.labels[c]) for c in piece.classes]
        return (self._weights.geometry * geometry + self._weights.shape)[shapes]

    def _for_text(self, piece: Candidates, befores: Sequence[int | None]) -> Doubles:
        """Score each candidate for its logit after each class, as [befores, candidates]."""
        logits = self.in_context(piece, befores)
        own, best = self._weights.candidate
        return own * logits + best * logits.max(1)[:, None]

    def _extended(
        self, beam: list[Reading], piece: Candidates, geometry: Doubles, ink: float, stop: int
    ) -> list[Reading]:
        weights = self._weights
        befores = [one.classes[-1] if one.classes else self.before for one in beam]
        totals = self._for_text(piece, befores) + self._for_shapes(piece, geometry)
        totals += weights.confidence @ (1, ink) * piece.confidence
        totals += weights.character[beam[0].layout]
        totals += np.array([one.score for one in beam])[:, None]
        best = np.argsort(-totals, None, kind="stable")[:BEAM]
        return [
            Reading(
                (*beam[row].classes, int(piece.classes[column])),
                (*beam[row].stops, stop),
                float(totals[row, column]),
                beam[row].layout,
            )
            for row, column in zip(*np.unravel_index(best, totals.shape), strict=True)
        ]


def _best_distinct(readings: list[Reading]) -> list[Reading]:
    best: dict[tuple[int, ...], Reading] = {}
    for reading in sorted(readings, key=lambda one: -one.score):
        best.setdefault(reading.classes, reading)
    return list(best.values())[:BEAM]


def softmax(scores: Sequence[float] | NDArray[np.floating]) -> Doubles:
    """Turn log scores into probabilities that sum to 1."""
    raised = np.exp(np.asarray(scores, np.float64) - np.max(scores))
    return raised / raised.sum()
