"""Layers of coverage, drawn through a camera's perspective."""

from collections import defaultdict

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

Points = NDArray[np.float64]
Random = np.random.Generator
_FINE, _SHIFT = 2, 4  # oversampling; bits of a pixel's fraction


def spread(random: Random, low: float, high: float) -> float:
    """Log-uniform."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


class Canvas:
    """The sheet's coordinates are the picture's, before it is tilted by about `tilt` degrees."""

    def __init__(self, width: int, height: int, random: Random, tilt: float) -> None:
        self.width, self.height = width, height
        self._middle, side = np.array([width, height]) / 2, max(width, height)
        angle, shear = np.radians(random.normal(0, [tilt, tilt / 2]))
        self._turn = np.array(
            [[np.cos(angle), np.sin(angle)], [shear - np.sin(angle), np.cos(angle)]]
        )
        self._depth = random.normal(0, 0.025 * tilt / side, 2)
        self._curl = random.normal(0, 0.15 * tilt), spread(random, 50, 400), random.uniform(0, 7)
        shape = height * _FINE, width * _FINE
        self._layers: dict[str, NDArray[np.uint8]] = defaultdict(lambda: np.zeros(shape, np.uint8))

    def placed(self, points: ArrayLike) -> Points:
        """Where points of the sheet are in the picture."""
        away = np.asarray(points, float) - self._middle
        seen = away @ self._turn / (1 + away @ self._depth).clip(0.5)[:, None] + self._middle
        seen[:, 1] += self._curl[0] * np.sin(seen[:, 0] / self._curl[1] + self._curl[2])
        return seen

    def stroke(self, layer: str, points: ArrayLike, width: float, strength: float = 1) -> None:
        """A line thinner than can be drawn is fainter instead."""
        self.strokes(layer, [self.placed(points)], width, strength)

    def strokes(self, layer: str, placed: list[Points], width: float, strength: float = 1) -> None:
        """Of points that are `placed` already."""
        thickness = max(1, round(width * _FINE - 0.5))
        grey = 255 * strength * min(1, width * _FINE / 1.3)
        fixed = [((line * _FINE - 0.5) * 2**_SHIFT).astype(np.int32) for line in placed]
        fixed = [line if len(line) > 1 else line.repeat(2, 0) for line in fixed]
        cv2.polylines(self._layers[layer], fixed, False, grey, thickness, cv2.LINE_AA, _SHIFT)

    def rule(
        self, layer: str, start: ArrayLike, end: ArrayLike, width: float, dash: float = 0
    ) -> None:
        """Straight on the sheet, and dashed with that period."""
        length = float(np.hypot(*np.subtract(end, start)))
        count = 2 * max(1, round(length / dash)) if dash else int(length / 40) + 2
        points = self.placed(np.linspace(np.asarray(start), np.asarray(end), count))
        self.strokes(layer, list(points.reshape(-1, 2, 2)) if dash else [points], width)

    def paste(self, layer: str, glyph: NDArray[np.uint8], middle: Points, size: Points) -> None:
        """A bitmap, upright."""
        width, height = np.maximum(1, (size * _FINE).round().astype(int))
        left, top = (self.placed([middle])[0] * _FINE - (width / 2, height / 2)).round().astype(int)
        part = self._layers[layer][
            max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)
        ]
        if part.size:
            scaled = cv2.resize(glyph, (width, height), interpolation=cv2.INTER_AREA)
            scaled = scaled[max(-top, 0) :, max(-left, 0) :][: len(part), : part.shape[1]]
            np.maximum(part, scaled, out=part)

    def coverage(self, layer: str) -> NDArray[np.float32] | None:
        """From 0 to 1; None if nothing was drawn in it."""
        if layer not in self._layers:
            return None
        size = self.width, self.height
        return cv2.resize(self._layers[layer], size, interpolation=cv2.INTER_AREA) / np.float32(255)
