"""Gathers the sources of each character, and writes it from the best of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hccr.charsets import is_hanzi
from hccr.console import progress_bar
from hccr.synth import centre_lines, fonts, glyphwiki
from hccr.synth.glyph import Glyph, Points
from hccr.synth.hand import STROKES, TRACED, WRITTEN, Hand
from hccr.synth.parts import Parts
from hccr.synth.shorthand import Shorthand

_TAKE = 0.85  # the chance that a part on file is used; otherwise its own components get theirs
_TRACED = 0.3  # the share of fonts, however many, where a character also has true strokes
_DOTS = (".", "·")  # a font's traces as a short line, which at full size is a 一 or a 1


@dataclass(frozen=True)
class Sources:
    """The bundled drawings serve what `centre_lines` lack, and the default font all the rest."""

    glyphwiki: Path | None = None
    centre_lines: Sequence[Path] = field(default_factory=tuple)
    fonts: Sequence[Path] = field(default_factory=tuple)


class Scribe:
    """`whole` is the share of samples that are written from a whole glyph, never spliced."""

    def __init__(self, labels: Sequence[str], sources: Sources, whole: float = 0) -> None:
        self._whole_share = whole
        self.terms: list[str] = []
        self._wiki = glyphwiki.GlyphWiki(sources.glyphwiki) if sources.glyphwiki else None
        self._skeletons: dict[str, Glyph | None] = {}
        self._real, self._neat = Parts(), Parts()
        self._whole: dict[str, list[Glyph]] = {}
        for path in sources.centre_lines:
            self._add(centre_lines.read_centre_lines(path).items())
            self.terms += [] if centre_lines.is_drawings(path) else [centre_lines.MEDIANS_TERMS]
        self._shorthand = Shorthand(self._whole)
        if self._wiki:
            self.terms.append(glyphwiki.TERMS)
            self._file(self._neat, ((k, [g.points for g in v]) for k, v in self._whole.items()))
        drawings = centre_lines.read_centre_lines(centre_lines.DRAWINGS)
        self._add((label, drawings[label]) for label in drawings.keys() - self._whole.keys())
        shaped = [label for label in labels if label not in _DOTS]
        for font in sources.fonts:
            self._add((label, [glyph]) for label, glyph in fonts.trace_glyphs(shaped, font).items())
            self.terms.append(f"Ink simulated from the font {font.name}: see its licence")

        uncovered = [label for label in labels if label not in self]
        if uncovered and (traced := fonts.trace_glyphs(uncovered)):
            self._add((label, [glyph]) for label, glyph in traced.items())
            self.terms.append(fonts.DEFAULT_FONT_TERMS)

    def __contains__(self, label: str) -> bool:
        return label in self._whole or self._has_skeleton(label)

    def skeleton_characters(self) -> list[str]:
        return self._wiki.characters() if self._wiki else []

    def splice(self, ink_by_label: Iterable[tuple[str, list[Points]]]) -> int:
        """Cut real samples into parts to write with. Returns the number of components on file."""
        self._file(self._real, ink_by_label)
        return len(self._real)

    def write(self, label: str, hand: Hand, random: np.random.Generator) -> Points:
        skeleton, wholes = self._skeleton(label), self._whole.get(label, [])
        placed: dict[tuple[int, int], tuple[Points, int]] = {}
        if not is_hanzi(label):  # letters and signs are written level, and their dots stay apart
            hand = hand._replace(rise=hand.rise * 0.3, joining=hand.joining * 0.1, haste=0)
        if wholes and self._whole_share and random.random() < self._whole_share:
            skeleton = None
        if skeleton and hand.is_ruled:  # parts and centre-lines have a hand's curves
            return hand.write([(skeleton.points, STROKES)], random)
        if skeleton and not hand.is_unpractised:  # real parts come from practised hands
            _place(skeleton, self._real, WRITTEN, placed, random)
        if skeleton and (placed or not wholes or random.random() > _TAKE):
            _place(skeleton, self._neat, STROKES, placed, random)
            return hand.write(_in_order(skeleton, placed), random, self._shorthand)
        traced = random.random() < _TRACED
        wholes = [glyph for glyph in wholes if glyph.traced == traced] or wholes
        glyph = wholes[int(random.random() * len(wholes))]
        pieces = [(glyph.points, TRACED if glyph.traced else STROKES)]
        return hand.write(pieces, random, self._shorthand)

    def _add(self, glyphs: Iterable[tuple[str, list[Glyph]]]) -> None:
        for label, ways in glyphs:
            self._whole.setdefault(label, []).extend(ways)

    def _has_skeleton(self, label: str) -> bool:
        # GlyphWiki draws other signs as outlines, which no one writes.
        return self._wiki is not None and is_hanzi(label) and label in self._wiki

    def _skeleton(self, label: str) -> Glyph | None:
        if self._wiki and label not in self._skeletons:
            self._skeletons[label] = self._wiki.glyph(label) if self._has_skeleton(label) else None
        return self._skeletons.get(label)

    def _file(self, parts: Parts, ink_by_label: Iterable[tuple[str, list[Points]]]) -> None:
        with progress_bar() as bar:
            for label, samples in bar.track(ink_by_label, description="Cutting into parts"):
                if glyph := self._skeleton(label):
                    parts.file(label, glyph, samples)


def _place(
    glyph: Glyph,
    parts: Parts,
    kind: int,
    placed: dict[tuple[int, int], tuple[Points, int]],
    random: np.random.Generator,
) -> None:
    for number, (name, start, stop) in enumerate(glyph.components):
        free = name in parts and all(stop <= a or b <= start for a, b in placed)
        if free and random.random() < _TAKE:
            placed[start, stop] = parts.draw(name, glyph.frames[number], random), kind


def _in_order(
    glyph: Glyph, placed: dict[tuple[int, int], tuple[Points, int]]
) -> list[tuple[Points, int]]:
    """The placed parts, and between them the skeleton's own strokes."""
    pieces, reached = [], 0
    for start, stop in sorted(placed):
        pieces += [(glyph.points[reached:start], STROKES), placed[start, stop]]
        reached = stop
    return [piece for piece in (*pieces, (glyph.points[reached:], STROKES)) if len(piece[0])]
