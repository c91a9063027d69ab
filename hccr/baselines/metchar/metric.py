"""Learns the distance's weights by k-means (Algorithm 1), and picks components (Algorithm 2)."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hccr.baselines.metchar.profiles import COMPONENTS, distances
from hccr.baselines.method import Classes, Floats

_MOST_PASSES = 10


@dataclass(frozen=True)
class Metric:
    """A weight for each component of the distance, and the pairwise accuracy that they reach."""

    weights: NDArray[np.float64]
    accuracy: float


def cluster(rows: Floats, count: int, weights: NDArray[np.floating], seed: int) -> Classes:
    """Return each row's k-means cluster under the weighted distance, which scikit-learn lacks."""
    centres = rows[np.random.default_rng(seed).permutation(len(rows))[:count]]
    assigned = np.full(len(rows), -1)
    for _ in range(_MOST_PASSES):
        before, assigned = assigned, distances(centres, rows, weights).argmin(0)
        if (before == assigned).all():
            break
        members = (assigned == np.arange(len(centres))[:, None]).astype(np.float32)
        sizes = members.sum(1, keepdims=True)
        centres = np.where(sizes > 0, members @ rows / sizes.clip(1), centres)
    return assigned


def pairwise_accuracy(classes: Classes, clusters: Classes) -> float:
    """Return the share of pairs that `clusters` and `classes` both join or both separate."""
    wrong = (classes[:, None] == classes) != (clusters[:, None] == clusters)
    return 1 - float(wrong.sum()) / (len(classes) * (len(classes) - 1))


def chance_accuracy(classes: Classes) -> float:
    """Return the mean pairwise accuracy when each sample goes to a cluster at random."""
    counts = np.unique(classes, return_counts=True)[1]
    same = (counts * (counts - 1)).sum() / (len(classes) * (len(classes) - 1))
    return float(same / len(counts) + (1 - same) * (1 - 1 / len(counts)))


class Learner:
    """A learner of the distance's weights, with each component divided by its mean."""

    def __init__(self, rows: Floats, classes: Classes, iterations: int, rate: float, seed: int):
        self.rows, self.classes, self.seed = rows, classes, seed
        self.iterations, self.rate = iterations, rate
        parts = np.stack([distances(rows, rows, one).ravel() for one in np.eye(len(COMPONENTS))])
        self.scales = parts.mean(1).clip(1e-9)
        self._parts = parts / self.scales[:, None]
        self._same = (classes[:, None] == classes).ravel()

    def update(self, weights: NDArray[np.float64], clusters: Classes) -> NDArray[np.float64]:
        """Return the weights after one step of Equations 2 to 4, averaged over the pairs."""
        together = (clusters[:, None] == clusters).ravel()
        signs = together.astype(np.float32) - self._same  # +1 false positive, -1 false negative
        return np.maximum(0, weights + self.rate / len(signs) * weights * (self._parts @ signs))

    def learn(self, chosen: Sequence[int]) -> Metric:
        """Return the best metric that it finds with only the chosen components."""
        weights, best = np.zeros(len(COMPONENTS)), None
        random = np.random.default_rng([self.seed, *sorted(chosen)])
        weights[sorted(chosen)] = 1 - random.random(len(chosen))
        count = len(np.unique(self.classes))
        for _ in range(self.iterations if len(chosen) > 1 else 1):
            clusters = cluster(self.rows, count, weights / self.scales, self.seed)
            accuracy = pairwise_accuracy(self.classes, clusters)
            if best is None or accuracy > best.accuracy:
                best = Metric(weights / weights.sum(), accuracy)
            if not (weights := self.update(weights, clusters)).any():
                break
        assert best is not None
        return best


def select(learn: Callable[[Sequence[int]], Metric], way: str, threshold: float) -> list[Metric]:
    """Return a metric for every combination of components that `way` tries."""
    singles = [learn([number]) for number in range(len(COMPONENTS))]
    order = sorted(range(len(singles)), key=lambda number: -singles[number].accuracy)
    if way == "greedy":
        return singles + [learn(order[:size]) for size in range(2, len(order) + 1)]
    kept = [n for n in order if way == "exhaustive" or singles[n].accuracy >= threshold]
    sizes = range(2, len(kept) + 1)
    return singles + [learn(c) for size in sizes for c in itertools.combinations(kept, size)]
