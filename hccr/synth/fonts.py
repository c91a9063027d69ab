"""Traces the centre-lines of a font's glyphs. A font of None means the bundled Noto Sans CJK."""

import functools
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from fontTools.ttLib import TTFont, TTLibError
from joblib import Parallel, delayed
from PIL import Image, ImageDraw, ImageFont

from hccr.console import progress_bar
from hccr.errors import DataError, first_line
from hccr.ink.trace import trace
from hccr.storage import cache_folder, staged
from hccr.synth.glyph import Glyph, Points

DEFAULT_FONT_TERMS = "Ink simulated from Noto Sans CJK (SIL Open Font License 1.1): any use"
_SIMPLIFIED_CHINESE_FACE = 2
_EM, _BLOCK = 96, 256


def _face(font: Path | None) -> tuple[str, int]:
    if font is None:
        return str(files("noto_cjk_sans_otc") / "NotoSansCJK-Regular.ttc"), _SIMPLIFIED_CHINESE_FACE
    return str(font), 0


def load_font(font: Path | None, size: int) -> ImageFont.FreeTypeFont:
    """Open the font at `size` pixels an em."""
    path, number = _face(font)
    return ImageFont.truetype(path, size, number)


@functools.lru_cache(4)
def covered(font: Path | None = None) -> frozenset[str]:
    """Return the characters that the font has."""
    path, number = _face(font)
    try:
        load_font(font, _EM)
        with TTFont(path, fontNumber=number, lazy=True) as tables:
            return frozenset(map(chr, tables.getBestCmap() or {}))
    except (OSError, TTLibError) as error:
        raise DataError(f"{path}: not a readable font ({first_line(error)})") from None


def trace_glyphs(labels: Sequence[str], font: Path | None = None) -> dict[str, Glyph]:
    """Return a glyph for each label that the font can draw. Tracing is slow, so it is cached."""
    known = covered(font)
    wanted = [label for label in labels if label in known]
    with Path(_face(font)[0]).open("rb") as file:
        name = f"{hashlib.file_digest(file, 'sha256').hexdigest()[:32]}-{_face(font)[1]}.npz"
    traced = _read_cache(cache := cache_folder("fonts") / name)
    if missing := [label for label in wanted if label not in traced]:
        blocks = [missing[at : at + _BLOCK] for at in range(0, len(missing), _BLOCK)]
        jobs = (delayed(_traced)(block, font and font.absolute()) for block in blocks)
        results = Parallel(-1 if len(blocks) > 8 else 1, return_as="generator")(jobs)
        with progress_bar() as bar:
            for result in bar.track(results, len(blocks), description="Tracing the font"):
                traced |= result
        _write_cache(cache, traced)
    return {label: Glyph(traced[label], traced=True) for label in wanted if len(traced[label])}


def _traced(labels: Sequence[str], font: Path | None) -> dict[str, Points]:
    face = load_font(font, _EM)
    return {label: _centre_lines(label, face) for label in labels}


def _centre_lines(label: str, face: ImageFont.FreeTypeFont) -> Points:
    """Render the label and trace it as [points, 3]. A blank glyph has no points."""
    canvas = Image.new("L", (_EM * 3 // 2, _EM * 3 // 2))
    ImageDraw.Draw(canvas).text((_EM * 0.75, _EM * 0.75), label, 255, face, anchor="mm")
    mask = np.asarray(canvas.crop(canvas.getbbox())) > 127
    return Glyph.from_strokes(trace(mask)).points if mask.any() else np.empty((0, 3), np.float32)


def _read_cache(path: Path) -> dict[str, Points]:
    try:
        with np.load(path) as arrays:
            parts = np.split(arrays["points"], arrays["stops"][:-1])
            return dict(zip(map(chr, arrays["codes"].tolist()), parts, strict=True))
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):  # absent or damaged
        return {}


def _write_cache(path: Path, traced: dict[str, Points]) -> None:
    parts = list(traced.values())
    with staged(path) as new:
        stops = np.cumsum([len(part) for part in parts])
        np.savez(new, codes=list(map(ord, traced)), stops=stops, points=np.concatenate(parts))
