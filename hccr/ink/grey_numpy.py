"""Implements `grey.rasterise_grey` in NumPy, without deformation. A test keeps the two equal."""

import numpy as np
from numpy.typing import NDArray

from hccr.ink.canvas import FINE, MIN_ASPECT, PIXELS_PER_SIGMA, PLANES, SIZE, TINY

Floats = NDArray[np.float32]


def rasterise_crops(crops: NDArray[np.uint8] | Floats, planes: int = PLANES["pixels"]) -> Floats:
    """Turn [batch, height, width] of ink from 0 to 255 into [batch, planes, SIZE, SIZE]. Motion
    planes stay blank."""
    pictures = np.zeros((len(crops), planes, SIZE, SIZE), np.float32)
    for picture, crop in zip(pictures, crops, strict=True):
        picture[: PLANES["pixels"]] = _planes(_normalised(crop / 255))
    return pictures


def _normalised(darkness: NDArray[np.float64]) -> Floats:
    profiles, mass = (darkness.sum(0), darkness.sum(1)), max(darkness.sum(), TINY)
    places = [np.arange(len(profile)) for profile in profiles]
    centre = [profiles[i] @ places[i] / mass for i in range(2)]
    spread = np.array([profiles[i] @ (places[i] - centre[i]) ** 2 / mass for i in range(2)])
    sigma = np.sqrt(spread + 1 / 12)
    ratio = np.maximum(sigma / sigma.max(), MIN_ASPECT)
    step = ratio * sigma.max() / (np.sqrt(np.sin(ratio * np.pi / 2)) * PIXELS_PER_SIGMA)
    step *= SIZE / FINE
    offsets, width = np.arange(FINE)[:, None] - (FINE - 1) / 2, np.maximum(step, 1)
    columns, rows = (
        np.maximum(1 - abs(places[i] - centre[i] - step[i] * offsets) / width[i], 0) / width[i]
        for i in range(2)
    )
    down, grey, across = (one.astype(np.float32) for one in (rows, darkness, columns))
    # Not `@`: BLAS would wake its threads, which costs more than so small a product.
    return np.asarray(np.einsum("yj,jx->yx", np.einsum("yi,ij->yj", down, grey), across.T.copy()))


def _planes(fine: Floats) -> Floats:
    square = fine * fine
    fine = np.minimum(fine / max((square * fine).sum() / max(square.sum(), TINY), TINY), 1)
    framed = np.pad(fine, 1)
    dx, dy = framed[1:-1, 2:] - framed[1:-1, :-2], framed[2:, 1:-1] - framed[:-2, 1:-1]
    xx, yy = dx * dx, dy * dy
    weight = 1 / np.sqrt(np.maximum(2 * (xx + yy) * np.sqrt(xx + yy), 1e-9))
    cos, sin = (yy - xx) * weight, -2 * dx * dy * weight
    planes = np.concatenate([np.maximum([cos, sin, -cos, -sin], 0) ** 2, [fine]])
    rows = planes[:, 0::2] + planes[:, 1::2]
    return ((rows[:, :, 0::2] + rows[:, :, 1::2]) / 4).astype(np.float32)
