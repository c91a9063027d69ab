"""Aligns pictures by hill-climbing over seven affine parameters."""

import math

import numpy as np
from numpy.typing import NDArray

from hccr.baselines.congealing.entropy import LEVELS, Greys, entropy_by_grey
from hccr.compiling import compiled

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
_compiled = compiled(nogil=True, fastmath=True)
# x and y shift in pixels, rotation, x and y log-scale, x and y shear
_STEPS = np.array([0.6, 0.6, 0.04, 0.035, 0.035, 0.04, 0.04])


@_compiled
def warp(picture: Floats, parameters: Doubles) -> Floats:
    """Warp the picture bilinearly about its centre. The matrix maps each pixel to its source."""
    shift_x, shift_y, angle, scale_x, scale_y, shear_x, shear_y = parameters
    cos, sin, wide, high = math.cos(angle), math.sin(angle), math.exp(scale_x), math.exp(scale_y)
    a, b, c, d = wide * (1 + shear_x * shear_y), wide * shear_x, high * shear_y, high
    a, b, c, d = cos * a - sin * c, cos * b - sin * d, sin * a + cos * c, sin * b + cos * d
    side, middle = len(picture), (len(picture) - 1) / 2
    warped = np.zeros((side, side), np.float32)
    for row in range(side):
        for column in range(side):
            x = a * (column - middle) + b * (row - middle) + middle + shift_x
            y = c * (column - middle) + d * (row - middle) + middle + shift_y
            if 0 <= x < side - 1 and 0 <= y < side - 1:
                left, top = np.uint64(x), np.uint64(y)
                right, bottom, x, y = left + np.uint64(1), top + np.uint64(1), x - left, y - top
                upper = picture[top, left] + x * (picture[top, right] - picture[top, left])
                lower = picture[bottom, left] + x * (picture[bottom, right] - picture[bottom, left])
                warped[row, column] = upper + y * (lower - upper)
    return warped


@_compiled
def greys(picture: Floats) -> Greys:
    """Round a picture to LEVELS greys, as one flat row."""
    return (picture.ravel() * np.float32(LEVELS - 1) + np.float32(0.5)).astype(np.uint8)


@_compiled
def _entropy(picture: Floats, by_grey: Floats) -> float:
    total = 0.0
    for pixel, grey in enumerate(greys(picture)):
        total += by_grey[pixel, grey]
    return total


@_compiled
def climb(picture: Floats, parameters: Doubles, by_grey: Floats) -> None:
    """Take one hill-climbing step in place, moving each parameter if that lowers the entropy."""
    best = _entropy(warp(picture, parameters), by_grey)
    for number in range(len(_STEPS)):
        before = parameters[number]
        for step in (_STEPS[number], -_STEPS[number]):
            parameters[number] = before + step
            entropy = _entropy(warp(picture, parameters), by_grey)
            if entropy < best:
                best = entropy
                break
            parameters[number] = before


def congeal(pictures: Floats, table: Doubles, iterations: int) -> Floats:
    """Align pictures together. Return their mean after each iteration, [iterations, side, side]."""
    parameters, means = np.zeros((len(pictures), len(_STEPS))), []
    stack = np.stack([greys(picture) for picture in pictures])
    for _ in range(iterations):
        for number, picture in enumerate(pictures if len(pictures) > 1 else []):
            climb(picture, parameters[number], entropy_by_grey(np.delete(stack, number, 0), table))
            stack[number] = greys(warp(picture, parameters[number]))
        parameters -= parameters.mean(0)  # or all would shrink to nothing together
        aligned = [warp(*pair) for pair in zip(pictures, parameters, strict=True)]
        stack = np.stack([greys(picture) for picture in aligned])
        means.append(np.mean(aligned, 0))
    return np.stack(means)


@_compiled
def aligned_distances(picture: Floats, means: Floats, by_grey: Floats, iterations: int) -> Floats:
    """Align the picture with each class. Return its distances (Equation 11), [classes]."""
    found = np.zeros(len(means), np.float32)
    for number in range(len(means)):
        parameters = np.zeros(len(_STEPS))
        for _ in range(iterations):
            climb(picture, parameters, by_grey[number])
        aligned = warp(picture, parameters)
        for mean in means[number]:
            found[number] += np.sqrt(((aligned - mean) ** 2).sum()) / means.shape[1]
    return found
