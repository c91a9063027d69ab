"""Finds the best way through a lattice of pieces, as the characters of a given text."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hccr.charsets import is_hanzi
from hccr.lines.pieces import Lattice, Piece
from hccr.runtime import Candidate
from hccr.runtime.arrays import best_classes

# Costs are in nats.
_A_CHARACTER = 0.6
_SIGN_COST = 2.0  # a part of a hanzi often reads as some letter or sign
_UNEXPECTED = 0.01  # the chance that a piece is a character, but not the expected one
_MISSING_COST, _EXTRA_COST = 3.0, 3.0
_STOPS = "，。、"
_WRITTEN_LIKE = {"，": "，,’丿ノ/）)1", "。": "。0O〇o○°口.·", "、": "、\\`丶一-"}


@dataclass(frozen=True)
class Step:
    """A piece on the path, and the place in the text that it is matched with, if any."""

    piece: Piece
    place: int | None = None


class Judge:
    """Scores each piece as a character.

    `score` gives a piece's strokes one score for each of `labels`, and only the classes in
    `allowed` compete. The search's costs are balanced against a network's own logits, so the
    model's `temperature` is taken out of the scores, and `calibrated` puts it back.
    """

    def __init__(
        self,
        score: Callable[[tuple[int, ...]], NDArray[np.float32]],
        labels: list[str],
        allowed: NDArray[np.intp],
        text: str,
        top: int,
        temperature: float = 1,
    ) -> None:
        self._temperature = temperature
        self._score, self._labels, self._allowed = score, labels, allowed
        self.text, self._top = text, top
        rows = {label: row for row, label in enumerate(labels)}
        self._expected = np.array([rows.get(char, -1) for char in text], int)
        self._narrow = np.array([not is_hanzi(char) for char in text], bool)
        stops = (stop for stop in _STOPS if rows.get(stop, -1) in allowed)
        self._stops = {s: [rows[c] for c in _WRITTEN_LIKE[s] if c in rows] for s in stops}
        self._judged = functools.cache(self._judge)

    def candidates(self, piece: Piece) -> list[Candidate]:
        """Return the piece's candidates, best first."""
        return self._judged(piece.parts, piece.small)[0]

    def calibrated(self, piece: Piece) -> list[Candidate]:
        """Return the piece's candidates at the model's temperature."""
        candidates = self.candidates(piece)
        scores = np.array([one.score for one in candidates]) ** (1 / self._temperature)
        scores *= self._judged(piece.parts, piece.small)[2] / (scores.sum() or 1)
        return [Candidate(one.char, float(s)) for one, s in zip(candidates, scores, strict=True)]

    def cost_as_any(self, piece: Piece) -> float:
        """Return the cost of reading the piece as its best candidate."""
        best = self.candidates(piece)[0]
        sign = not (is_hanzi(best.char) or piece.small)
        doubt = -math.log(max(best.score, 1e-9)) + _SIGN_COST * sign
        return _A_CHARACTER + doubt * piece.share + piece.shape_cost

    def costs_as_expected(self, piece: Piece) -> NDArray[np.float64]:
        """Return the cost of reading the piece as each character of the text."""
        candidates, expected, _ = self._judged(piece.parts, piece.small)
        shape = np.where(self._narrow & (piece.share < 0.7), 0, piece.shape_cost)
        floor = _UNEXPECTED * (0.2 if piece.small else candidates[0].score) + 1e-12
        return shape / 2 - np.log(expected + np.where(self._narrow & piece.small, 0.3, floor))

    def _judge(
        self, parts: tuple[int, ...], small: bool
    ) -> tuple[list[Candidate], NDArray[np.float64], float]:
        """Return the candidates, the scores of the text's characters, and the candidates'
        calibrated share of all scores."""
        scores = self._score(parts)
        if self._temperature != 1:
            scores = scores**self._temperature
            scores /= scores.sum()
        expected = np.where(self._expected >= 0, scores[self._expected], 0).astype(float)
        if small and self._stops:  # normalising hid its size from the recogniser
            names, scores = (
                list(self._stops),
                np.array([scores[r].sum() + 1e-6 for r in self._stops.values()]),
            )
        else:
            names, scores = None, scores[self._allowed]
        scores = scores / (scores.sum() or 1)
        best = best_classes(scores[None], self._top)[0]
        chars = (names[i] if names else self._labels[self._allowed[i]] for i in best)
        found = [Candidate(char, float(scores[i])) for char, i in zip(chars, best, strict=True)]
        calibrated = scores ** (1 / self._temperature)
        return found, expected, float(calibrated[best].sum() / (calibrated.sum() or 1))


def best_path(lattices: list[Lattice], judge: Judge, exact: bool = True) -> list[Step]:
    """Return the cheapest pieces that spell the text, or an empty list if none do.

    Unless `exact`, the text and the writing may each have characters that the other lacks.
    """
    best: list[Step] = []
    least = math.inf
    for lattice in lattices:
        path, cost = _match(lattice.pieces, judge, exact)
        lines = len({step.piece.line for step in path})
        stubby = lines > 1 and len(path) < 1.5 * lines  # lines are seldom one character long
        if path and (cost := cost / len(path) + lattice.cost + stubby) < least:
            best, least = path, cost
    return best


def _match(pieces: list[Piece], judge: Judge, exact: bool) -> tuple[list[Step], float]:
    """Align the pieces with the text by dynamic programming, and return the path and its cost.

    `costs[cut, k]` is the least cost of reaching that cut with k characters of the text.
    """
    if not pieces:
        return [], math.inf
    last, count = max(piece.stop for piece in pieces), len(judge.text)
    costs = np.full((last + 1, count + 1), np.inf)
    came_by, came_from = np.zeros((2, *costs.shape), int)
    matched, costs[0, 0], places = np.zeros(costs.shape, bool), 0, np.arange(count + 1)

    def with_gaps(row: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """Let each k be reached by skipping characters. Return the costs, and where each came
        from."""
        if exact:
            return row, places
        least = np.minimum.accumulate(level := row - _MISSING_COST * places)
        return least + _MISSING_COST * places, np.maximum.accumulate(places * (level == least))

    for number, piece in enumerate(pieces):
        before, origins = with_gaps(costs[piece.start])
        if not np.isfinite(before).any():
            continue
        moves = [(1, before[:-1] + judge.costs_as_expected(piece))]
        moves += (
            []
            if exact
            else [(0, before + judge.cost_as_any(piece) + _EXTRA_COST / (1 + piece.small))]
        )
        for step, through in moves:
            better = np.flatnonzero(through < costs[piece.stop, step:])
            at = piece.stop, better + step
            costs[at], came_by[at], came_from[at], matched[at] = (
                through[better],
                number,
                origins[better],
                step,
            )
    totals, origins = with_gaps(costs[last])
    path, count = [], origins[-1]
    while last and np.isfinite(totals[-1]):
        piece = pieces[came_by[last, count]]
        path.append(Step(piece, place=int(count) - 1 if matched[last, count] else None))
        last, count = piece.start, came_from[last, count]
    return path[::-1], float(totals[-1])
