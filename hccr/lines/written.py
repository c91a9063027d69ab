"""Describes each character that reading a line gives."""

from dataclasses import dataclass, field
from itertools import groupby

from hccr.ink import Crop, Ink
from hccr.runtime import Candidate

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Written:
    """One character of a line.

    `ink` is its strokes, or its picture's centre-lines, and `box` its left, top, right and bottom;
    both are in the strokes' units or the picture's pixels. `seen` is what the recogniser was given,
    and `place` the character of the text that it was matched with. `apart` says that a space or an
    empty cell comes before it.
    """

    ink: Ink
    line: int
    box: Box | None = None
    candidates: list[Candidate] = field(default_factory=list)
    seen: Ink | Crop | None = None
    place: int | None = None
    apart: bool = False


def text_of(found: list[Written]) -> str:
    """Join the best candidates into lines of text, with spaces between Latin words or numbers."""
    lines = []
    for _, line in groupby(found, lambda one: one.line):
        text = ""
        for one in line:
            char = one.candidates[0].char
            text += " " * bool(one.apart and text and (text[-1] + char).isascii()) + char
        lines.append(text)
    return "\n".join(lines)


def box_of(ink: Ink) -> Box:
    """Return the box around the strokes."""
    (left, top), (right, bottom) = ink.points[:, :2].min(0), ink.points[:, :2].max(0)
    return float(left), float(top), float(right), float(bottom)
