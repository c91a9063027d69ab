"""Fits the temperature at which a score of 0.9 is right nine times in ten."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hccr.card import TEMPERATURES
from hccr.data.splits import Subset
from hccr.evaluation.metrics import calibration_error
from hccr.evaluation.report import scored_batches
from hccr.runtime.context import logits_of
from hccr.runtime.scorer import Scorer

Batch = tuple[NDArray[np.floating], NDArray[np.int64]]  # logits [samples, classes], true classes
# The best score depends only on how far the other logits lie below the best. A histogram of those
# gaps stands for a sample's 30,000 logits. These set its resolution and its number of bins.
_STEPS_PER_LOGIT, _STEPS = 32, 2048


def fit_temperature(*data_sets: Iterable[Batch]) -> float:
    """Return the temperature, to two decimals, that minimises the worst calibration error of the
    data sets. Each is given as batches of logits, with the prior added, and true classes."""
    tried = np.unique(np.geomspace(*TEMPERATURES, 241).round(2))
    worst = np.max([_errors(batches, tried) for batches in data_sets], 0)
    # Where every sample is right, a range of temperatures does equally well. Take the mildest.
    best = tried[worst <= worst.min() + 1e-4]
    return float(best[np.abs(np.log(best)).argmin()])


def temperature_for(scorer: Scorer, *data_sets: Subset) -> float:
    """Fit the temperature for a model on validation samples, whatever temperature it has now."""

    def batches(samples: Subset) -> Iterable[Batch]:
        for scores, classes in scored_batches(scorer, samples):
            yield logits_of(scores, scorer.card.temperature), classes

    return fit_temperature(*map(batches, data_sets))


def _errors(batches: Iterable[Batch], temperatures: NDArray[np.float64]) -> list[float]:
    weights = np.exp(-np.arange(_STEPS)[:, None] / _STEPS_PER_LOGIT / temperatures)
    confidence, right = [], []
    for logits, classes in batches:
        gaps = (logits.max(1, keepdims=True) - logits) * _STEPS_PER_LOGIT
        steps = np.minimum(gaps.round(), _STEPS - 1).astype(np.intp)
        counts = np.stack([np.bincount(row, minlength=_STEPS) for row in steps])
        confidence.append(1 / (counts @ weights))
        right.append(logits.argmax(1) == classes)
    were_right = np.concatenate(right)
    return [calibration_error(column, were_right) for column in np.concatenate(confidence).T]
