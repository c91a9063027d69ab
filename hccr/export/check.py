"""Checks that an exported file gives the same answers as the weights that it came from."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from hccr.errors import ExportError
from hccr.ink.grey import darkness_of
from hccr.runtime.arrays import best_classes
from hccr.runtime.inputs import image_of_crop, image_of_points
from hccr.runtime.scorer import Scorer, crop_scores


@dataclass(frozen=True)
class Tolerance:
    """How far an export may differ from its source, at one precision."""

    error: float  # the RMS error of the ten best logits, relative to the spread of all logits
    agreement: float  # the least share of clear samples whose top character must agree
    margin: float  # a sample is clear if the source's best logit leads by this much
    accuracy: float  # how far top-1 may fall on labelled data


TOLERANCES = {
    "fp32": Tolerance(error=0.005, agreement=0.995, margin=0.01, accuracy=0.001),
    "fp16": Tolerance(error=0.05, agreement=0.995, margin=0.1, accuracy=0.001),
    "int8": Tolerance(error=0.5, agreement=0.97, margin=1.0, accuracy=0.01),
}
_BATCH, _EVALUATED = 64, 4
# A dot, a straight line, and far-off coordinates.
_AWKWARD = np.array(
    [[[3, 3, 0], [3, 3, 0]], [[0, 1, 0], [9, 1, 0]], [[1e6, 1e6, 0], [1e6 + 8, 1e6 + 9, 0]]],
    np.float32,
)


def compare(source: Scorer, exported: Scorer, points: NDArray[np.float32], precision: str) -> float:
    """Return the share of samples with the same top character, or raise ExportError."""
    if exported.card.labels != source.card.labels:
        raise ExportError("its labels differ from the source's")
    batches = np.split(points, range(_BATCH, len(points), _BATCH))
    wanted, found = (np.concatenate([s.scores(b) for b in batches]) for s in (source, exported))
    sums = np.concatenate([found, exported.scores(_AWKWARD)]).sum(1)
    if not np.allclose(sums, 1, atol=1e-3):
        raise ExportError("its scores are not finite, or do not sum to 1")
    return _agreement(wanted, found, precision, source.card.temperature)


def compare_crops(
    source: Scorer, exported: Scorer, crops: NDArray[np.uint8], precision: str
) -> float:
    """Do what `compare` does, for crops of [samples, CROP, CROP]."""
    wanted, found = crop_scores(source, crops), crop_scores(exported, crops)
    return _agreement(wanted, found, precision, source.card.temperature)


def compare_by_evaluators(
    source: Scorer, package: Path, points: NDArray[np.float32], precision: str
) -> dict[str, int]:
    """Check a Core ML package again with coremltools' evaluators, beside our own interpreter.

    Returns how many of its operators those evaluators computed.
    """
    from hccr.runtime.coreml_scorer import CoreMLScorer

    exported, few = CoreMLScorer(package, evaluators=True), points[:_EVALUATED]
    before = np.array(exported.evaluated())
    _agreement(source.scores(few), exported.scores(few), precision, source.card.temperature)
    own, every = (exported.evaluated() - before) // len(few)
    return {"operators": int(every), "operators_by_coremltools": int(own)}


class ThroughImages:
    """Scores a model's weights on the same images that a file with an `image` input is given."""

    def __init__(self, source: Scorer) -> None:
        self._source, self.card, self.runtime = source, source.card, source.runtime

    def scores(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        return self._of(map(image_of_points, points))

    def crop_scores(self, crops: NDArray[np.uint8]) -> NDArray[np.float32]:
        return self._of(map(image_of_crop, crops))

    def _of(self, images: Iterable[NDArray[np.float32]]) -> NDArray[np.float32]:
        darkness: Any = [255 * darkness_of(torch.from_numpy(one)).numpy() for one in images]
        return crop_scores(self._source, darkness)


def _agreement(
    wanted: NDArray[np.float32], found: NDArray[np.float32], precision: str, temperature: float
) -> float:
    limit = TOLERANCES[precision]
    best = best_classes(wanted, 10)
    same = found.argmax(1) == best[:, 0]
    # The tolerances are in the network's own logits, whatever the temperature.
    wanted, found = (np.float32(temperature) * np.log(s.clip(1e-30)) for s in (wanted, found))
    spread = max(float(wanted.std(1).mean()), 0.1)
    wanted, found = (np.take_along_axis(scores, best, 1) for scores in (wanted, found))
    if (error := np.sqrt((found - wanted).var(1).mean()) / spread) > limit.error:
        raise ExportError(f"its scores differ by {error:.3f}; {precision} allows {limit.error}")
    decided = wanted[:, 0] - wanted[:, 1] > limit.margin
    if decided.any() and same[decided].mean() < limit.agreement:
        raise ExportError(f"its top character agrees on only {same[decided].mean():.1%} of samples")
    return float(same.mean())


def compare_accuracy(source: float, exported: float, samples: int, precision: str) -> None:
    """Raise ExportError if top-1 fell too far. Two more samples are allowed, for chance."""
    if source - exported > TOLERANCES[precision].accuracy + 2 / samples:
        raise ExportError(f"its top-1 is {exported:.2%}, and the source's {source:.2%}")


def median_milliseconds(scorer: Scorer, points: NDArray[np.float32]) -> float:
    """Return the median time to score one sample, over the first 100 of `points`."""
    times = []
    for sample in points[:100]:
        start = time.perf_counter()
        scorer.scores(sample[None])
        times.append(time.perf_counter() - start)
    return float(np.median(times)) * 1000
