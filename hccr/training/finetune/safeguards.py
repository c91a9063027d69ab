"""Keeps fine-tuning on a small or narrow data set from undoing what the model knew.

Muon and Adam take steps of full size however little there is to learn, and batch norm soon forgets
the statistics of the data that it no longer sees. `HandwritingClassifier` applies these rules, so
`hccr train init=` and `from_model` share them.
"""

import math
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from hccr.data.mixture import Mixture
from hccr.training.loaders import datasets_in

DEFAULT_SCALE = 0.2  # of the optimiser's usual learning rate
FULL_RATE_SAMPLES = 5000
# Data with this many classes keeps the features useful for the model's other classes too.
_ENOUGH_CLASSES = 2000
_NARROW = 0.2  # data is narrow if its coverage is below this
_LABEL_SMOOTHING = 0.1


@dataclass(frozen=True)
class DataBreadth:
    """A training set's number of real `samples`, and how many of the `classes` it has `trained`."""

    samples: int
    trained: int
    classes: int

    @classmethod
    def of_mixture(cls, mixture: Mixture) -> "DataBreadth":
        """Measure a data module's training set. Synthetic ink counts toward the classes."""
        counts, synthetic = mixture.real_counts(), mixture.task.synthetic
        trained = np.union1d(np.flatnonzero(counts), synthetic.classes if synthetic else [])
        return cls(int(counts.sum()), len(trained), len(counts))

    @classmethod
    def of_loader(cls, loader: Any, classes: int) -> "DataBreadth":
        """Measure a `DataLoader`'s data set, as far as that can be done without reading it."""
        dataset = getattr(loader, "dataset", None)
        samples = len(dataset) if isinstance(dataset, Sized) else 0
        known = [one.classes for one in datasets_in(loader)]
        trained = len(np.unique(np.concatenate(known))) if known else classes
        return cls(samples, min(trained, samples or classes), classes)

    @property
    def coverage(self) -> float:
        """The share of the model's classes that are trained, counting at most 2,000 of them."""
        return min(self.trained / min(self.classes, _ENOUGH_CLASSES), 1)

    @property
    def is_narrow(self) -> bool:
        """Whether the data has only a small part of what the model must go on reading."""
        return self.coverage < _NARROW

    @property
    def is_small(self) -> bool:
        """Whether the data is too little, or too narrow, to take batch norm's statistics from."""
        return 0 < self.samples < FULL_RATE_SAMPLES or self.is_narrow

    def rate_share(self, full_rate_samples: int) -> float:
        """Return the factor for the learning rate, which is 1 if `full_rate_samples` is 0."""
        if not full_rate_samples:
            return 1
        return math.sqrt(min(self.samples / full_rate_samples or 1, self.coverage))


@dataclass(frozen=True)
class Safeguards:
    """The values that training uses for the settings that fine-tuning may change."""

    lr: float
    freeze_norm: bool
    label_smoothing: float
    absent_penalty: float

    @classmethod
    def choose(
        cls, options: Mapping[str, Any], lr: float, classifier: str, breadth: DataBreadth | None
    ) -> "Safeguards":
        """Choose the values from the data's `breadth` and the module's hyperparameters."""
        freeze, smoothing, penalty = False, _LABEL_SMOOTHING, options["absent_penalty"]
        if breadth and options["finetune_scale"] is not None:
            lr = lr * options["finetune_scale"] * breadth.rate_share(options["full_rate_samples"])
            freeze = breadth.is_small
            # With few classes, nearly all of their errors are against the absent ones.
            penalty *= breadth.coverage
            # Smoothing would pull each row toward its rivals, or toward the data's few classes.
            if classifier == "components" or breadth.is_narrow:
                smoothing = 0
        return cls(
            lr,
            freeze if options["freeze_norm"] is None else bool(options["freeze_norm"]),
            smoothing if options["label_smoothing"] is None else float(options["label_smoothing"]),
            penalty,
        )
