"""Divides a batch's rows among the main data, traced copies, extra data and synthetic ink."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hccr.data.settings import DataSettings, SynthSettings
from hccr.data.splits import Subset
from hccr.data.task import Task
from hccr.errors import ConfigError

_DEFAULT_PENS = 0.25
_SYNTHETIC_AN_EPOCH = 20  # samples a class, where there are no others


@dataclass(frozen=True)
class Mixture:
    """The number of rows that each source has in a batch of `size`, over all devices.

    `epoch_samples` counts the samples of all kinds in one pass over the main data. `pens` is the
    share of stroke rows that are drawn as scans, and `reuse` how often a synthetic sample is used.
    """

    task: Task
    size: int
    epoch_samples: int
    traced: int = 0
    synthetic: int = 0
    extra: tuple[int, ...] = ()
    pens: float = 0
    reuse: int = 1

    @classmethod
    def of(cls, task: Task, data: DataSettings, synth: SynthSettings, pixels: bool) -> "Mixture":
        """Compute the rows from the settings. `pixels` is true if the network reads grey crops."""
        real = len(task.train) + sum(map(len, task.extra))
        left = 1 - synth.share - data.traced
        shares = data.extra_shares or [left * len(part) / real for part in task.extra]
        left -= sum(shares)
        epoch = round(len(task.train) / left) if left > 1e-6 else 0
        epoch = epoch or _SYNTHETIC_AN_EPOCH * len(task.labels)
        size = min(data.batch_size, epoch)
        rows = max(1, round(size * synth.share)) if task.synthetic else 0
        extra = tuple(
            max(len(np.unique(part.are_crops())), round(size * share))
            for part, share in zip(task.extra, shares, strict=True)
        )
        if extra and rows + sum(extra) >= size:
            raise ConfigError(f"data.batch_size={data.batch_size} leaves data.path no row")
        traced = min(round(size * data.traced), size - rows - sum(extra))
        pens = _DEFAULT_PENS * pixels if data.pens is None else data.pens
        return cls(task, size, epoch, traced, rows, extra, pens, synth.reuse or 1)

    def stored(self) -> list[tuple[Subset, int]]:
        """Return each stored source with its number of rows. Synthetic ink follows these."""
        task, main = self.task, self.size - self.traced - self.synthetic - sum(self.extra)
        traced = [(task.traced, self.traced)] if task.traced and self.traced else []
        return [(task.train, main), *traced, *zip(task.extra, self.extra, strict=True)]

    def real_counts(self) -> NDArray[np.int64]:
        """Return how many real training samples each class has, [classes]."""
        classes = np.concatenate([part.classes for part in (self.task.train, *self.task.extra)])
        return np.bincount(classes, minlength=len(self.task.labels)) * (self.synthetic < self.size)

    def log_prior(self, absent: float) -> NDArray[np.float32]:
        """Return each source's log prior, [sources, classes], relative to its median class.

        A class that a source never shows gets `-absent`.
        """
        task = self.task
        counts = [np.bincount(s.classes, minlength=len(task.labels)) for s, _ in self.stored()]
        shown = [*counts, task.synthetic.weights] if task.synthetic else counts
        shares = [row / np.median(row[row > 0]) for row in shown]
        return np.log(np.maximum(shares, np.exp(-min(absent, 80)))).astype(np.float32)
