"""Recognises by the reference that matches best on its sub-class's features."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from hccr.baselines.global_dtw.matching import all_costs
from hccr.baselines.global_dtw.selection import PAIRS, POINTS, Selector, resampled
from hccr.baselines.method import Classes, Estimate, Floats, Method, require
from hccr.errors import ConfigError

_SHARPNESS = 1.0
_SHOWN = 24


def subclasses(patterns: Floats, classes: Classes, average: float, seed: int) -> Classes:
    """Cluster each class into `average` sub-classes on average, and return each pattern's.

    The classes that gain most from one more cluster get it.
    """
    members = [np.flatnonzero(classes == one) for one in np.unique(classes)]
    rows, fewest = patterns.reshape(len(patterns), -1), int(average)
    with warnings.catch_warnings(action="ignore"):  # of repeated samples
        fits = [
            [
                KMeans(min(k, len(each)), random_state=seed).fit(rows[each])
                for k in (fewest, fewest + 1)
            ]
            for each in members
        ]
    gains = np.array([fewer.inertia_ - more.inertia_ for fewer, more in fits])
    favoured = np.argsort(-gains)[: round((average - fewest) * len(members))]
    groups = np.empty(len(classes), np.int64)
    for number, (each, pair) in enumerate(zip(members, fits, strict=True)):
        groups[each] = number * (fewest + 1) + pair[number in favoured].labels_
    return np.unique(groups, return_inverse=True)[1]


class GlobalDTW(Method):
    """DTW on boosted global features. Its options are explained in conf/model/global_dtw.yaml."""

    @dataclass
    class Options:
        selection: str
        features: int
        starts: int
        subclasses: float
        band: int
        shortlist: int
        deslant: float

        def __post_init__(self) -> None:
            require(self, selection=["ordered", "f_ratio", "unordered"])
            require(self, features=(1, POINTS - 1), starts=(1, 50), subclasses=(1.0, 50))
            require(self, band=(0, POINTS), shortlist=(0, 10**9), deslant=(0.0, 1))
            if self.selection == "unordered" and self.band:
                raise ConfigError(
                    "model.selection=unordered needs model.band=0: DTW needs an order"
                )

    @property
    def needs_pen_order(self) -> bool:
        return True

    def estimate(self, samples: int) -> Estimate:
        options = self.options
        selecting = len(self.labels) * options.subclasses * samples * options.starts * 4e-6
        states = options.starts * options.features * (2 * options.band + 1) ** 2
        return Estimate(selecting, min(options.shortlist or samples, samples) * states * 5e-9)

    def shapes(self) -> dict[str, tuple[int | str, ...]]:
        return {
            "references": ("references", POINTS, 2),
            "classes": ("references",),
            "groups": ("references",),
            "features": ("groups", self.options.starts, self.options.features),
        }

    def load_state_dict(self, *given: Any, **named: Any) -> None:  # type: ignore[override]
        super().load_state_dict(*given, **named)
        counts = {"classes": len(self.labels), "groups": len(self.learned["features"])}
        for name, count in {**counts, "features": len(PAIRS)}.items():
            if not np.isin(self.learned[name], np.arange(count)).all():
                raise ValueError(f"{name} holds a number out of range")

    def describe(self, points: Floats) -> Floats:
        return np.stack([resampled(one, self.options.deslant) for one in points])

    def learn(self, described: Floats, classes: Classes) -> None:
        groups = subclasses(described, classes, self.options.subclasses, self.seed)
        features = Parallel(-1, prefer="threads")(
            delayed(self._select)(described, groups == group, classes)
            for group in range(groups.max() + 1)
        )
        self.learned |= {"references": described, "classes": classes, "groups": groups}
        self.learned["features"] = np.array(features)

    def _select(self, patterns: Floats, positive: NDArray[np.bool_], classes: Classes) -> Any:
        options = self.options
        # The other sub-classes of the same class are not used as negatives.
        used = positive | (classes != classes[positive][0])
        selector = Selector(patterns[used], positive[used])
        if options.selection == "f_ratio":
            return [selector.by_f_ratio(options.features, rank) for rank in range(options.starts)]
        firsts = selector.boost(options.starts, ordered=False)
        return [selector.boost(options.features, options.selection == "ordered", f) for f in firsts]

    @cached_property
    def _chains(self) -> NDArray[np.intp]:
        """Return the features in nested order, with the longest first (step 9 of Figure 3)."""
        pairs = PAIRS[self.learned["features"]]
        return np.take_along_axis(pairs, np.argsort(-np.diff(pairs), axis=2), 2)

    def logits(self, described: Floats) -> Floats:
        references = self.learned["references"]
        gaps = cdist(described.reshape(len(described), -1), references.reshape(len(references), -1))
        count = min(self.options.shortlist or len(references), len(references))
        shortlists = np.argpartition(gaps, count - 1)[:, :count]
        costs = Parallel(-1 if len(described) > 1 else 1, prefer="threads")(
            map(delayed(self._class_costs), described, shortlists, gaps)
        )
        return -_SHARPNESS * np.stack(costs)

    def _class_costs(self, pattern: Floats, near: NDArray[np.intp], gaps: Floats) -> Floats:
        references, classes, groups, _ = (self.learned[name] for name in self.shapes())
        # Each class's own nearest joins the shortlist, so that the later candidates are ranked too.
        nearest = np.full(len(self.labels), np.inf)
        np.minimum.at(nearest, classes, gaps)
        near = np.union1d(near, np.flatnonzero(gaps == nearest[classes]))
        costs = all_costs(references[near], groups[near], self._chains, pattern, self.options.band)
        found = np.full(len(self.labels), np.inf, np.float32)
        np.minimum.at(found, classes[near], costs.min(1) / self.options.features)
        return found

    def pictures(self) -> dict[str, Figure]:
        """Draw the first start's features on each sub-class's mean, with the earliest in red."""
        features = self.learned["features"][:_SHOWN, 0]
        lines = math.ceil(len(features) / 8)
        figure = Figure(figsize=(10, 1.35 * lines), layout="constrained")
        for group, chosen in enumerate(features):
            axes = figure.add_subplot(lines, 8, group + 1)
            mean = self.learned["references"][self.learned["groups"] == group].mean(0)
            colours = colormaps["coolwarm"](np.linspace(0, 1, len(chosen)))
            axes.add_collection(
                LineCollection(list(mean[PAIRS[chosen[::-1]]]), colors=colours, lw=0.8)
            )
            axes.plot(*mean.T, "k", lw=1.5)
            axes.set(xlim=(-70, 70), ylim=(70, -70), aspect=1)
            axes.axis("off")
        return {"features.png": figure}
