"""Draws characters over their templates, in thin blue, or thick orange where they stray."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy.spatial import KDTree

from hccr.grading.grader import CharacterGrade
from hccr.grading.photo import BLUE, ORANGE
from hccr.ink import Ink
from hccr.ink.canvas import SIZE
from hccr.ink.drawing import evenly
from hccr.ink.raster_cpu import on_canvas
from hccr.synth.fonts import load_font

_ZOOM, _MARGIN, _CAPTION, _COLUMNS = 6, 6, 70, 8
_TILE = (SIZE + 2 * _MARGIN) * _ZOOM  # drawn at twice the size that is shown
_NEAR, _FAR = 1.5, 4.5  # pixels of the canvas
_TURN = 2.5  # ink at right angles to the template's counts as twice this many pixels away


def sheet(characters: Sequence[CharacterGrade]) -> Image.Image:
    """Draw the characters with their grades in a grid, eight to a row."""
    columns, high = min(len(characters), _COLUMNS), _TILE + _CAPTION
    size = columns * _TILE, -(-len(characters) // columns) * high
    whole = Image.new("RGB", (size[0] // 2, size[1] // 2), "white")
    for number, one in enumerate(characters):
        row, column = divmod(number, columns)
        whole.paste(_tile(one).reduce(2), (column * _TILE // 2, row * high // 2))
    return whole


def _tile(grade: CharacterGrade) -> Image.Image:
    tile = Image.new("RGB", (_TILE, _TILE + _CAPTION), "white")
    brush, template, written = ImageDraw.Draw(tile), _dots(grade.template), _dots(grade.ink)
    strays = np.interp(KDTree(template).query(written)[0], [_NEAR, _FAR], [0, 1])
    for dot in template:
        brush.circle((dot[:2] * _ZOOM + _TILE / 2).tolist(), 1.5 * _ZOOM, "#dcdcdc")
    for dot, stray in zip(written, strays, strict=True):
        colour, radius = ORANGE if stray > 0.5 else BLUE, (0.4 + 0.7 * stray) * _ZOOM
        brush.circle((dot[:2] * _ZOOM + _TILE / 2).tolist(), radius, colour)
    caption = f"{grade.char} {grade.score:.0f} {grade.level}"
    caption += f" ({grade.read_as}?)" if grade.flagged else ""
    colour = ORANGE if grade.flagged else (0, 0, 0)
    brush.text((_TILE / 2, _TILE + 20), caption, colour, load_font(None, 40), anchor="mm")
    return tile


def _dots(ink: Ink) -> NDArray[np.float64]:
    """Return close dots along the ink, [dots, 4]: x, y and the orientation as a vector."""
    strokes = [evenly(stroke, 0.25) for stroke in Ink(on_canvas(ink.points)).strokes()]
    steps = np.concatenate([np.gradient(stroke, axis=0) for stroke in strokes])
    doubled = 2 * np.arctan2(steps[:, 1], steps[:, 0])
    turn = _TURN * np.column_stack([np.cos(doubled), np.sin(doubled)])
    return np.hstack([np.concatenate(strokes), turn])
