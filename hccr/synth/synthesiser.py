"""Chooses a source for each synthetic sample, and has a synthetic writer write it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hccr.charsets import is_hanzi
from hccr.console import progress_bar
from hccr.synth.arrays import Arrays, nested, under
from hccr.synth.assembly import TAKE, Piece, Placed, pieces_of, place
from hccr.synth.glyph import Glyph, Points
from hccr.synth.hand import STROKES, TRACED, WRITTEN, Hand
from hccr.synth.library import Library, Sources, read_skeletons
from hccr.synth.parts import Parts
from hccr.synth.shorthand import Shorthand

# How often a font is used for a hanzi, and for a sign, that also has centre-lines.
_TRACED, _TRACED_SIGNS = 0.25, 0.4
_HURRIED = 0.4  # the share of a font's glyphs that a hasty hand writes as it does true strokes
# A hand that joins at least this readily copies a font in running script for this share of its
# hanzi: half of them whole, and half as parts of other characters.
_FLUENT, _RUNNING = 0.6, 0.45


class InkSynthesiser:
    """A generator of synthetic samples of `labels`, written from the glyphs in `sources`.

    A sample is assembled from parts where it can be. `whole` is the share of samples that follow a
    whole glyph instead.
    """

    def __init__(self, labels: Sequence[str], sources: Sources, whole: float = 0) -> None:
        self._hold(Library.gather(labels, sources), Parts(), whole, sources.glyphwiki)

    @classmethod
    def from_arrays(cls, arrays: Arrays, whole: float = 0) -> "InkSynthesiser":
        """Restore a synthesiser from `to_arrays`. It writes the same ink, with no source file.

        Raise `ValueError` if the arrays do not fit each other.
        """
        synthesiser = cls.__new__(cls)
        synthesiser._hold(
            Library.from_arrays(arrays), Parts.from_arrays(under("real", arrays)), whole
        )
        return synthesiser

    def _hold(self, library: Library, real: Parts, whole: float, dump: Path | None = None) -> None:
        self._library, self._real, self._whole_share, self._dump = library, real, whole, dump
        self.terms = list(library.terms)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return everything but `whole` as flat little-endian arrays that compress well."""
        real = self._real.to_arrays(self._library.component_names())
        return replace(self._library, terms=self.terms).to_arrays() | nested("real", real)

    def __contains__(self, label: str) -> bool:
        return label in self._library

    def splice(self, ink_by_label: Iterable[tuple[str, list[Points]]]) -> int:
        """Cut real samples into parts to write with. Return how many components have parts."""
        skeletons, samples = self._library.skeletons, list(ink_by_label)
        # A character that is never written still has parts to give.
        others = [label for label, _ in samples if label not in skeletons and is_hanzi(label)]
        if others and self._dump:
            skeletons = skeletons | read_skeletons(self._dump, others)
        with progress_bar() as bar:
            for label, inks in bar.track(samples, description="Cutting into parts"):
                if label in skeletons:
                    self._real.file(label, skeletons[label], inks)
        return len(self._real)

    def write(self, label: str, hand: Hand, random: np.random.Generator) -> Points:
        """Return one sample in that hand, as [points, 3] rows of x, y and stroke number."""
        library = self._library
        skeleton = library.skeletons.get(label)
        drawn, traced = library.drawn(label), library.traced.get(label, [])
        placed: Placed = {}
        is_sign = not is_hanzi(label)
        if is_sign:  # letters and signs are written level, and their dots stay apart
            hand = hand._replace(rise=hand.rise * 0.3, joining=hand.joining * 0.1, haste=0)
        if (drawn or traced) and self._whole_share and random.random() < self._whole_share:
            skeleton = None
        if skeleton and hand.is_ruled:  # parts and centre-lines have a hand's curves
            return hand.write(pieces_of(skeleton, {}, STROKES), random)
        if skeleton and not hand.is_unpractised:  # real parts come from practised hands
            place(skeleton, self._real, WRITTEN, placed, random)
        if not placed and (pieces := self._from_running_fonts(label, skeleton, hand, random)):
            return hand.write(pieces, random, self._shorthand)
        if skeleton and (placed or not (drawn or traced) or random.random() > TAKE):
            place(skeleton, library.neat, STROKES, placed, random)
            return hand.write(pieces_of(skeleton, placed, STROKES), random, self._shorthand)
        from_font = random.random() < (_TRACED_SIGNS if is_sign else _TRACED)
        wholes = (traced or drawn) if from_font else (drawn or traced)
        glyph = wholes[int(random.random() * len(wholes))]
        # Characters with no centre-lines are rare, and people write them with care.
        as_traced = glyph.traced and not (drawn and hand.haste and random.random() < _HURRIED)
        pieces = [(glyph.points, TRACED if as_traced else STROKES)]
        return hand.write(pieces, random, self._shorthand)

    def _from_running_fonts(
        self, label: str, skeleton: Glyph | None, hand: Hand, random: np.random.Generator
    ) -> list[Piece]:
        """Return the pieces of a sample in running script, or none to use another source."""
        library = self._library
        if not library.running or hand.joining < _FLUENT or random.random() > _RUNNING:
            return []
        kind = STROKES if hand.haste and random.random() < _HURRIED else TRACED
        wholes = library.running.get(label)
        if wholes and (not skeleton or random.random() < 0.5):
            return [(wholes[int(random.random() * len(wholes))].points, kind)]
        if not skeleton:
            return []
        placed: Placed = {}
        place(skeleton, library.running_parts, kind, placed, random)
        place(skeleton, library.neat, STROKES, placed, random, 1)
        return pieces_of(skeleton, placed, STROKES)

    @cached_property
    def _shorthand(self) -> Shorthand:
        """Build the table of abbreviations on first use, because it has code to compile."""
        return Shorthand(self._library.centre_lines)
