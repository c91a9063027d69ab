"""Selects the samples in some files that a model can be tested on."""

import os
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from hccr import charsets
from hccr.console import report_outside
from hccr.data.cache import open_store
from hccr.data.splits import Subset, in_charset
from hccr.errors import DataError
from hccr.formats.file import USUAL, Conventions


def all_samples(
    paths: Sequence[str | os.PathLike[str]],
    labels: list[str],
    skip_bad: bool = False,
    pixels: bool = False,
    conventions: Conventions = USUAL,
    within: Collection[str] | None = None,
) -> Subset:
    """Return every sample, or those with a label `within` a charset.

    A sample whose label is not in `labels` has class -1, and so is always an error.
    """
    store, named = open_store(paths, skip_bad, pixels, conventions), ", ".join(map(str, paths))
    chosen = in_charset(store, store.labels if within is None else list(within))[0].indices
    if not len(chosen):
        raise DataError(f"{named}: no sample has a label in the charset")
    samples = with_classes(Subset(store, chosen, chosen), labels)
    if (unknown := samples.classes < 0).all():
        raise DataError(f"{named}: the model knows none of these labels, such as {store.labels[0]}")
    lacking = Counter(store.labels[number] for number in store.label_ids[chosen[unknown]])
    report_outside(lacking, "test", "count as errors")
    return samples


def with_classes(samples: Subset, labels: list[str]) -> Subset:
    """Return the same samples with each label's index in `labels` as its class, or -1."""
    store, places = samples.store, {label: place for place, label in enumerate(labels)}
    classes = np.array([places.get(label, -1) for label in store.labels], np.int64)
    return Subset(store, samples.indices, classes[store.label_ids[samples.indices]])


def labelled_samples(
    paths: Sequence[str | os.PathLike[str]],
    labels: list[str],
    skip_bad: bool = False,
    only: str | None = None,
    pixels: bool = False,
    conventions: Conventions = USUAL,
) -> Subset:
    """Return the samples that have one of `labels`, and are in the charset `only` if given.

    With `pixels`, pictures are kept as grey crops instead of being traced.
    """
    samples, outside = in_charset(open_store(paths, skip_bad, pixels, conventions), labels)
    report_outside(outside, "test")
    if not len(samples):
        raise DataError(f"{', '.join(map(str, paths))}: the model knows none of these labels")
    if only:
        samples = samples.take(np.isin(labels, charsets.load(only))[samples.classes])
        if not len(samples):
            raise DataError(f"{', '.join(map(str, paths))}: no sample has a label in {only}")
    return samples
