"""Builds a character from its skeleton and from parts, in the order of writing."""

from collections.abc import Sequence

import numpy as np

from hccr.synth.glyph import Component, Glyph, Points, component_name, stroke_starts
from hccr.synth.parts import Parts

Piece = tuple[Points, int]  # points, and their kind: `hand.STROKES`, `TRACED` or `WRITTEN`
Placed = dict[tuple[int, int], Piece]  # keyed by the span of skeleton rows that each replaces

TAKE = 0.85  # the chance that a component takes a part; if not, its sub-components may
_WRITTEN_LAST = frozenset(map(component_name, "辶廴凵"))
_CLOSED_LAST = frozenset(map(component_name, "囗匚匸"))


def in_component_order(glyph: Glyph) -> Glyph:
    """Move 辶, 廴 and 凵 after what they hold, as people write. GlyphWiki lists them first."""
    for name, start, stop in glyph.components:
        if name in _WRITTEN_LAST:
            end, around = stop, _box(glyph.points[start:stop])
            for _, a, b in glyph.components:
                if a == end and _holds(around, _box(glyph.points[a:b])):
                    end = b
            if end > stop:
                return _exchanged(glyph, start, stop, end)
    return glyph


def _exchanged(glyph: Glyph, start: int, middle: int, end: int) -> Glyph:
    """Return the glyph with its rows `start:middle` and `middle:end` swapped."""
    components = []
    for name, a, b in glyph.components:
        is_first, is_second = start <= a and b <= middle, middle <= a and b <= end
        shift = end - middle if is_first else start - middle if is_second else 0
        components.append(Component(name, a + shift, b + shift))
    rows = np.r_[:start, middle:end, start:middle, end : len(glyph.points)]
    return Glyph(glyph.points[rows], tuple(components))


def _holds(around: Sequence[float], box: Sequence[float]) -> bool:
    """Return whether the middle of `box` lies inside `around`."""
    return all(around[i] < (box[i] + box[2 + i]) / 2 < around[2 + i] for i in range(2))


def place(
    glyph: Glyph,
    parts: Parts,
    kind: int,
    placed: Placed,
    random: np.random.Generator,
    share: float = TAKE,
) -> None:
    """Choose parts for that `share` of the components that have none, and add them to `placed`."""
    for number, (name, start, stop) in enumerate(glyph.components):
        free = name in parts and all(stop <= a or b <= start for a, b in placed)
        if free and random.random() < share:
            placed[start, stop] = parts.draw(name, glyph.frames[number], random), kind


def pieces_of(glyph: Glyph, placed: Placed, own_kind: int) -> list[Piece]:
    """Return the placed parts and the skeleton's remaining strokes, in writing order."""
    frames = {(a, b) for name, a, b in glyph.components if name in _CLOSED_LAST}
    spans, reached = [], 0
    for start, stop in sorted({*placed, *(span for span in frames if not _meets(span, placed))}):
        if reached <= start:
            spans += [(reached, start), (start, stop)]
            reached = stop
    spans = [(a, b) for a, b in (*spans, (reached, len(glyph.points))) if a < b]
    pieces = [placed.get((a, b)) or (glyph.points[a:b], own_kind) for a, b in spans]
    for number in reversed(range(len(spans))):
        if spans[number] in frames:
            _close_last(pieces, number)
    return pieces


def _meets(span: tuple[int, int], placed: Placed) -> bool:
    return any(a < span[1] and span[0] < b for a, b in placed)


def _close_last(pieces: list[Piece], number: int) -> None:
    """Move the last stroke of an enclosure, such as 囗, after the pieces that it holds."""
    (points, kind), end = pieces[number], number + 1
    while end < len(pieces) and _holds(_box(points), _box(pieces[end][0])):
        end += 1
    if end > number + 1 and (last := stroke_starts(points)[-2]):
        pieces.insert(end, (points[last:], kind))
        pieces[number] = points[:last], kind


def _box(points: Points) -> list[float]:
    return [*points[:, :2].min(0).tolist(), *points[:, :2].max(0).tolist()]


def joined(pieces: list[Piece]) -> Points:
    """Join the pieces into one array of points, in which no two pieces share a stroke number."""
    points, end = np.concatenate([piece for piece, _ in pieces]), 0
    for piece, _ in pieces[:-1]:
        end += len(piece)
        points[end:, 2] += points[end - 1, 2] + 1 - points[end, 2]
    return points
