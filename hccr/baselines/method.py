"""Defines the base class of the classical methods."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

import lightning
import numpy as np
import torch
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.special import softmax
from torch import Tensor

from hccr.errors import ConfigError

Floats = NDArray[np.float32]
Classes = NDArray[np.int64]


@dataclass(frozen=True)
class Estimate:
    """Rough times on two cores, in seconds: to train, and to recognise one sample."""

    training: float
    a_sample: float


class Method(lightning.LightningModule):
    """A classical method, which collects each batch's features and learns when the epoch ends."""

    Options: ClassVar[type]
    # The most samples of a class that it learns from; 0 for all.
    per_class = 0

    def __init__(self, labels: list[str], options: Any, seed: int = 0) -> None:
        super().__init__()
        self.labels, self.options, self.seed = labels, options, seed
        self.automatic_optimization = False
        self.learned: dict[str, NDArray[Any]] = {}  # all that is stored
        self._gathered: list[tuple[NDArray[Any], Classes]] = []

    @property
    def needs_pen_order(self) -> bool:
        """Return whether it needs the true stroke order, which a traced picture lacks."""
        return False

    def estimate(self, samples: int) -> Estimate:
        """Estimate the method's speed when it is trained on this many samples."""
        raise NotImplementedError

    def describe(self, points: Floats) -> NDArray[Any]:
        """Compute each sample's features from padded points, [samples, points, 3]."""
        raise NotImplementedError

    def learn(self, described: NDArray[Any], classes: Classes) -> None:
        """Fill `learned` from the features and classes of all the training samples."""
        raise NotImplementedError

    def logits(self, described: NDArray[Any]) -> NDArray[Any]:
        """Return uncalibrated logits for these features, [samples, classes]."""
        raise NotImplementedError

    def findings(self, points: Floats | None, classes: Classes) -> dict[str, Any]:
        """Return the method's own figures for result.json, given the validation samples."""
        return {}

    def pictures(self) -> dict[str, Figure]:
        """Return pictures of what it learned, by file name."""
        return {}

    def forward(self, points: Tensor) -> Tensor:
        logits = np.array(self.logits(self.describe(points.numpy())), np.float64)
        logits[:, ~self.learned["trained"]] = -np.inf
        return torch.from_numpy(softmax(logits, 1).astype(np.float32))

    def training_step(self, batch: dict[str, Tensor], batch_idx: int) -> None:
        self._gathered.append((self.describe(batch["points"].numpy()), batch["classes"].numpy()))

    def on_train_epoch_end(self) -> None:
        described, classes = map(np.concatenate, zip(*self._gathered, strict=True))
        self._gathered.clear()
        self.learned["trained"] = np.bincount(classes, minlength=len(self.labels)) > 0
        self.learn(described, classes)

    def configure_optimizers(self) -> None:
        return None

    def state_dict(self, *_: Any, **__: Any) -> dict[str, Tensor]:  # type: ignore[override]
        return {name: torch.from_numpy(np.array(array)) for name, array in self.learned.items()}

    def load_state_dict(self, state: dict[str, Tensor], *_: Any, **__: Any) -> None:  # type: ignore[override]
        """Load the arrays. Raise ValueError on a wrong shape, which compiled code would overrun."""
        self.learned = {name: tensor.numpy() for name, tensor in state.items()}
        sizes = {"classes": len(self.labels)}
        for name, axes in {"trained": ("classes",), **self.shapes()}.items():
            found = self.learned[name].shape if name in self.learned else None
            wanted = found and tuple(
                axis if isinstance(axis, int) else sizes.setdefault(axis, size)
                for axis, size in zip(axes, found, strict=True)
            )
            if found is None or found != wanted:
                raise ValueError(f"{name} is missing or has the wrong shape")

    def shapes(self) -> dict[str, tuple[int | str, ...]]:
        """Return the shapes of the learned arrays. Axes with the same name have the same size."""
        raise NotImplementedError


def require(options: Any, **rules: Collection[Any] | tuple[float, float]) -> None:
    """Raise `ConfigError` unless each option meets its rule.

    A rule is a set of choices, or a pair of the least and the most. If those are integers, the
    value must be one too.
    """
    for key, rule in rules.items():
        value = getattr(options, key)
        if isinstance(rule, tuple):
            kinds = int if isinstance(rule[0], int) else (int, float)
            if not (isinstance(value, kinds) and rule[0] <= value <= rule[1]):
                raise ConfigError(f"model.{key}={value}: must be from {rule[0]} to {rule[1]}")
        elif value not in list(rule):
            raise ConfigError(f"model.{key}={value}: choose from {', '.join(map(str, rule))}")


def class_means(rows: NDArray[Any], classes: Classes, count: int) -> Floats:
    """Return the mean of each class's rows, [count, features]."""
    sums = torch.zeros(count, rows.shape[1])
    for start in range(0, len(rows), 2**16):
        part = slice(start, start + 2**16)
        sums.index_add_(0, torch.from_numpy(classes[part]), torch.from_numpy(rows[part]).float())
    return (sums.numpy() / np.bincount(classes, minlength=count).clip(1)[:, None]).astype("f4")
