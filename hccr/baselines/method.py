"""What the classical methods share: a Lightning module that describes each batch, and learns from
all the descriptions when the epoch ends."""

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
    """Rough seconds on two cores."""

    training: float
    a_sample: float


class Method(lightning.LightningModule):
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
        return False

    def estimate(self, samples: int) -> Estimate:
        raise NotImplementedError

    def describe(self, points: Floats) -> NDArray[Any]:
        """[samples, points, 3], padded with each one's last point, to a row for each."""
        raise NotImplementedError

    def learn(self, described: NDArray[Any], classes: Classes) -> None:
        raise NotImplementedError

    def logits(self, described: NDArray[Any]) -> NDArray[Any]:
        """[samples, classes]; they rank the classes, and are not calibrated."""
        raise NotImplementedError

    def findings(self, points: Floats | None, classes: Classes) -> dict[str, Any]:
        """Figures of its own for result.json, given the validation samples."""
        return {}

    def pictures(self) -> dict[str, Figure]:
        """By file name."""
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
        """Raises ValueError unless the arrays fit, since compiled code would read past them."""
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
        """Of the learned arrays. Axes with one name have one size."""
        raise NotImplementedError


def require(options: Any, **rules: Collection[Any] | tuple[float, float]) -> None:
    """A rule is a set of choices, or the least and the most; whole ends ask for a whole number."""
    for key, rule in rules.items():
        value = getattr(options, key)
        if isinstance(rule, tuple):
            kinds = int if isinstance(rule[0], int) else (int, float)
            if not (isinstance(value, kinds) and rule[0] <= value <= rule[1]):
                raise ConfigError(f"model.{key}={value}: must be from {rule[0]} to {rule[1]}")
        elif value not in list(rule):
            raise ConfigError(f"model.{key}={value}: choose from {', '.join(map(str, rule))}")


def class_means(rows: NDArray[Any], classes: Classes, count: int) -> Floats:
    sums = torch.zeros(count, rows.shape[1])
    for start in range(0, len(rows), 2**16):
        part = slice(start, start + 2**16)
        sums.index_add_(0, torch.from_numpy(classes[part]), torch.from_numpy(rows[part]).float())
    return (sums.numpy() / np.bincount(classes, minlength=count).clip(1)[:, None]).astype("f4")
