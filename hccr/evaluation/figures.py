"""Turns predictions into the figures of an evaluation, as plain data."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.charsets import is_hanzi
from hccr.charsets.frequency import uses
from hccr.evaluation.intervals import paired_difference, rate_interval, wilson
from hccr.evaluation.metrics import BINS, TOP, calibration_error, confidence_bins
from hccr.evaluation.predictions import Predictions

Figures = dict[str, Any]
_MOST_STROKES = 20  # samples with more are counted together
# Each key is the least log10 of a hanzi's uses in a billion characters of text.
_FREQUENCIES = {
    6: "1,000 or more in a million",
    5: "100 to 1,000",
    4: "10 to 100",
    3: "1 to 10",
    0: "under 1",
}
_REJECTED = (0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)


def figures_of(found: Predictions, confused: int) -> Figures:
    """Return the rates, their breakdowns, `confused` confusions and the likely mislabels."""
    store = found.samples.store
    return {
        **rates_with_intervals(found.ranks, found.writers),
        "resampled": "writers" if len(np.unique(found.writers)) > 1 else "samples",
        "calibration_error": calibration_error(found.scores[:, 0], found.right),
        "outside_charset": int((found.samples.classes < 0).sum()),
        "classes": len(found.labels),
        "by_writer": _by_group(found.ranks, found.writers, store.writers),
        "by_class": _by_group(found.ranks, found.label_ids, store.labels),
        "by_strokes": _by_strokes(found),
        "by_frequency": _by_frequency(found),
        "confused": confusions(found, confused),
        "reliability": _reliability(found),
        "rejection": _rejection(found),
        "suspects": list(map(found.describe, found.suspects())),
    }


def rates_with_intervals(ranks: NDArray[np.uint8], writers: NDArray[np.int32]) -> Figures:
    """Return the top-k rates, given the place of each sample's label among its candidates."""
    rates: Figures = {f"top{k}": float((ranks < k).mean()) for k in TOP}
    intervals = {f"top{k}_interval": rate_interval(ranks < k, writers) for k in TOP}
    return {"samples": len(ranks), **rates, **intervals}


def comparison(found: Predictions, other: Predictions) -> Figures:
    """Return the `other` model's rates, and how the first differs from it on the same samples."""
    paired = paired_difference(found.right, other.right, found.writers)

    def listed(only: NDArray[np.bool_]) -> list[Figures]:
        return [
            found.describe(row) | {"against_predicted": other.labels[other.best[row, 0]]}
            for row in np.flatnonzero(only).tolist()
        ]

    return {
        **rates_with_intervals(other.ranks, other.writers),
        "classes": len(other.labels),
        "difference": paired.difference,
        "difference_interval": list(paired.interval),
        "p_value": paired.p_value,
        "resampled": paired.resampled,
        "only_model": listed(found.right & ~other.right),
        "only_against": listed(other.right & ~found.right),
    }


def _by_group(ranks: NDArray[np.uint8], groups: NDArray[np.int32], names: Sequence[str]) -> Figures:
    """Return each writer's or class's rates. Within one, samples count as independent."""
    ranks, groups = ranks[groups >= 0], groups[groups >= 0]
    present, places, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    rates = {f"top{k}": np.bincount(places, ranks < k) / sizes for k in TOP}
    intervals = {f"{key}_interval": wilson(rate, sizes) for key, rate in rates.items()}
    columns = {"samples": sizes, **rates, **intervals}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return {
        names[group]: dict(zip(columns, row, strict=True))
        for group, row in zip(present, rows, strict=True)
    }


def _by_band(found: Predictions, bands: NDArray[np.integer], names: dict[int, str]) -> Figures:
    return {
        name: rates_with_intervals(found.ranks[chosen], found.writers[chosen])
        for band, name in names.items()
        if (chosen := bands == band).any()
    }


def _by_strokes(found: Predictions) -> Figures:
    """Group by the number of strokes as they were written. Pictures have none."""
    store, indices = found.samples.store, found.samples.indices
    pictured = found.samples.are_crops()
    if store.first_picture and not pictured.any():  # traced pictures cannot be told from ink
        return {}
    counts = store.all_points[store.starts[indices] + store.lengths[indices] - 1, 2].astype(int) + 1
    names = {count: str(count) for count in range(1, _MOST_STROKES)}
    names[_MOST_STROKES] = f"{_MOST_STROKES} or more"
    return _by_band(found, np.where(pictured, 0, np.minimum(counts, _MOST_STROKES)), names)


def _by_frequency(found: Predictions) -> Figures:
    """Group by how often the label occurs in text of whichever script uses it more."""

    def band(label: str) -> int:
        level = max(uses(script).get(label, 0) for script in ("simplified", "traditional"))
        return max(least for least in _FREQUENCIES if least <= level) if is_hanzi(label) else -1

    bands = np.array([band(label) for label in found.samples.store.labels])[found.label_ids]
    return _by_band(found, bands, _FREQUENCIES | {-1: "not hanzi"})


def confusions(found: Predictions, most: int) -> list[Figures]:
    """Return the commonest pairs of a label and a wrong answer."""
    wrong = ~found.right & (found.samples.classes >= 0)
    pairs = zip(found.samples.classes[wrong].tolist(), found.best[wrong, 0].tolist(), strict=True)
    return [
        {"truth": found.labels[truth], "predicted": found.labels[predicted], "count": count}
        for (truth, predicted), count in Counter(pairs).most_common(most)
    ]


def _reliability(found: Predictions) -> list[Figures]:
    """Return how often the first candidate is right, in each bin of its score."""
    confidence = found.scores[:, 0]
    bins = confidence_bins(confidence)
    return [
        {"score": float(confidence[chosen].mean()), **_top1(found, chosen)}
        for number in range(BINS)
        if (chosen := bins == number).any()
    ]


def _rejection(found: Predictions) -> list[Figures]:
    """Return the accuracy that is left when samples that score under a threshold are refused."""
    confidence = found.scores[:, 0]
    thresholds = np.unique(np.quantile(confidence, _REJECTED, method="lower"))
    return [
        {"threshold": float(least), "rejected": float((confidence < least).mean())}
        | _top1(found, confidence >= least)
        for least in thresholds
    ]


def _top1(found: Predictions, chosen: NDArray[np.bool_]) -> Figures:
    right = found.right[chosen]
    interval = rate_interval(right, found.writers[chosen])
    return {"samples": len(right), "top1": float(right.mean()), "top1_interval": interval}
