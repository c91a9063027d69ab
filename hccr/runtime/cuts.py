"""Scores the ways to cut a phrase's strokes into characters, from their places and times alone.

A piece is a run of consecutive strokes. A layout is a row, a column, or characters on top of each
other. A shape is the room that a character takes: full, narrow, small or flat. A piece's score for
each layout and shape is a weighted sum of the features below. `scripts/fit-phrases` fits the
weights, and exports/sdk/core/cuts.c computes the same scores.
"""

import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Indices = NDArray[np.intp]
WEIGHTS_FILE = Path(__file__).with_name("phrase_weights.json")

LAYOUTS = ACROSS, DOWN, OVERLAID = range(3)
SHAPES = FULL, NARROW, SMALL, FLAT = range(4)
_SMALL_SIGNS, _FLAT_SIGNS = set("，。、,.·'’‘“”\"`°"), set("一二ニㄧー-—_=~～…")

LONGEST_PIECE = 40  # strokes; 齉 has 36
_WIDTH, _HEIGHT, _INK = slice(1, 5), slice(5, 8), slice(11, 14)  # a piece's features sum to these
# A punctuation mark is small unless it is all that was written, which the weights cannot express.
_LARGEST_SMALL, _TOO_LARGE_COST = 0.5, 12.0
_NEIGHBOURS = 8  # strokes on either side of a cut, between which its gap is measured
_USUAL_PAUSE, _LEAST_PAUSE = 230.0, 5.0  # milliseconds
_LEAST_SPREAD = 1.2  # the least ratio of the longest pause to the shortest
# The network reads only pieces whose best path is within this margin of the best of all, and at
# most this many for each stroke.
_MARGIN, _PIECES_PER_STROKE = 9.0, 4
# A line's pitch is the length that a usual character takes of it, and needs this many characters to
# measure. The cost multiplies the squared log of a piece's length over the pitch.
_FEWEST_FOR_PITCH, _PITCH_COST = 4, 12.0
_THIN_COST = 4.0  # at most, for a flat character that takes little of a column


@dataclass(frozen=True)
class Weights:
    """The weights of phrase recognition, as phrase_weights.json holds them.

    `cut` is [2, features] and `piece` [2, shapes, features], first for a line, then for overlaid
    writing, and `layout` has a score for each layout. These give this module's scores.

    The other fields weigh the evidence for a character in the beam search. `geometry` multiplies
    this module's score. `confidence`, [2], multiplies the network's confidence, and that times the
    piece's ink. `candidate`, [2], multiplies the candidate's logit with its bonus from the text,
    and the best candidate's. `character`, [layouts], and `shape`, [shapes], are added as they are.
    """

    cut: Doubles
    piece: Doubles
    layout: Doubles
    geometry: float
    confidence: Doubles
    candidate: Doubles
    character: Doubles
    shape: Doubles


@dataclass(frozen=True)
class Pieces:
    """The pieces of a phrase: runs of strokes from `starts` up to `stops`, sorted by start.

    `scores` is [layouts, pieces, shapes], and minus infinity where a layout rules the piece out.
    `ink` is [layouts, pieces]: the length of the strokes, about 1 for an ordinary character.
    """

    starts: Indices
    stops: Indices
    scores: Doubles
    ink: Doubles


@functools.cache
def fitted_weights() -> Weights:
    """Read the weights that come with hccr."""
    stored = json.loads(WEIGHTS_FILE.read_text("utf-8"))
    return Weights(geometry=stored.pop("geometry"), **{k: np.array(v) for k, v in stored.items()})


def shape_of(label: str) -> int:
    """Return the label's shape, which says how much of a character's room it usually takes."""
    if label in _SMALL_SIGNS or label in _FLAT_SIGNS:
        return SMALL if label in _SMALL_SIGNS else FLAT
    return NARROW if label.isascii() or label in "？！：；（）" else FULL


