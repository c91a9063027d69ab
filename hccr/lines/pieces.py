"""Describes the pieces that a line of strokes can be cut into, each a possible character."""

from dataclasses import dataclass

# Lengths are in characters, and costs in nats.
NARROW_COST, WIDE_COST, WIDEST = 14.0, 14.0, 1.7
SMALL = 0.4  # both ways, of a comma or a full stop


@dataclass(frozen=True)
class Piece:
    """The strokes between two cuts.

    `start` and `stop` are the cuts, numbered through all lines. `parts` are the numbers of the
    strokes.
    """

    start: int
    stop: int
    line: int
    parts: tuple[int, ...]
    share: float  # of a character's room
    shape_cost: float
    small: bool = False


@dataclass(frozen=True)
class Lattice:
    """All the pieces of one layout, in order of their starts. `cost` is what choosing that layout
    adds for each character."""

    pieces: list[Piece]
    cost: float = 0
