"""Reads centre-lines (strokes in their true order) from hanzi-writer's medians or SVG paths."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hccr.errors import DataError, first_line
from hccr.formats.svg_paths import path_strokes
from hccr.synth.glyph import Glyph
from hccr.textfiles import MAX_TEXT, read_text

MEDIANS_TERMS = "Centre-lines from Make Me a Hanzi (Arphic Public License): commercial use allowed"
DRAWINGS = Path(__file__).with_name("drawings.tsv")

Point = tuple[float, float]


def is_drawings(path: Path) -> bool:
    """Return whether the file holds drawings, rather than medians."""
    return path.suffix.lower() == ".tsv"


def read_centre_lines(path: Path) -> dict[str, list[Glyph]]:
    """Read each label's glyphs from a folder of `字.json`, a `graphics.txt` or a `.tsv`."""
    glyphs: dict[str, list[Glyph]] = {}
    files = sorted(f for f in path.rglob("*.json") if len(f.stem) == 1) if path.is_dir() else [path]
    for file in files:
        try:
            for label, glyph in (_drawings if is_drawings(file) else _medians)(file):
                glyphs.setdefault(label, []).append(glyph)
        except (KeyError, TypeError, ValueError, IndexError, RecursionError) as error:
            raise DataError(f"{file}: not centre-lines ({first_line(error)})") from None
    if not glyphs:
        raise DataError(f"{path}: no centre-lines here; expected files named like 字.json")
    return glyphs


def _medians(file: Path) -> Iterator[tuple[str, Glyph]]:
    text = read_text(file, MAX_TEXT)
    lines = [text] if file.suffix.lower() == ".json" else filter(str.strip, text.split("\n"))
    for record in map(json.loads, lines):
        strokes = (np.multiply(stroke, (1, -1)) for stroke in record["medians"])  # y is up
        yield str(record.get("character", file.stem)), Glyph.from_strokes(strokes)


def _drawings(file: Path) -> Iterator[tuple[str, Glyph]]:
    """Read lines of a label and its SVG paths, separated by tabs. Each `M` starts a stroke."""
    for line in filter(str.strip, read_text(file).split("\n")):
        label, *paths = line.strip().split("\t")
        if not paths:
            raise ValueError(f"no tab in the line {label[:20]!r}")
        for path in paths:
            yield label, Glyph.from_strokes(path_strokes(path))
