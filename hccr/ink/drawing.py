"""Draws strokes as a pen would have left them on paper, for methods that are defined on scans."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

_OVERSAMPLING = 2


def fitted(points: NDArray[np.floating], side: float, margin: float) -> NDArray[np.float64]:
    """Stretch [points, 2 or more] to fill a square, like a tight crop that is resized. An axis
    under a third of the other is centred and not filled, so that 一 stays a line."""
    placed = np.array(points, np.float64)
    low, high = placed[:, :2].min(0), placed[:, :2].max(0)
    longest = (high - low).max() or 1
    extent = np.where(high - low > longest / 3, high - low, longest - 2 * (high - low))
    placed[:, :2] = (placed[:, :2] - (low + high) / 2) / extent * (side - 2 * margin) + side / 2
    return placed


def evenly(stroke: NDArray[np.floating], spacing: float) -> NDArray[np.float64]:
    """Resample a stroke as [points, 2], at most `spacing` apart and with both ends."""
    reached = np.append(0, np.hypot(*np.diff(stroke[:, :2], axis=0).T).cumsum())
    stops = np.linspace(0, reached[-1], 2 + int(reached[-1] / spacing))
    return np.column_stack([np.interp(stops, reached, axis) for axis in stroke.T[:2]])


def draw(points: NDArray[np.floating], size: tuple[int, int], pen: float) -> NDArray[np.uint8]:
    """Draw rows of x, y and stroke number, in pixels, as [height, width] ink from 0 to 255."""
    canvas = Image.new("L", (size[0] * _OVERSAMPLING, size[1] * _OVERSAMPLING))
    brush, width = ImageDraw.Draw(canvas), max(1, round(pen * _OVERSAMPLING))
    lifts = np.flatnonzero(np.diff(points[:, 2])) + 1
    for stroke in np.split(points[:, :2] * _OVERSAMPLING, lifts):
        brush.line(stroke.ravel().tolist() * (1 + (len(stroke) == 1)), 255, width, "curve")
        for end in (stroke[0], stroke[-1]):
            brush.circle(end.tolist(), (width - 1) / 2, 255)
    return np.asarray(canvas.reduce(_OVERSAMPLING))


def draw_fitted(points: NDArray[np.floating], side: int, pen: float) -> NDArray[np.uint8]:
    """Draw the points so that they fill a [side, side] picture."""
    return draw(fitted(points, side, pen / 2), (side, side), pen)
