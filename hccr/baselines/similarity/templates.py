"""Traces printed characters as centre-lines, so that they can be compared with handwriting."""

from collections.abc import Sequence
from pathlib import Path

from hccr.errors import DataError
from hccr.ink import Ink
from hccr.synth.fonts import trace_glyphs


def printed(characters: Sequence[str], font: Path | None = None) -> dict[str, Ink]:
    """Return each character's centre-lines as the font prints it."""
    glyphs = trace_glyphs(list(dict.fromkeys(characters)), font)
    if missing := [one for one in characters if one not in glyphs]:
        raise DataError(f"{font or 'Noto Sans CJK'}: cannot draw {' '.join(missing[:10])}")
    return {one: Ink(glyph.points.astype(float)) for one, glyph in glyphs.items()}