def likely_pieces(
    strokes: Sequence[Doubles],
    pauses: Doubles | None,
    layouts: Sequence[int] = LAYOUTS,
    weights: Weights | None = None,
    first_reading: Sequence[int] = (),
) -> Pieces:
    """Return the pieces that are worth showing to the network.

    Args:
        strokes: One array of [points, 2] for each stroke, in writing order.
        pauses: The milliseconds between each stroke and the next, if they are known.
        layouts: The layouts that the writing may have.
        weights: Weights to use in place of the fitted ones.
        first_reading: Where the characters of a line ended in an earlier reading. Pieces of their
            pitch are then favoured. The C core, which reads no long lines, lacks this.
    """
    weights = weights or fitted_weights()
    starts, stops = all_pieces(len(strokes))
    scores = np.full((len(LAYOUTS), len(starts), len(SHAPES)), -np.inf)
    through = np.full(scores.shape[:2], -np.inf)
    ink = np.zeros(scores.shape[:2])
    for layout in layouts:
        of_cuts, of_pieces = features(strokes, pauses, layout)
        overlaid = int(layout == OVERLAID)
        entering = np.append(weights.layout[layout], of_cuts @ weights.cut[overlaid])
        scores[layout] = of_pieces @ weights.piece[overlaid].T + entering[starts, None]
        sides = np.maximum(*(of_pieces[:, side].sum(1) for side in (_WIDTH, _HEIGHT)))
        too_large = (sides > _LARGEST_SMALL) & (stops - starts < len(strokes))
        scores[layout, too_large, SMALL] -= _TOO_LARGE_COST
        if layout != OVERLAID and len(first_reading) >= _FEWEST_FOR_PITCH:
            scores[layout] -= _pitch_costs(strokes, layout, first_reading)
        ink[layout] = of_pieces[:, _INK].sum(1)
        through[layout] = _best_paths_through(starts, stops, scores[layout].max(1))
    best = through.max(0)
    most = min(_PIECES_PER_STROKE * len(strokes), len(best))
    least = max(best.max() - _MARGIN, np.partition(best, -most)[-most]) - 1e-6
    scores[through < least] = -np.inf
    kept = best >= least
    return Pieces(starts[kept], stops[kept], scores[:, kept], ink[:, kept])


def _pitch_costs(strokes: Sequence[Doubles], layout: int, stops: Sequence[int]) -> Doubles:
    """Return each piece's cost for straying from the line's pitch, [pieces, shapes].

    The characters that end at `stops` set the pitch. Punctuation may take less room at no cost, and
    in a row so may other narrow signs.
    """
    along = [stroke[:, int(layout == DOWN)] for stroke in strokes]
    reach = np.maximum.accumulate([one.max() for one in along])
    resume = np.minimum.accumulate([one.min() for one in reversed(along)])[::-1]
    margin = max(np.median((resume[1:] - reach[:-1])[np.array(stops[:-1]) - 1]), 0) / 2
    places = np.r_[resume[0] - margin, (reach[:-1] + resume[1:]) / 2, reach[-1] + margin]
    rooms = np.diff(places[[0, *stops]]).clip(1e-9)
    # Weighted by room, so that narrow signs do not set the pitch.
    pitch = np.quantile(rooms, 0.5, weights=rooms, method="inverted_cdf")
    first, last = all_pieces(len(strokes))
    off = np.log(((places[last] - places[first]) / pitch).clip(0.1))
    costs = np.tile(_PITCH_COST * off[:, None] ** 2, len(SHAPES))
    costs[np.ix_(off < 0, [SMALL] if layout == DOWN else [NARROW, SMALL])] = 0
    if layout == DOWN:
        costs[off < 0, FLAT] = costs[off < 0, FLAT].clip(max=_THIN_COST)
    return costs


def all_pieces(strokes: int) -> tuple[Indices, Indices]:
    """Return the starts and stops of every run of strokes that one character could have."""
    starts, lengths = np.divmod(np.arange(strokes * LONGEST_PIECE), LONGEST_PIECE)
    fits = starts + lengths < strokes
    return starts[fits], (starts + lengths + 1)[fits]


def _best_paths_through(starts: Indices, stops: Indices, scores: Doubles) -> Doubles:
    """Return for each piece the score of the best cutting of all the strokes that includes it."""
    count = stops[-1]
    before, after = np.full((2, count + 1), -np.inf)
    before[0] = after[count] = 0
    bounds = np.searchsorted(starts, np.arange(count + 1))
    runs = [slice(bounds[start], bounds[start + 1]) for start in range(count)]
    for start, run in enumerate(runs):
        before[stops[run]] = np.maximum(before[stops[run]], before[start] + scores[run])
    for start in reversed(range(count)):
        after[start] = (scores[runs[start]] + after[stops[runs[start]]]).max()
    return before[starts] + scores + after[stops]


