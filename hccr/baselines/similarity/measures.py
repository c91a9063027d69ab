"""Computes the paper's eight similarities between two characters."""

import numpy as np
from numpy.typing import NDArray
from skimage.feature import graycomatrix, graycoprops
from skimage.morphology import skeletonize

from hccr.ink.drawing import draw_fitted

SIDE, PEN = 100, 7
NAMES = [
    "correlation",
    "coincidence",
    "projections",
    "skeleton_projections",
    "texture",
    "regions",
    "skeleton_regions",
    "grid",
]
_TEXTURE = ("ASM", "contrast", "entropy", "mean", "variance")
_GREYS = 8


def _region_numbers() -> NDArray[np.intp]:
    """Return each pixel's region: one of three concentric rings, each cut into eight sectors."""
    y, x = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2
    rings = np.minimum(np.hypot(x, y) // (SIDE / 6), 2)
    return (rings * 8 + np.arctan2(y, x) // (np.pi / 4) % 8).astype(np.intp).ravel()


_REGIONS = np.eye(24, dtype=np.float32)[_region_numbers()]


def normalised(points: NDArray[np.floating]) -> NDArray[np.uint8]:
    """Draw the ink to fill [SIDE, SIDE], with a fixed pen so that the writer's plays no part."""
    return draw_fitted(points, SIDE, PEN)


def vectors(pictures: NDArray[np.uint8]) -> list[NDArray[np.float32]]:
    """Return the [pictures, length] vectors that the measures in NAMES compare. The first two
    measures share one, the pixels."""
    ink = pictures > 127
    skeletons = np.stack([skeletonize(one, method="zhang") for one in ink])
    cells = ink.reshape(-1, 10, SIDE // 10, 10, SIDE // 10).sum((2, 4)) >= (SIDE // 10) ** 2 / 2
    pixels, thin = (each.reshape(len(each), -1).astype(np.float32) for each in (ink, skeletons))
    parts = [pixels, *(np.hstack([each.sum(1), each.sum(2)]) for each in (ink, skeletons))]
    parts += [np.stack([_texture(one) for one in pictures]), pixels @ _REGIONS, thin @ _REGIONS]
    return [np.asarray(part, np.float32) for part in (*parts, cells.reshape(len(cells), -1))]


def _texture(picture: NDArray[np.uint8]) -> NDArray[np.float64]:
    angles = np.arange(4) * np.pi / 4
    pairs = graycomatrix(picture // (256 // _GREYS), [1], angles, _GREYS, True, True)
    return np.concatenate([graycoprops(pairs, name)[0] for name in _TEXTURE])


def similarities(
    written: list[NDArray[np.float32]], templates: list[NDArray[np.float32]]
) -> NDArray[np.float32]:
    """Compare two results of `vectors`, and return [written, templates, 8]."""
    one, other = written[0], templates[0]
    shared = one @ other.T
    coincidence = shared / np.maximum(one.sum(1)[:, None] + other.sum(1) - shared, 1)
    correlation = _cosines(*(x - x.mean(1, keepdims=True) for x in (one, other)))
    return np.stack([correlation, coincidence, *map(_cosines, written[1:], templates[1:])], 2)


def texture_ratio(written: list[NDArray[np.float32]], template: list[NDArray[np.float32]]) -> float:
    """Return the mean ratio of two pictures' texture statistics.

    The paper's cosine is near 1 for any pair: with one pen, all the statistics but the uniformity
    grow together with the amount of ink, and a cosine does not see a common factor.
    """
    pair = np.stack([vectors[NAMES.index("texture") - 1][0] for vectors in (written, template)])
    return float((pair.min(0) / pair.max(0).clip(1e-12)).mean())


def _cosines(one: NDArray[np.float32], other: NDArray[np.float32]) -> NDArray[np.float32]:
    lengths = np.outer(np.linalg.norm(one, axis=1), np.linalg.norm(other, axis=1))
    return one @ other.T / np.maximum(lengths, 1e-12)
