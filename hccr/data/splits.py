"""Maps labels to class indices, and splits samples into training and validation sets."""

import hashlib
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hccr.charsets import one_character, plain_twin
from hccr.data.store import Store
from hccr.errors import DataError


@dataclass(frozen=True)
class Subset:
    """Some samples of a store: their `indices` in it and their `classes`, both [samples]."""

    store: Store
    indices: NDArray[np.intp]
    classes: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.indices)

    def take(self, selection: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "Subset":
        return Subset(self.store, self.indices[selection], self.classes[selection])

    def at_most(self, count: int) -> "Subset":
        """Return up to `count` random samples, in stored order. The choice is always the same."""
        return self.take(np.sort(np.random.default_rng(0).permutation(len(self))[:count]))

    def at_most_each(self, count: int) -> "Subset":
        """Return up to `count` samples of each class, by a fixed random choice, in stored order."""
        order = np.lexsort((np.random.default_rng(0).random(len(self)), self.classes))
        classes = self.classes[order]
        rank = np.arange(len(self)) - np.searchsorted(classes, classes)
        return self.take(np.sort(order[rank < count]))

    def digests(self) -> NDArray[np.uint64]:
        """Return a hash for each sample, which identical samples share."""
        return self.store.digests[self.indices]

    def points(self) -> NDArray[np.float32]:
        """Return the padded points, [samples, points, 3]."""
        return self.store.padded(self.indices)

    def are_crops(self) -> NDArray[np.bool_]:
        """Return a mask of the samples that are crops. Their points mean nothing."""
        return self.store.are_crops(self.indices)

    def crops(self) -> NDArray[np.uint8]:
        """Return the pixels of the samples that are crops, [crops, CROP, CROP]."""
        return self.store.crops(self.indices[self.are_crops()])

    def strokes_only(self) -> "Subset":
        """Return the samples that are not crops."""
        return self.take(~self.are_crops())


def class_labels(store: Store) -> list[str]:
    """Return the store's labels for use as classes. Raise DataError if some are lines of text.

    A short name in ASCII, such as `cat` or `\\alpha`, is a class like any character.
    """
    lines = [
        label
        for label in store.labels
        if not one_character(label)
        and (not label.isascii() or len(label.split()) > 3 or re.search(r"\w[,.!?;:]( |$)", label))
    ]
    if lines:
        raise DataError(
            f"{len(lines):,} label(s) are text, such as {lines[0][:20]}, but a model learns one "
            "character a sample; cut the lines into characters, or leave them out with a charset"
        )
    return store.labels


def in_charset(store: Store, labels: list[str], twins: bool = False) -> tuple[Subset, Counter[str]]:
    """Return the samples that have one of `labels`, and a count of the others by label.

    With `twins`, a label such as Ａ counts as its plain twin, A.
    """
    position = {label: number for number, label in enumerate(labels)}
    if twins:
        position = {one: position.get(plain_twin(one), -1) for one in store.labels} | position
    classes = np.array([position.get(label, -1) for label in store.labels])[store.label_ids]
    counts = np.bincount(store.label_ids[classes < 0])
    outside = Counter({store.labels[i]: int(counts[i]) for i in np.flatnonzero(counts)})
    indices = np.flatnonzero(classes >= 0)
    return Subset(store, indices, classes[indices].astype(np.int64)), outside


def split(samples: Subset, fraction: float) -> tuple[Subset, Subset]:
    """Return training and validation parts. The run's seed plays no part, so runs can be compared.

    Whole writers are held out where at least two are known. Other samples are held out at
    random, leaving each class at least one. The parts may share identical samples until
    they are passed to `separated`.
    """
    writer_ids = samples.store.writer_ids[samples.indices]
    held = np.zeros(len(samples), bool)
    loose = np.arange(len(samples))
    writers, sizes = np.unique(writer_ids[writer_ids >= 0], return_counts=True)
    if len(writers) > 1:
        names = [ascii(samples.store.writers[writer]).encode() for writer in writers]
        order = sorted(range(len(names)), key=lambda i: hashlib.sha256(names[i]).digest())
        held = np.isin(writer_ids, writers[order][_held_writers(sizes[order], fraction)])
        loose = loose[writer_ids < 0]
    loose = np.random.default_rng(0).permutation(loose)
    spare = np.delete(loose, np.unique(samples.classes[loose], return_index=True)[1])
    held[spare[: _share(len(loose), fraction)]] = True
    return samples.take(~held), samples.take(held)


def separated(train: Subset, val: Subset) -> tuple[Subset, Subset]:
    """Return the parts of a split with no sample on both sides.

    Such a sample stays in validation, unless its class would then have nothing to train on.
    """
    trainable = np.isin(val.classes, without_copies(train, val).classes)
    val = val.take(trainable | ~np.isin(val.digests(), train.digests()))
    return without_copies(train, val), val


def without_copies(samples: Subset, *others: Subset) -> Subset:
    """Return the samples that are not identical to any of the `others`."""
    for other in others:
        if samples.store.origins and other.store.origins:
            samples = samples.take(~np.isin(samples.digests(), other.digests()))
    return samples


def _held_writers(sizes: NDArray[np.intp], fraction: float) -> list[int]:
    """Choose validation writers, given each one's number of samples.

    They are the first ones, unless writers are so unequal that those hold far too many of the
    samples or far too few.
    """
    count = min(_share(len(sizes), fraction), len(sizes) - 1)
    even_share, total = count / len(sizes), sizes.sum()
    most = total * min(2 * even_share, 1.1 * max(even_share, 0.5))
    chosen: list[int] = []
    held = 0
    for writer, size in enumerate(sizes):
        if len(chosen) >= count and held >= total * fraction / 2:
            break
        if held + size <= most and len(chosen) < len(sizes) - 1:
            chosen.append(writer)
            held += size
    return chosen


def _share(count: int, fraction: float) -> int:
    return max(1, round(count * fraction)) if fraction else 0
