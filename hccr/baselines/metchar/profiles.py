"""Computes the paper's seven profiles of a binary picture, and its ten distances between them."""

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled

SIDE = 32
# Horizontal, vertical or diagonal lines; their count of bits, or their first or last one.
_LENGTHS = dict.fromkeys(["hbv", "hfv", "hlv", "vfv", "vlv"], SIDE)
_LENGTHS |= dict.fromkeys(["dfv", "dlv"], 2 * SIDE - 1)
_ENDS = dict(zip(_LENGTHS, np.cumsum(list(_LENGTHS.values())).tolist(), strict=True))
WIDTH = _ENDS["dlv"]
COMPONENTS = "hbv_md hfv_md vfv_md vfv_ed dfv_md dfv_ed hlv_md vlv_md vlv_ed dlv_ed".split()  # noqa: SIM905
# For each component: where its profile starts and stops, and whether it is Euclidean.
_SPANS = np.array(
    [(_ENDS[c[:3]] - _LENGTHS[c[:3]], _ENDS[c[:3]], c.endswith("ed")) for c in COMPONENTS]
)


def profiles(masks: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Compute [samples, WIDTH] profiles of [samples, SIDE, SIDE] masks. An empty line's first bit
    lies past its end, and its last before its start."""
    rows, columns = np.indices((SIDE, SIDE))
    line, along = columns - rows + SIDE - 1, np.minimum(rows, columns)
    diagonals = np.zeros((len(masks), 2 * SIDE - 1, SIDE), bool)
    diagonals[:, line, along] = masks
    parts = [masks.sum(2)]
    for lines, length in ((masks, SIDE), (masks.mT, SIDE), (diagonals, np.bincount(line.ravel()))):
        inked = lines.any(2)
        parts.append(np.where(inked, lines.argmax(2), length))
        parts.append(np.where(inked, SIDE - 1 - lines[:, :, ::-1].argmax(2), -1))
    return np.concatenate(parts, 1).astype(np.float32)


def distances(
    one: NDArray[np.float32], other: NDArray[np.float32], weights: NDArray[np.floating]
) -> NDArray[np.float32]:
    """Return the weighted sum of the components for every pair of rows, [len(one), len(other)]."""
    return _distances(one, np.ascontiguousarray(other.T), weights.astype(np.float32), _SPANS)


@compiled(nogil=True, fastmath=True)
def _distances(
    one: NDArray[np.float32],
    other: NDArray[np.float32],
    weights: NDArray[np.float32],
    spans: NDArray[np.int64],
) -> NDArray[np.float32]:
    total = np.zeros((len(one), other.shape[1]), np.float32)
    part = np.empty(other.shape[1], np.float32)
    for component in np.flatnonzero(weights):
        start, stop, euclidean = spans[component]
        for row in range(len(one)):
            part[:] = 0
            for place in range(start, stop):
                value, values = one[row, place], other[place]
                for column in range(len(part)):
                    gap = abs(value - values[column])
                    part[column] += gap * gap if euclidean else gap
            for column in range(len(part)):
                length = np.sqrt(part[column]) if euclidean else part[column]
                total[row, column] += weights[component] * length
    return total
