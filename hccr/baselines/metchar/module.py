"""Recognises by the nearest class mean under the learned distance."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from hccr.baselines.metchar import metric
from hccr.baselines.metchar.profiles import COMPONENTS, SIDE, WIDTH, distances, profiles
from hccr.baselines.method import Classes, Estimate, Floats, Method, class_means, require
from hccr.ink.drawing import draw_fitted

_PEN = 2
_SHARPNESS = 30


class MetChar(Method):
    """Distance metric learning on profiles. See conf/model/metchar.yaml for its options."""

    @dataclass
    class Options:
        selection: str
        threshold: float
        iterations: int
        learning_rate: float
        metric_classes: int
        metric_samples: int

        def __post_init__(self) -> None:
            require(self, selection=["hybrid", "exhaustive", "greedy"], threshold=(0.0, 1))
            require(self, iterations=(1, 10_000), learning_rate=(0.0, 1e6))
            require(self, metric_classes=(2, 200), metric_samples=(2, 100))

    def estimate(self, samples: int) -> Estimate:
        options = self.options
        classes = min(len(self.labels), options.metric_classes)
        used = min(samples, classes * options.metric_samples)
        rounds = (19 if options.selection == "greedy" else 1023) * options.iterations
        search = rounds * used * (classes * 6e-7 + used * 5e-9)
        return Estimate(samples * 6e-4 + search, 6e-4 + len(self.labels) * 3e-7)

    def shapes(self) -> dict[str, tuple[int | str, ...]]:
        parts = (len(COMPONENTS),)
        return {"means": ("classes", WIDTH), "weights": parts, "scales": parts}

    def describe(self, points: Floats) -> Floats:
        return profiles(np.stack([draw_fitted(one, SIDE, _PEN) > 127 for one in points]))

    def learn(self, described: Floats, classes: Classes) -> None:
        options, used = self.options, self._subsample(classes)
        learner = metric.Learner(
            described[used], classes[used], options.iterations, options.learning_rate, self.seed
        )
        started = time.perf_counter()
        tried = metric.select(learner.learn, options.selection, options.threshold)
        best = max(tried, key=lambda one: one.accuracy)
        self._search = {
            "combinations": len(tried),
            "seconds_a_combination": (time.perf_counter() - started) / len(tried),
            "training_pairwise_accuracy": best.accuracy,
        }
        self.learned |= {"weights": best.weights, "scales": learner.scales}
        self.learned["means"] = class_means(described, classes, len(self.labels))

    def logits(self, described: Floats) -> Floats:
        return -_SHARPNESS * distances(described, self.learned["means"], self._weights())

    def findings(self, points: Floats | None, classes: Classes) -> dict[str, Any]:
        weights = dict(zip(COMPONENTS, self.learned["weights"].round(4).tolist(), strict=True))
        found = {"weights": {k: v for k, v in weights.items() if v}, **self._search}
        if points is None or len(used := self._subsample(classes)) < 2:
            return found
        truth, rows = classes[used], self.describe(points[used])
        clusters = metric.cluster(rows, len(np.unique(truth)), self._weights(), self.seed)
        return found | {
            "pairwise_accuracy": metric.pairwise_accuracy(truth, clusters),
            "pairwise_accuracy_by_chance": metric.chance_accuracy(truth),
            "adjusted_rand_index": adjusted_rand_score(truth, clusters),
        }

    def _weights(self) -> NDArray[np.float64]:
        return self.learned["weights"] / self.learned["scales"]

    def _subsample(self, classes: Classes) -> NDArray[np.intp]:
        random = np.random.default_rng(self.seed)
        chosen = random.permutation(np.unique(classes))[: self.options.metric_classes]
        members = (random.permutation(np.flatnonzero(classes == one)) for one in chosen)
        return np.concatenate([each[: self.options.metric_samples] for each in members])
