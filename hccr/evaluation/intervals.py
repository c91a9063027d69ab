"""95% intervals for rates, and the paired test of two models on the same samples.

Writers differ by many points, so the samples of one writer are not independent. Where writers are
known, the standard error comes from resampling whole writers.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

LEVEL = 0.95
# With fewer writers than this, a test by writers could hardly ever show a difference.
FEWEST_WRITERS_TO_COMPARE = 5
_QUANTILE = (1 + LEVEL) / 2
_Z = float(stats.norm.ppf(_QUANTILE))
_RESAMPLES = 2000

Flags = NDArray[np.bool_]
Writers = NDArray[np.integer]


@dataclass(frozen=True)
class Difference:
    """The difference between two models' top-1 on the same samples.

    `resampled` is `writers` if the result extends to other writers, and `samples` if it holds only
    for more writing by these.
    """

    difference: float
    interval: tuple[float, float]
    p_value: float
    resampled: str


def wilson(rate: ArrayLike, count: ArrayLike) -> NDArray[np.float64]:
    """Return Wilson's intervals, [..., 2], for rates among `count` independent samples."""
    rate, spread = np.asarray(rate, float), _Z**2 / np.asarray(count, float)
    middle = (rate + spread / 2) / (1 + spread)
    half = np.sqrt(spread * (rate * (1 - rate) + spread / 4)) / (1 + spread)
    low, high = np.clip(middle - half, 0, rate), np.clip(middle + half, rate, 1)
    return np.stack([low, high], -1)


def rate_interval(right: Flags, writers: Writers) -> list[float]:
    """Return the interval of the share that is `right`. Unknown writers are -1.

    It is Wilson's, for as many independent samples as would be equally uncertain. So it stays
    within 0 and 1, and is never narrower than if writers were all alike.
    """
    rate, count = float(right.mean()), float(len(right))
    if (groups := len(np.unique(writers))) > 1 and (error := _error_by_writers(right, writers)):
        widening = stats.t.ppf(_QUANTILE, groups - 1) / _Z
        count = min(count, rate * (1 - rate) / (widening * error) ** 2)
    return wilson(rate, count).tolist()


def paired_difference(right: Flags, other: Flags, writers: Writers) -> Difference:
    """Compare two models by which of the same samples each reads right.

    The p-value is two-sided. It is that of McNemar's exact test or, with enough writers, that of a
    t-test on the resampled writers if this is larger.
    """
    gains = right.astype(np.int8) - other
    wins, losses, mean = int((gains > 0).sum()), int((gains < 0).sum()), float(gains.mean())
    p_value = stats.binomtest(wins, wins + losses).pvalue if wins + losses else 1.0
    # Half a sample on either side keeps the interval open where the two never disagree.
    variance = max((wins + losses + 1) / len(gains) - mean**2, 0) / len(gains)
    half, resampled = _Z * variance**0.5, "samples"
    if (groups := len(np.unique(writers))) >= FEWEST_WRITERS_TO_COMPARE:
        resampled = "writers"
        if error := _error_by_writers(gains, writers):
            p_value = max(p_value, 2 * stats.t.sf(abs(mean) / error, groups - 1))
            half = max(half, stats.t.ppf(_QUANTILE, groups - 1) * error)
    if p_value >= 1 - LEVEL:  # with few disagreements, the exact test is the more cautious
        half = max(half, abs(mean))
    interval = float(max(mean - half, -1)), float(min(mean + half, 1))
    return Difference(mean, interval, float(p_value), resampled)


def _error_by_writers(values: NDArray[np.generic], writers: Writers) -> float:
    """Return the bootstrap's standard error of the mean of `values`, resampling whole writers."""
    _, groups, sizes = np.unique(writers, return_inverse=True, return_counts=True)
    resampled = stats.bootstrap(
        (np.bincount(groups, values.astype(float)), sizes),
        lambda sums, counts, axis: sums.sum(axis) / counts.sum(axis),
        paired=True,
        n_resamples=_RESAMPLES,
        batch=200,  # there may be thousands of writers
        method="percentile",
        random_state=np.random.default_rng(0),
    )
    # The bootstrap underestimates the variance by this factor, which matters with few writers.
    error = float(resampled.standard_error * np.sqrt(len(sizes) / (len(sizes) - 1)))
    return error if error > 1e-12 else 0.0
