"""The classes and samples that the settings name."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hccr import charsets
from hccr.console import log, report_outside
from hccr.data.cache import open_store
from hccr.data.simulated import simulated_store
from hccr.data.splits import Subset, in_charset, split
from hccr.errors import DataError
from hccr.synth import STARTER_CHARACTERS
from hccr.training.settings import Settings


@dataclass(frozen=True)
class Task:
    labels: list[str]
    train: Subset
    val: Subset
    terms: list[str]
    val_description: str


def load_task(settings: Settings) -> Task:
    data = settings.data
    labels = charsets.load(settings.charset) if settings.charset else None
    if data.path:
        store = open_store(data.path, data.skip_bad)
    else:
        log.info("No data.path: training on ink simulated from a font.")
        store = simulated_store(labels or list(STARTER_CHARACTERS))
    labels = labels or sorted(store.labels)

    train, outside = in_charset(store, labels)
    report_outside(outside, "training")
    if len(train) < 2 or len(labels) < 2:
        raise DataError(
            f"{', '.join(data.path or ['The font'])}: {len(train)} usable sample(s) in a charset "
            f"of {len(labels):,}; training needs at least two of each"
        )
    if data.val:
        val, outside = in_charset(open_store(data.val, data.skip_bad), labels)
        report_outside(outside, "validation")
        if not len(val):
            raise DataError(f"data.val={', '.join(data.val)}: no sample has a label in the charset")
        description = ", ".join("/".join(Path(path).parts[-2:]) for path in data.val)
    else:
        train, val = split(train, data.val_fraction)
        description = "held-out part of the " + ("training data" if data.path else "simulated ink")

    if unseen := len(labels) - len(np.unique(train.classes)):
        log.warning(f"{unseen:,} of the {len(labels):,} classes have no training sample.")
    terms = store.terms + ([data.terms] if data.terms else [])
    return Task(labels, train, val, terms, description)
