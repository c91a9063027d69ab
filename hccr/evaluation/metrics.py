"""Top-k rates and the calibration error, from each sample's best classes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Four is the number of candidates that the paper's keyboard shows.
TOP = (1, 4, 10)
BINS = 15


def rates(best: NDArray[np.intp], classes: NDArray[np.int64]) -> dict[str, Any]:
    """Return the top-k rates, from ranked classes, [samples, candidates], and the true ones."""
    right = best == classes[:, None]
    return {"samples": len(classes), **{f"top{k}": float(right[:, :k].any(1).mean()) for k in TOP}}


def confidence_bins(confidence: NDArray[np.floating]) -> NDArray[np.intp]:
    """Return which of 15 equal bins each score falls into."""
    return np.minimum((confidence * BINS).astype(np.intp), BINS - 1)


def calibration_error(confidence: NDArray[np.floating], right: NDArray[np.bool_]) -> float:
    """Return the expected calibration error: the gap between the best candidate's score and how
    often it is right, in 15 equal bins of that score, averaged over the samples."""
    bins = confidence_bins(confidence)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(right))


def describe(result: Mapping[str, Any]) -> str:
    """Put the top-k rates into one line of text."""
    shares = ", ".join(f"top-{k} {result[f'top{k}']:.2%}" for k in TOP)
    return f"{shares} on {result['samples']:,} samples"
