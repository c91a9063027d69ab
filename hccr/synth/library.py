"""Gathers each character's glyphs from the source files, which is the slow part of synthesis."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hccr.charsets import is_hanzi, plain_twin
from hccr.compiling import compiled
from hccr.console import progress_bar
from hccr.synth import arrays as flat
from hccr.synth import assembly, centre_lines, fonts, glyphwiki
from hccr.synth.arrays import Arrays
from hccr.synth.glyph import Component, Glyph, Points, stroke_starts
from hccr.synth.ordering import in_writing_order
from hccr.synth.parts import Parts

Glyphs = dict[str, list[Glyph]]  # the ways to write each label

_DOTS = (".", "·")  # a font's dot traces as a short line, which would look like 一 or 1
_GRID, _FONT_GRID = 256, 128  # steps an em; a font is traced at 96 pixels an em
_STRAIGHT = 1 / 160  # ems; a font's point that is this near to the line past it is dropped


@dataclass(frozen=True)
class Sources:
    """The files that synthetic ink is written from.

    The bundled drawings serve characters that `centre_lines` lack, and the bundled font serves
    those that no source has. `running_fonts` serve as `fonts` do, and are also cut into parts.
    Hands that join their strokes use them more often.
    """

    glyphwiki: Path | None = None
    centre_lines: Sequence[Path] = field(default_factory=tuple)
    fonts: Sequence[Path] = field(default_factory=tuple)
    running_fonts: Sequence[Path] = field(default_factory=tuple)


@dataclass(frozen=True, eq=False)
class Library:
    """The glyphs and parts that ink is written from. It needs no source file once gathered."""

    centre_lines: Glyphs  # in true stroke order; all that the sources have, whatever the labels
    drawings: Glyphs  # the bundled ones, for characters that have no centre-lines
    traced: Glyphs  # one from each font that has the label
    skeletons: dict[str, Glyph]  # GlyphWiki's, with their components
    neat: Parts  # cut from the centre-lines
    terms: list[str]
    running: Glyphs = field(default_factory=dict)  # the hanzi of the fonts in running script
    running_parts: Parts = field(default_factory=Parts)  # cut from those

    @classmethod
    def gather(cls, labels: Sequence[str], sources: Sources) -> "Library":
        """Read the sources, trace the fonts, and cut the centre-lines into parts."""
        true_order: Glyphs = {}
        terms = []
        for path in sources.centre_lines:
            for label, ways in centre_lines.read_centre_lines(path).items():
                true_order.setdefault(label, []).extend(map(_rounded, ways))
            terms += [] if centre_lines.is_drawings(path) else [centre_lines.MEDIANS_TERMS]
        drawings = {
            label: list(map(_rounded, ways))
            for label, ways in centre_lines.read_centre_lines(centre_lines.DRAWINGS).items()
            if label not in true_order
        }

        skeletons, neat = {}, Parts()
        if sources.glyphwiki:
            found = read_skeletons(sources.glyphwiki, [*labels, *true_order])
            skeletons = {label: found[label] for label in labels if label in found}
            with progress_bar() as bar:
                for label in bar.track(true_order, description="Cutting into parts"):
                    if label in found:
                        neat.file(label, found[label], [way.points for way in true_order[label]])
            terms.append(glyphwiki.TERMS)

        @functools.cache
        def guide(label: str) -> Points | None:
            """Return the label's points in true stroke order, or as near as its parts allow."""
            if ways := true_order.get(label) or drawings.get(plain_twin(label)):
                return ways[0].points
            if label not in skeletons:
                return None
            placed: assembly.Placed = {}
            assembly.place(skeletons[label], neat, 0, placed, np.random.default_rng(0), 1)
            return assembly.joined(assembly.pieces_of(skeletons[label], placed, 0))

        traced: Glyphs = {}
        running: Glyphs = {}
        shaped = [label for label in labels if label not in _DOTS]
        for font in dict.fromkeys([*sources.running_fonts, *sources.fonts]):
            for label, glyph in _trace(shaped, font, guide):
                traced.setdefault(label, []).append(glyph)
                if font in sources.running_fonts and is_hanzi(label):
                    running.setdefault(label, []).append(glyph)
            terms.append(f"Ink simulated from the font {font.name}: see its licence")
        covered = {*true_order, *drawings, *skeletons, *traced}
        uncovered = [label for label in labels if label not in covered]
        if uncovered and (rest := _trace(uncovered, None, guide)):
            traced |= {label: [glyph] for label, glyph in rest}
            terms.append(fonts.DEFAULT_FONT_TERMS)
        running_parts = _parts_of(running, skeletons)
        return cls(true_order, drawings, traced, skeletons, neat, terms, running, running_parts)

    def __contains__(self, label: str) -> bool:
        return label in self.skeletons or label in self.traced or bool(self.drawn(label))

    def drawn(self, label: str) -> list[Glyph]:
        """Return the label's whole glyphs that are in true stroke order."""
        return self.centre_lines.get(label) or self.drawings.get(label, [])

    def component_names(self) -> set[str]:
        """Return the components that the skeletons use. Parts of any other are never written."""
        return {part.name for glyph in self.skeletons.values() for part in glyph.components}

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the library as flat arrays, for a pack."""
        names = self.component_names()
        arrays = {
            **flat.nested("centre_lines", _from_glyphs(self.centre_lines, _GRID)),
            **flat.nested("drawings", _from_glyphs(self.drawings, _GRID)),
            **flat.nested("traced", _from_glyphs(self.traced, _FONT_GRID)),
            **flat.nested("skeletons", _from_skeletons(self.skeletons)),
            **flat.nested("neat", self.neat.to_arrays(names)),
            "terms": flat.from_texts(self.terms),
        }
        if self.running:
            arrays |= flat.nested("running", _from_glyphs(self.running, _FONT_GRID))
            arrays |= flat.nested("running_parts", self.running_parts.to_arrays(names))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Library":
        """Restore a library from `to_arrays`."""
        running, parts = flat.under("running", arrays), flat.under("running_parts", arrays)
        return cls(
            _read_glyphs(flat.under("centre_lines", arrays), _GRID),
            _read_glyphs(flat.under("drawings", arrays), _GRID),
            _read_glyphs(flat.under("traced", arrays), _FONT_GRID, traced=True),
            _read_skeletons(flat.under("skeletons", arrays)),
            Parts.from_arrays(flat.under("neat", arrays)),
            flat.read_texts(arrays, "terms"),
            _read_glyphs(running, _FONT_GRID, traced=True) if running else {},
            Parts.from_arrays(parts) if running else Parts(),
        )


def read_skeletons(dump: Path, labels: Iterable[str]) -> dict[str, Glyph]:
    """Return GlyphWiki's glyphs for the hanzi among the labels. Its signs are mere outlines."""
    wiki = glyphwiki.GlyphWiki(dump)
    glyphs = ((label, wiki.glyph(label)) for label in dict.fromkeys(labels) if is_hanzi(label))
    return {label: _rounded(assembly.in_component_order(glyph)) for label, glyph in glyphs if glyph}


