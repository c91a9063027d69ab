"""Matches a reference's ordered features with an input's by dynamic time warping (Equation 5)."""

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled

Floats = NDArray[np.float32]
_FAR = np.float32(1e30)
_compiled = compiled(nogil=True, fastmath=True)


@_compiled
def warped_cost(reference: Floats, pattern: Floats, chain: NDArray[np.intp], band: int) -> float:
    """Return the least cost of matching the reference's features with the pattern's.

    `chain` lists features (s, t) from the outermost inward. From one to the next, each end of the
    pattern's feature moves inward by up to twice what the reference's does, and stays within
    `band`.
    """
    last, width = len(pattern) - 1, 2 * band + 1
    # Indexed by how far S is ahead of s, and T behind t, plus the band.
    costs, half = np.full((width, width), _FAR), np.empty((width, width), np.float32)
    costs[band, band] = 0
    before_s, before_t = 0, last
    for s, t in chain:
        moved_s, moved_t = s - before_s, before_t - t
        half[:] = _FAR
        for i in range(width):
            for source in range(max(i - moved_s, 0), min(i + moved_s + 1, width)):
                for j in range(width):
                    half[i, j] = min(half[i, j], costs[source, j])
        x, y = reference[t, 0] - reference[s, 0], reference[t, 1] - reference[s, 1]
        for i in range(width):
            for j in range(width):
                start, stop, least = s + i - band, t - j + band, _FAR
                if 0 <= start < stop <= last:
                    for source in range(max(j - moved_t, 0), min(j + moved_t + 1, width)):
                        least = min(least, half[i, source])
                    dx = pattern[stop, 0] - pattern[start, 0] - x
                    dy = pattern[stop, 1] - pattern[start, 1] - y
                    least += np.sqrt(dx * dx + dy * dy)
                costs[i, j] = least
        before_s, before_t = s, t
    return float(costs.min())


@_compiled
def rigid_cost(reference: Floats, pattern: Floats, features: NDArray[np.intp]) -> float:
    """Return the cost of matching each feature with the pattern's same one, with no warping."""
    total = 0.0
    for s, t in features:
        dx = pattern[t, 0] - pattern[s, 0] - reference[t, 0] + reference[s, 0]
        dy = pattern[t, 1] - pattern[s, 1] - reference[t, 1] + reference[s, 1]
        total += np.sqrt(dx * dx + dy * dy)
    return total


@_compiled
def all_costs(
    references: Floats,
    groups: NDArray[np.intp],
    chains: NDArray[np.intp],
    pattern: Floats,
    band: int,
) -> Floats:
    """Return the pattern's cost for every reference and chain, [references, starts]. `groups`
    gives each reference's sub-class."""
    costs = np.empty((len(references), chains.shape[1]), np.float32)
    for row, reference in enumerate(references):
        for start, chain in enumerate(chains[groups[row]]):
            if band:
                costs[row, start] = warped_cost(reference, pattern, chain, band)
            else:
                costs[row, start] = rigid_cost(reference, pattern, chain)
    return costs
