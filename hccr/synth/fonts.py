"""Centre-lines of a font's glyphs."""

import functools
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np
from fontTools.ttLib import TTFont, TTLibError
from PIL import Image, ImageDraw, ImageFont

from hccr.console import progress_bar
from hccr.errors import DataError, first_line
from hccr.ink.trace import trace
from hccr.synth.glyph import Glyph

DEFAULT_FONT_TERMS = "Ink simulated from Noto Sans CJK (SIL Open Font License 1.1): any use"
_SIMPLIFIED_CHINESE_FACE = 2
_EM = 96


def _face(font: Path | None) -> tuple[str, int]:
    if font is None:
        return str(files("noto_cjk_sans_otc") / "NotoSansCJK-Regular.ttc"), _SIMPLIFIED_CHINESE_FACE
    return str(font), 0


def load_font(font: Path | None, size: int) -> ImageFont.FreeTypeFont:
    path, number = _face(font)
    return ImageFont.truetype(path, size, number)


@functools.lru_cache(4)
def covered(font: Path | None = None) -> frozenset[str]:
    """The characters that the font has."""
    path, number = _face(font)
    try:
        load_font(font, _EM)
        with TTFont(path, fontNumber=number, lazy=True) as tables:
            return frozenset(map(chr, tables.getBestCmap() or {}))
    except (OSError, TTLibError) as error:
        raise DataError(f"{path}: not a readable font ({first_line(error)})") from None


def trace_glyphs(labels: Sequence[str], font: Path | None = None) -> dict[str, Glyph]:
    """One for each label that the font can draw."""
    known, face, glyphs = covered(font), load_font(font, _EM), {}
    with progress_bar() as bar:
        for label in bar.track(labels, description="Tracing the font"):
            if label in known:
                canvas = Image.new("L", (_EM * 3 // 2, _EM * 3 // 2))
                ImageDraw.Draw(canvas).text((_EM * 0.75, _EM * 0.75), label, 255, face, anchor="mm")
                if (mask := np.asarray(canvas) > 127).any():
                    glyphs[label] = Glyph.from_strokes(trace(mask), traced=True)
    return glyphs
