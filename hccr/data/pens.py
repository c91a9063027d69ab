"""Strokes as a cleaned scan would show them, written with any of many pens."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from hccr.ink.canvas import CROP

Plane = NDArray[np.float32]

_RADII = (0.4, 2.9)  # pixels of the crop, from a hairline to a marker
_HEAVIEST_RULE = 0.7  # scales a rule's darkness, which is at most a half, against a fine pen
_STEP = 4.0  # pixels; pressure is steady over so much of a stroke
_BLURRED, _GRAINY, _CLUTTERED, _BINARY, _LIGHT_JOINS = 0.5, 0.3, 0.15, 0.1, 0.4  # chances
_compiled = numba.njit(cache=True, nogil=True, fastmath=True)


def draw_with_pens(
    points: NDArray[np.float32],
    random: np.random.Generator,
    directed: bool | NDArray[np.bool_] = False,
) -> NDArray[np.uint8]:
    """[batch, points, 3] to crops, each with a pen of its own.

    `directed` says which samples run as they were written. A tablet records the joins between
    strokes in full, where paper gets a faint trace, and joins mostly run upward.
    """
    crops = np.empty((len(points), CROP, CROP), np.uint8)
    _draw_all(
        np.ascontiguousarray(points, np.float32), crops, np.full(len(points), directed), random
    )
    return crops


@_compiled
def _draw_all(
    batch: NDArray[np.float32],
    crops: NDArray[np.uint8],
    directed: NDArray[np.bool_],
    random: np.random.Generator,
) -> None:
    for sample in range(len(batch)):
        paper = np.zeros((CROP, CROP), np.float32)
        light = directed[sample] and random.random() < _LIGHT_JOINS
        lift = random.uniform(0, 0.85) if light else 0.0
        weight = _write(paper, batch[sample], lift, random)
        if random.random() < _CLUTTERED:
            _clutter(paper, weight, random)
        if random.random() < _BLURRED:
            for _ in range(1 + int(random.random() * 2)):
                _blur(paper, random.uniform(0.05, 0.3))
        grain = random.uniform(0.1, 0.6) if random.random() < _GRAINY else 0.0
        faintest, peak = random.uniform(0.03, 0.25), random.uniform(0.7, 1.0)
        if random.random() < _BINARY:
            faintest, peak = 0.25, 0.5
        gain, flat, crop = 1 / max(paper.max(), 1e-6), paper.reshape(-1), crops[sample].reshape(-1)
        for i in range(len(flat)):
            ink = flat[i] * gain
            if grain and ink > faintest:
                ink *= 1 - grain * random.random()
            crop[i] = int(255 * min(max((ink - faintest) / (peak - faintest), 0.0), 1.0))


@_compiled
def _write(
    paper: Plane, points: NDArray[np.float32], lift: float, random: np.random.Generator
) -> float:
    """Returns the pen's radius times its mean darkness."""
    radius = _RADII[0] * (_RADII[1] / _RADII[0]) ** random.random()
    swell, fade = 0.45 * random.random() ** 2, 0.55 * random.random() ** 2
    x, y = points[:, 0], points[:, 1]
    scale = (CROP - 2 * radius - 2) / max(x.max() - x.min(), y.max() - y.min(), 1e-9)
    x = (x - (x.max() + x.min()) / 2) * scale + (CROP - 1) / 2
    y = (y - (y.max() + y.min()) / 2) * scale + (CROP - 1) / 2
    phase = 0.0
    for i in range(len(points)):
        first = i == 0 or points[i - 1, 2] != points[i, 2]
        j = i + 1 if i + 1 < len(points) and points[i + 1, 2] == points[i, 2] else i
        dx, dy = x[j] - x[i], y[j] - y[i]
        length = math.sqrt(dx * dx + dy * dy)
        if first:
            phase = random.uniform(0, 2 * math.pi)
        elif not length:
            continue
        lightness = lift * max(-dy / (length + 1e-6) - 0.4, 0.0) / 0.6
        steps = int(length / _STEP) + 1
        for step in range(steps):
            phase += length / steps / 7
            pressure, t = math.sin(phase), step / steps
            width = radius * (1 + swell * pressure) * (1 - lightness / 2)
            ink = (1 - fade * (1 - pressure) / 2) * (1 - lightness)
            _segment(paper, x[i] + dx * t, y[i] + dy * t, dx / steps, dy / steps, width, ink)
    return radius * (1 - fade / 2)


@_compiled
def _segment(
    paper: Plane, x: float, y: float, dx: float, dy: float, radius: float, ink: float
) -> None:
    reach, inverse = radius + 0.5, 1 / (dx * dx + dy * dy + 1e-9)
    left, right = (
        int(max(min(x, x + dx) - reach + 1, 0)),
        min(int(max(x, x + dx) + reach), CROP - 1),
    )
    top, bottom = (
        int(max(min(y, y + dy) - reach + 1, 0)),
        min(int(max(y, y + dy) + reach), CROP - 1),
    )
    for row in range(top, bottom + 1):
        for column in range(left, right + 1):
            u, v = column - x, row - y
            along = min(max((u * dx + v * dy) * inverse, 0.0), 1.0)
            away = math.sqrt((u - along * dx) ** 2 + (v - along * dy) ** 2)
            paper[row, column] = max(paper[row, column], ink * min(reach - away, 1.0))


@_compiled
def _clutter(paper: Plane, pen_weight: float, random: np.random.Generator) -> None:
    """What the clean-up leaves of a practice grid, of a frame and of dirt."""
    ink, radius, side = random.uniform(0.15, 0.5), random.uniform(0.4, 1.0), CROP - 1.0
    # Lines as heavy as the pen's would teach a network to overlook fine, straight strokes.
    ink *= min(_HEAVIEST_RULE * pen_weight / radius, 1.0)
    x, y = random.normal(side / 2, 4), random.normal(side / 2, 4)
    edge = side * (random.random() < 0.5)
    lines = (
        (0.0, y, side, 0.0),
        (x, 0.0, 0.0, side),
        (x - y, 0.0, side, side),
        (x + y, 0.0, -side, side),
        (0.0, edge, side, 0.0),
        (edge, 0.0, 0.0, side),
    )
    for left, top, dx, dy in lines:
        if random.random() < 0.35:
            _segment(paper, left, top, dx, dy, radius, ink)
    for _ in range(int(12 * random.random() ** 3)):
        x, y = random.uniform(0, side), random.uniform(0, side)
        _segment(paper, x, y, 0.0, 0.0, random.uniform(0.3, 1.0), random.random())


@_compiled
def _blur(paper: Plane, strength: float) -> None:
    before, side, middle = paper.copy(), np.float32(strength), np.float32(1 - 2 * strength)
    for row in range(CROP):
        for i in range(1, CROP - 1):
            before[row, i] = middle * paper[row, i] + side * (paper[row, i - 1] + paper[row, i + 1])
    for row in range(1, CROP - 1):
        for i in range(CROP):
            paper[row, i] = middle * before[row, i] + side * (
                before[row - 1, i] + before[row + 1, i]
            )
