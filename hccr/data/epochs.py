"""Provides an endless sequence of shuffled epochs, which can be entered at any position."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass
class Epochs:
    """A map from positions to sample indices, in shuffled epochs of `size` positions each.

    An epoch holds every index below `size` once. With `weights`, there is one index for each
    weight, and it fills its share of the positions, rounded up or down.
    """

    size: int
    seed: tuple[int, ...]
    weights: NDArray[np.float64] | None = None
    _shuffled: tuple[int, NDArray[np.intp]] | None = field(default=None, init=False)

    def at(self, positions: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return the indices at these positions, which must be in rising order."""
        first, last = int(positions[0]) // self.size, int(positions[-1]) // self.size
        if first == last:
            return self._order(first)[positions - first * self.size]
        epochs, places = np.divmod(positions, self.size)
        parts = [self._order(int(epoch))[places[epochs == epoch]] for epoch in np.unique(epochs)]
        return np.concatenate(parts)

    def _order(self, epoch: int) -> NDArray[np.intp]:
        if self._shuffled is None or self._shuffled[0] != epoch:
            random = np.random.default_rng([*self.seed, epoch])
            order = random.permutation(self.size if self.weights is None else len(self.weights))
            if self.weights is not None:
                reached = np.cumsum(self.weights[order])
                marks = (random.permutation(self.size) + 0.5) * (reached[-1] / self.size)
                order = order[np.searchsorted(reached, marks)]
            self._shuffled = epoch, order
        return self._shuffled[1]
