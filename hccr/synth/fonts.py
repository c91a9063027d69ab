"""Centre-lines of a font's glyphs."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np
from fontTools.ttLib import TTFont, TTLibError
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from hccr.console import progress_bar
from hccr.errors import DataError, first_line
from hccr.ink.trace import trace

DEFAULT_FONT_TERMS = "Ink simulated from Noto Sans CJK (SIL Open Font License 1.1): any use"
_SIMPLIFIED_CHINESE_FACE = 2
_EM = 96

Strokes = list[NDArray[np.float64]]


def _face(font: Path | None) -> tuple[str, int]:
    if font is None:
        return str(files("noto_cjk_sans_otc") / "NotoSansCJK-Regular.ttc"), _SIMPLIFIED_CHINESE_FACE
    return str(font), 0


def load_font(font: Path | None, size: int) -> ImageFont.FreeTypeFont:
    path, number = _face(font)
    return ImageFont.truetype(path, size, number)


def centre_lines(labels: Sequence[str], font: Path | None = None) -> dict[str, Strokes]:
    """Strokes in ems, for each label that the font can draw."""
    path, number = _face(font)
    try:
        with TTFont(path, fontNumber=number, lazy=True) as tables:
            covered = tables.getBestCmap() or {}
        face = load_font(font, _EM)
    except (OSError, TTLibError) as error:
        raise DataError(f"{path}: not a readable font ({first_line(error)})") from None
    glyphs = {}
    with progress_bar() as bar:
        for label in bar.track(labels, description="Tracing the font"):
            if len(label) == 1 and ord(label) in covered:
                canvas = Image.new("L", (_EM * 3 // 2, _EM * 3 // 2))
                ImageDraw.Draw(canvas).text((_EM * 0.75, _EM * 0.75), label, 255, face, anchor="mm")
                if (mask := np.asarray(canvas) > 127).any():
                    glyphs[label] = [stroke / _EM for stroke in trace(mask)]
    return glyphs
