"""Runs a model over stored samples, a batch at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hccr.console import progress_bar
from hccr.data.splits import Subset
from hccr.evaluation.metrics import TOP
from hccr.runtime.arrays import best_classes
from hccr.runtime.scorer import Scorer, crop_scores, refuse_picture

_BATCH = 128


def predict(scorer: Scorer, samples: Subset) -> NDArray[np.intp]:
    """Return each sample's ten best classes, best first, as [samples, candidates]."""
    batches = scored_batches(scorer, samples)
    return np.concatenate([best_classes(scores, max(TOP)) for scores, _ in batches])


def scored_batches(
    scorer: Scorer, samples: Subset
) -> Iterator[tuple[NDArray[np.float32], NDArray[np.int64]]]:
    """Yield the scores, [batch, classes], and the true classes, [batch], a batch at a time."""
    family = str(scorer.card.architecture.get("family"))
    refuse_picture(scorer, family, samples.store.first_picture)
    with progress_bar() as bar:
        for start in bar.track(range(0, len(samples), _BATCH), description="Evaluating"):
            batch = samples.take(slice(start, start + _BATCH))
            yield scores_of(scorer, batch), batch.classes


def scores_of(scorer: Scorer, samples: Subset) -> NDArray[np.float32]:
    """Return the scores, [samples, classes], of strokes, crops or a mix of both."""
    pictured = samples.are_crops()
    if not pictured.any():
        return scorer.scores(samples.points())
    scores = np.empty((len(samples), len(scorer.card.labels)), np.float32)
    scores[pictured] = crop_scores(scorer, samples.crops())
    if not pictured.all():
        scores[~pictured] = scorer.scores(samples.strokes_only().points())
    return scores
