"""Computes the entropy of pixel stacks: the greys that a set of pictures has at each pixel."""

import math

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled

LEVELS = 32  # of grey
RELATIONS = ["linear", "gaussian", "triangular", "shannon"]

Greys = NDArray[np.uint8]


def relation_table(relation: str, sigma: float) -> NDArray[np.float64]:
    """Return how alike each two greys are, [LEVELS, LEVELS]. For `shannon`, it is empty."""
    greys = np.linspace(0, 1, LEVELS)
    gap = np.abs(greys[:, None] - greys)
    return {
        "linear": 1 - gap,
        "gaussian": np.exp(-(gap**2) / (2 * sigma**2)),
        "triangular": np.maximum(1 - gap / sigma, 0),
        "shannon": np.empty((0, 0)),
    }[relation]


@compiled(nogil=True, fastmath=True)
def entropy_by_grey(others: Greys, table: NDArray[np.float64]) -> NDArray[np.float32]:
    """Return each pixel stack's entropy if one more picture had each grey there, [pixels, LEVELS].

    `others` is [pictures, pixels]. This is Equation 4, or with an empty table Equation 1.
    """
    size, pixels = len(others) + 1, others.shape[1]
    found = np.empty((pixels, LEVELS), np.float32)
    counts, alike = np.empty(LEVELS), np.empty(LEVELS)
    product, total = np.empty(LEVELS), np.empty(LEVELS)
    blank = -1
    for pixel in range(pixels):
        counts[:] = 0
        for grey in others[:, pixel]:
            counts[grey] += 1
        if counts[0] == len(others):  # all blank stacks are the same, and most are blank
            if blank >= 0:
                found[pixel] = found[blank]
                continue
            blank = pixel
        if not len(table):
            for grey in range(LEVELS):
                ink = (others[:, pixel].sum() + grey) / (size * (LEVELS - 1))
                ink = min(max(ink, 1e-9), 1 - 1e-9)
                found[pixel, grey] = -ink * math.log2(ink) - (1 - ink) * math.log2(1 - ink)
            continue
        alike[:] = 0
        for grey in others[:, pixel]:
            for new in range(LEVELS):
                alike[new] += table[grey, new]
        for new in range(LEVELS):
            product[new], total[new] = (alike[new] + 1) / size, 0
        for number, grey in enumerate(others[:, pixel]):
            for new in range(LEVELS):
                product[new] *= (alike[grey] + table[grey, new]) / size
            if number % 64 == 63 or number == len(others) - 1:  # one logarithm serves many
                for new in range(LEVELS):
                    total[new], product[new] = total[new] + math.log2(product[new]), 1
        for new in range(LEVELS):
            found[pixel, new] = -total[new] / size
    return found
