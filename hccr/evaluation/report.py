"""Runs a model over a store and gathers the figures."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr import charsets
from hccr.console import progress_bar, report_outside
from hccr.data.cache import open_store
from hccr.data.splits import Subset, in_charset
from hccr.errors import DataError
from hccr.evaluation.metrics import TOP, confusions, rates
from hccr.runtime.scorer import Scorer, best_classes, refuse_picture

_BATCH = 128


def labelled_samples(
    paths: Sequence[str | os.PathLike[str]],
    labels: list[str],
    skip_bad: bool = False,
    only: str | None = None,
) -> Subset:
    samples, outside = in_charset(open_store(paths, skip_bad), labels)
    report_outside(outside, "test")
    if not len(samples):
        raise DataError(f"{', '.join(map(str, paths))}: the model knows none of these labels")
    if only:
        samples = samples.take(np.isin(labels, charsets.load(only))[samples.classes])
        if not len(samples):
            raise DataError(f"{', '.join(map(str, paths))}: no sample has a label in {only}")
    return samples


def predict(scorer: Scorer, samples: Subset) -> NDArray[np.intp]:
    """Each sample's best classes, best first."""
    family = str(scorer.card.architecture.get("family"))
    refuse_picture(scorer, family, samples.store.first_picture)
    with progress_bar() as bar:
        starts = bar.track(range(0, len(samples), _BATCH), description="Evaluating")
        batches = (samples.take(slice(start, start + _BATCH)).points() for start in starts)
        return np.concatenate([best_classes(scorer.scores(b), max(TOP)) for b in batches])


def evaluate(scorer: Scorer, samples: Subset, confused: int = 20) -> dict[str, Any]:
    best, store = predict(scorer, samples), samples.store
    writer_ids = store.writer_ids[samples.indices]
    return {
        **rates(best, samples.classes),
        "outside_charset": len(store) - len(in_charset(store, scorer.card.labels)[0]),
        "classes": len(scorer.card.labels),
        "by_writer": {
            store.writers[i]: rates(best[writer_ids == i], samples.classes[writer_ids == i])
            for i in np.unique(writer_ids[writer_ids >= 0])
        },
        "confused": confusions(best, samples.classes, scorer.card.labels, confused),
    }
