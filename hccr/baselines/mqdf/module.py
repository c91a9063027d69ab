"""Recognises by LDA and then one Gaussian a class, whose minor variances share one constant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import torch
from numpy.typing import NDArray

from hccr.baselines.method import Classes, Estimate, Floats, Method, class_means, require
from hccr.baselines.mqdf.features import WIDTH, features

_BLOCK = 2**15
_SHARPNESS = 0.1


def discriminant_axes(rows: NDArray[Any], classes: Classes, means: Floats, count: int) -> Floats:
    """Return Fisher's discriminant axes, [features, count], scaled to unit variance within
    classes. scikit-learn would copy all the rows in double precision several times over."""
    within = np.zeros((rows.shape[1],) * 2)
    for start in range(0, len(rows), _BLOCK):
        gaps = rows[start : start + _BLOCK] - means[classes[start : start + _BLOCK]]
        within += gaps.T @ gaps / len(rows)
    between = np.cov(means.T, fweights=np.bincount(classes, minlength=len(means)), bias=True)
    # The fewer the samples, the less their scatter is trusted.
    ridge = (1e-3 + rows.shape[1] / len(rows)) * (np.trace(within) / len(within) + 1e-9)
    axes = scipy.linalg.eigh(between, within + ridge * np.eye(len(within)))[1]
    return axes[:, ::-1][:, :count].astype(np.float32)


class MQDF(Method):
    """The modified quadratic discriminant function. See conf/model/mqdf.yaml for its options."""

    @dataclass
    class Options:
        dimensions: int
        axes: int
        minor_variance: float
        shortlist: int
        directed: bool | None

        def __post_init__(self) -> None:
            require(self, dimensions=(1, WIDTH), axes=(1, WIDTH), minor_variance=(0.001, 100))
            require(self, shortlist=(1, 10**6), directed=[True, False, None])

    @property
    def needs_pen_order(self) -> bool:
        return self.options.directed is not False

    def estimate(self, samples: int) -> Estimate:
        return Estimate(samples * 1e-4 + len(self.labels) * 5e-3, 1e-3)

    def shapes(self) -> dict[str, tuple[int | str, ...]]:
        return {
            "projection": (WIDTH, "reduced"),
            "means": ("classes", "reduced"),
            "axes": ("classes", "axes", "reduced"),
            "variances": ("classes", "axes"),
            "minor": (1,),
        }

    def describe(self, points: Floats) -> NDArray[np.float16]:
        return features(np.ascontiguousarray(points), self.needs_pen_order).astype(np.float16)

    def learn(self, described: NDArray[np.float16], classes: Classes) -> None:
        count, options = len(self.labels), self.options
        means = class_means(described, classes, count)
        size = min(options.dimensions, max(int(self.learned["trained"].sum()) - 1, 1))
        projection = discriminant_axes(described, classes, means, size)
        kept = min(options.axes, size)
        axes, variances = np.zeros((count, kept, size), np.float16), np.zeros((count, kept), "f4")
        order, ends, spread = np.argsort(classes), np.bincount(classes).cumsum(), 0.0
        for number, members in enumerate(np.split(order, ends[:-1])):
            gaps = torch.from_numpy(described[members] - means[number]) @ torch.tensor(projection)
            values, vectors = torch.linalg.eigh((gaps.T @ gaps / max(len(gaps), 1)).double())
            variances[number], axes[number] = values[-kept:].numpy(), vectors.T[-kept:].numpy()
            spread += float(gaps.square().sum()) / (len(classes) * size)
        minor = max(options.minor_variance * spread, 1e-3)
        self.learned |= {"projection": projection, "means": means @ projection, "axes": axes}
        self.learned |= {"variances": variances.clip(minor), "minor": np.array([minor], "f4")}

    def logits(self, described: NDArray[np.float16]) -> Floats:
        projection, means, axes, variances, minor = (
            torch.from_numpy(self.learned[name]) for name in self.shapes()
        )
        reduced = torch.from_numpy(described).float() @ projection
        count = min(self.options.shortlist, len(means))
        shortlists = torch.cdist(reduced, means).topk(count, largest=False).indices
        costs = torch.full((len(reduced), len(means)), torch.inf)
        for cost, row, near in zip(costs, reduced, shortlists, strict=True):
            gaps, major = row - means[near], variances[near]
            along = (axes[near].float() @ gaps[:, :, None])[:, :, 0].square()
            rest = (gaps.square().sum(1) - along.sum(1)) / minor
            cost[near] = (along / major + major.log()).sum(1) + rest
        return -_SHARPNESS * costs.numpy()
