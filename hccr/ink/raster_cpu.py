"""Implements `raster.rasterise` in numba, many times faster on a CPU. A test keeps them equal."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.ink.canvas import (
    CAP,
    DROPS,
    END_WEIGHT,
    LEAST_ADVANCE,
    MIN_ASPECT,
    PATH_DROPS,
    PIXELS_PER_SIGMA,
    PLANES,
    SIZE,
    TINY,
)

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
_compiled = compiled(nogil=True, fastmath=True)
_DIRECTED, _WITH_MOTION, _FIRST_MOTION = PLANES["direction"], PLANES["motion"], PLANES["pixels"]


def rasterise(points: Floats, planes: int = 1, deformation: Floats | None = None) -> Floats:
    """Draw [batch, points, 3], padded with each last point, as [batch, planes, SIZE, SIZE]."""
    if deformation is None:
        deformation = np.empty((len(points), 0), np.float32)
    pictures = np.empty((len(points), planes, SIZE, SIZE), np.float32)
    _rasterise(np.ascontiguousarray(points, np.float32), deformation, pictures)
    return pictures


def on_canvas(points: NDArray[np.floating]) -> Doubles:
    """Return one sample's [points, 3] as `rasterise` places them, in pixels from the centre."""
    placed = np.array(points, np.float64, order="C")
    _normalise(placed, True)
    return placed


@_compiled
def _rasterise(batch: Floats, deformations: Floats, pictures: Floats) -> None:
    for sample in range(len(batch)):
        count = batch.shape[1]
        while count > 1 and _repeats(batch[sample], count - 1):
            count -= 1
        points = batch[sample, :count].astype(np.float64)
        if deformations.shape[1]:
            _normalise(points, False)
            _deform(points, deformations[sample])
        _normalise(points, True)
        _draw(points, pictures[sample])


@_compiled
def _repeats(points: Floats, i: int) -> bool:
    same_place = points[i, 0] == points[i - 1, 0] and points[i, 1] == points[i - 1, 1]
    return same_place and points[i, 2] == points[i - 1, 2]


@_compiled
def _segment(points: Doubles, i: int) -> tuple[float, float, float, int]:
    """Return the step to the next point, its length, and how many stroke ends this point is."""
    first = i == 0 or points[i - 1, 2] != points[i, 2]
    if i + 1 == len(points) or points[i + 1, 2] != points[i, 2]:
        return 0.0, 0.0, 0.0, 1 + first
    dx, dy = points[i + 1, 0] - points[i, 0], points[i + 1, 1] - points[i, 1]
    return dx, dy, math.sqrt(dx * dx + dy * dy), int(first)


@_compiled
def _normalise(points: Doubles, stretch: bool) -> None:
    x, y = points[:, 0], points[:, 1]
    x -= x.min()
    y -= y.min()
    side = max(x.max(), y.max(), 1e-30)
    x /= side
    y /= side
    mass = sum_x = sum_y = square_x = square_y = 0.0
    for i in range(len(points)):
        dx, dy, length, ends = _segment(points, i)
        weight, middle_x, middle_y = ends * END_WEIGHT, x[i] + dx / 2, y[i] + dy / 2
        mass += length + weight
        sum_x += length * middle_x + weight * x[i]
        sum_y += length * middle_y + weight * y[i]
        square_x += length * (middle_x**2 + dx**2 / 12) + weight * x[i] ** 2
        square_y += length * (middle_y**2 + dy**2 / 12) + weight * y[i] ** 2
    sigma_x = math.sqrt(max(square_x / mass - (sum_x / mass) ** 2, TINY))
    sigma_y = math.sqrt(max(square_y / mass - (sum_y / mass) ** 2, TINY))
    widest = max(sigma_x, sigma_y)
    for axis, total, sigma in ((x, sum_x, sigma_x), (y, sum_y, sigma_y)):
        ratio = max(sigma / widest, MIN_ASPECT) if stretch else 1.0
        axis -= total / mass
        axis *= math.sqrt(math.sin(ratio * math.pi / 2)) * PIXELS_PER_SIGMA / (ratio * widest)


