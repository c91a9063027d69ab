"""An endless run of shuffled epochs, which can be entered at any place."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass
class Epochs:
    """Of the numbers below `size`. With `weights`, an epoch repeats some and skips others."""

    size: int
    seed: tuple[int, ...]
    weights: NDArray[np.float64] | None = None
    _shuffled: tuple[int, NDArray[np.intp]] | None = field(default=None, init=False)

    def at(self, positions: NDArray[np.intp]) -> NDArray[np.intp]:
        epochs, places = np.divmod(positions, self.size)
        parts = [self._order(int(epoch))[places[epochs == epoch]] for epoch in np.unique(epochs)]
        return np.concatenate(parts)

    def _order(self, epoch: int) -> NDArray[np.intp]:
        if self._shuffled is None or self._shuffled[0] != epoch:
            random = np.random.default_rng([*self.seed, epoch])
            order = random.permutation(self.size)
            if self.weights is not None:
                reached = np.cumsum(self.weights[order])
                marks = (random.permutation(self.size) + 0.5) * (reached[-1] / self.size)
                order = order[np.searchsorted(reached, marks)]
            self._shuffled = epoch, order
        return self._shuffled[1]