def _parts_of(glyphs: Glyphs, skeletons: dict[str, Glyph]) -> Parts:
    """Cut each glyph on its own, so that one font's better cuts do not crowd out another's."""
    parts = Parts()
    for label, ways in glyphs.items():
        for glyph in ways if label in skeletons else ():
            parts.file(label, skeletons[label], [glyph.points])
    return parts


def _rounded(glyph: Glyph) -> Glyph:
    return replace(glyph, points=flat.quantised(glyph.points, _GRID))


def _trace(
    labels: Sequence[str], font: Path | None, guide: Callable[[str], Points | None]
) -> list[tuple[str, Glyph]]:
    glyphs = fonts.trace_glyphs(labels, font).items()
    ordered = ((label, in_writing_order(glyph.points, guide(label))) for label, glyph in glyphs)
    return [
        (label, Glyph(flat.quantised(_simplified(points), _FONT_GRID), traced=True))
        for label, points in ordered
    ]


@compiled()
def _simplified(points: Points) -> Points:
    """Drop the points that lie on straight runs, by Ramer-Douglas-Peucker."""
    starts, kept = stroke_starts(points), np.zeros(len(points), np.bool_)
    spans = [(starts[i], starts[i + 1] - 1) for i in range(len(starts) - 1)]
    while spans:
        a, b = spans.pop()
        kept[a] = kept[b] = True
        across, down = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
        farthest, at = _STRAIGHT, a
        for i in range(a + 1, b):
            x, y = points[i, 0] - points[a, 0], points[i, 1] - points[a, 1]
            t = min(max((x * across + y * down) / (across**2 + down**2 + 1e-12), 0), 1)
            away = np.hypot(x - t * across, y - t * down)
            if away > farthest:
                farthest, at = away, i
        if at > a:
            spans += [(a, at), (at, b)]
    return points[kept]


def _from_glyphs(glyphs: Glyphs, grid: int) -> dict[str, np.ndarray]:
    return {
        "labels": flat.from_texts(glyphs),
        "ways": flat.from_counts([len(ways) for ways in glyphs.values()]),
        **flat.from_points([glyph.points for ways in glyphs.values() for glyph in ways], grid),
    }


def _read_glyphs(arrays: Arrays, grid: int, traced: bool = False) -> Glyphs:
    glyphs = [Glyph(points, traced=traced) for points in flat.read_points(arrays, grid)]
    ways = flat.grouped(glyphs, flat.read_counts(arrays, "ways"))
    return dict(zip(flat.read_texts(arrays, "labels"), ways, strict=True))


def _from_skeletons(skeletons: dict[str, Glyph]) -> dict[str, np.ndarray]:
    parts = [part for glyph in skeletons.values() for part in glyph.components]
    numbers = {name: number for number, name in enumerate(sorted({part.name for part in parts}))}
    return {
        "labels": flat.from_texts(skeletons),
        **flat.from_points([glyph.points for glyph in skeletons.values()], _GRID),
        "components": flat.from_counts([len(glyph.components) for glyph in skeletons.values()]),
        "names": flat.from_texts(numbers),
        "name_numbers": flat.from_counts([numbers[part.name] for part in parts]),
        "starts": flat.from_counts([part.start for part in parts]),
        "lengths": flat.from_counts([part.stop - part.start for part in parts]),
    }


def _read_skeletons(arrays: Arrays) -> dict[str, Glyph]:
    names, numbers = flat.read_texts(arrays, "names"), flat.read_counts(arrays, "name_numbers", 0)
    if numbers.max(initial=-1) >= len(names):
        raise ValueError("a skeleton has a component with no name")
    starts, lengths = flat.read_counts(arrays, "starts", 0), flat.read_counts(arrays, "lengths")
    rows = zip(numbers.tolist(), starts.tolist(), lengths.tolist(), strict=True)
    parts = [Component(names[number], start, start + length) for number, start, length in rows]
    groups = flat.grouped(parts, flat.read_counts(arrays, "components", 0))
    pairs = zip(flat.read_points(arrays, _GRID), groups, strict=True)
    glyphs = [Glyph(points, tuple(group)) for points, group in pairs]
    if any(part.stop > len(glyph.points) for glyph in glyphs for part in glyph.components):
        raise ValueError("a component reaches past the end of its skeleton")
    return dict(zip(flat.read_texts(arrays, "labels"), glyphs, strict=True))