@_compiled
def _deform(points: Doubles, row: Floats) -> None:
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        points[i, 0], points[i, 1] = row[0] * x + row[1] * y, row[2] * x + row[3] * y
        for wave in range(4, len(row), 5):
            push = math.sin(np.float32(row[wave] * x + row[wave + 1] * y + row[wave + 2]))
            points[i, 0] += push * row[wave + 3]
            points[i, 1] += push * row[wave + 4]


@_compiled
def _draw(points: Doubles, picture: Floats) -> None:
    total = 0.0
    for i in range(len(points)):
        _, _, length, ends = _segment(points, i)
        total += length + ends * CAP
    drop, reached, dropped = total / DROPS, 0.0, 0
    picture[:] = 0
    for i in range(len(points)):
        dx, dy, length, ends = _segment(points, i)
        reached += length + ends * CAP
        inverse = 1 / max(length, TINY)
        cos, sin = (dx * dx - dy * dy) * inverse**2, 2 * dx * dy * inverse**2
        while dropped < DROPS and (dropped + 0.5) * drop <= reached:
            along = max(1 - (reached - (dropped + 0.5) * drop) * inverse, 0.0)
            x, y = points[i, 0] + along * dx, points[i, 1] + along * dy
            dropped += 1
            if len(picture) == 1:
                _splat(picture, 0, x, y, drop)
            elif along > 0:
                _splat(picture, 0 if cos > 0 else 2, x, y, drop * cos * cos)
                _splat(picture, 1 if sin > 0 else 3, x, y, drop * sin * sin)
                if len(picture) == _DIRECTED:
                    _splat(picture, 4, x, y, drop * dx * inverse)
                    _splat(picture, 5, x, y, drop * dy * inverse)
            else:
                for plane in range(4):
                    _splat(picture, plane, x, y, drop / 4)
    if len(picture) == _WITH_MOTION and _advances(points):
        _draw_motion(points, picture[_FIRST_MOTION:])
    flat = picture.reshape(-1)
    for i in range(len(flat)):
        flat[i] = max(min(flat[i], 1), -1)


@_compiled
def _advances(points: Doubles) -> bool:
    advance = total = 0.0
    for i in range(len(points)):
        dx, dy, length, _ = _segment(points, i)
        advance, total = advance + dx + dy, total + length
    return advance > LEAST_ADVANCE * total


@_compiled
def _draw_motion(points: Doubles, picture: Floats) -> None:
    steps = points[1:, :2] - points[:-1, :2]
    lengths = np.sqrt(steps[:, 0] ** 2 + steps[:, 1] ** 2)
    drop, reached, dropped = lengths.sum() / PATH_DROPS, 0.0, 0
    for i in range(len(steps)):
        dx, dy, inverse = steps[i, 0], steps[i, 1], 1 / max(lengths[i], TINY)
        reached += lengths[i]
        while dropped < PATH_DROPS and (dropped + 0.5) * drop <= reached:
            along = max(1 - (reached - (dropped + 0.5) * drop) * inverse, 0.0)
            x, y = points[i, 0] + along * dx, points[i, 1] + along * dy
            dropped += 1
            _splat(picture, 2 if dx < 0 else 0, x, y, drop * abs(dx) * inverse)
            _splat(picture, 3 if dy < 0 else 1, x, y, drop * abs(dy) * inverse)


@numba.njit(inline="always")
def _splat(picture: Floats, plane: int, x: float, y: float, ink: float) -> None:
    x, y = x + (SIZE - 1) / 2, y + (SIZE - 1) / 2
    left, top = math.floor(x), math.floor(y)
    for row, row_ink in ((top, ink * (1 + top - y)), (top + 1, ink * (y - top))):
        if 0 <= row < SIZE:
            if 0 <= left < SIZE:
                picture[plane, row, left] += row_ink * (1 + left - x)
            if -1 <= left < SIZE - 1:
                picture[plane, row, left + 1] += row_ink * (x - left)