def features(
    strokes: Sequence[Doubles], pauses: Doubles | None, layout: int
) -> tuple[Doubles, Doubles]:
    """Return the features of each cut, [strokes - 1, 14], and of `all_pieces`, [pieces, 17].

    Lengths are in units of a character's size. A column is turned to run across, so x is always
    along the line.
    """
    strokes = [stroke[:, ::-1] for stroke in strokes] if layout == DOWN else strokes
    low, high = (np.array([pick(s, 0) for s in strokes]) for pick in (np.min, np.max))
    first, last = (np.array([stroke[end] for stroke in strokes]) for end in (0, -1))
    length = np.array([np.hypot(*np.diff(stroke, axis=0).T).sum() for stroke in strokes])
    width, height = high.max(0) - low.min(0)
    # A line of flat characters has no height, so its widest stroke gives the size.
    along = width if layout == OVERLAID else 0.7 * (high - low)[:, 0].max()
    size, middle = max(along, height, 1e-6), (high.max(0) + low.min(0)) / 2
    low, high, first, last = ((points - middle) / size for points in (low, high, first, last))
    overlaid = layout == OVERLAID
    return (
        _cut_features(low, high, first, last, pauses, overlaid),
        _piece_features(low, high, first, last, length / size, overlaid),
    )


def _cut_features(
    low: Doubles, high: Doubles, first: Doubles, last: Doubles, pauses: Doubles | None,
    overlaid: bool,
) -> Doubles:  # fmt: skip
    cuts = range(1, len(low))
    resumes = np.array([low[cut : cut + _NEIGHBOURS, 0].min() for cut in cuts])
    gap = resumes - np.array([high[max(cut - _NEIGHBOURS, 0) : cut, 0].max() for cut in cuts])
    jump = (first[1:] - last[:-1]).clip(-1.5, 1.5)
    columns = [
        np.ones_like(gap),
        *(gap.clip(*span) for span in ((-1, -0.3), (-0.3, -0.1), (-0.1, 0.05), (0.05, 0.4))),
        *jump.T,
        *jump.T.clip(0),
        first[1:, 0] * overlaid,
        first[1:, 1],
        *_pause_features(pauses, len(gap)),
    ]
    return np.stack(columns, 1)


def _pause_features(pauses: Doubles | None, cuts: int) -> Doubles:
    """Compare each pause with a usual one and with this writer's median, as [3, cuts]. All are zero
    if the times run backward or tick evenly, since a pen's do not."""
    if pauses is None or not cuts or not (pauses.min() >= 0 and np.isfinite(pauses).all()):
        return np.zeros((3, cuts))
    pauses = pauses.clip(_LEAST_PAUSE)
    if pauses.max() <= (_LEAST_SPREAD * pauses.min() if cuts > 2 else _LEAST_PAUSE):
        return np.zeros((3, cuts))
    own = np.sort(pauses)[(cuts - 1) // 2]
    usual, relative = np.log(pauses / _USUAL_PAUSE), np.log(pauses / own)
    return np.stack([np.ones(cuts), usual.clip(-1.2, 1.2), relative.clip(-0.5, 1.7)])


def _piece_features(
    low: Doubles, high: Doubles, first: Doubles, last: Doubles, length: Doubles, overlaid: bool
) -> Doubles:
    starts, stops = all_pieces(len(low))
    runs = [slice(start, start + LONGEST_PIECE) for start in range(len(low))]
    low = np.concatenate([np.minimum.accumulate(low[run]) for run in runs])
    high = np.concatenate([np.maximum.accumulate(high[run]) for run in runs])
    ink = np.concatenate([length[run].cumsum() for run in runs])
    (width, height), middle = (high - low).T, (high + low) / 2
    columns = [
        np.ones_like(ink),
        *(width.clip(*span) - span[0] for span in ((0, 0.4), (0.4, 0.7), (0.7, 1), (1, 3))),
        *(height.clip(*span) - span[0] for span in ((0, 0.35), (0.35, 0.65), (0.65, 1))),
        np.abs(middle[:, 0]) * overlaid,
        np.abs(middle[:, 1]),
        middle[:, 1],
        *((ink.clip(*span) - span[0]) / 4 for span in ((0, 3), (3, 7), (7, 30))),
        np.minimum(stops - starts - 1, 4) / 4,
        (first[starts] - middle).sum(1).clip(-1, 1),
        (last[stops - 1] - middle).sum(1).clip(-1, 1),
    ]
    return np.stack(columns, 1)
