"""Gathers the classes and samples that the settings name.

This is all of a run's slow work on the host, and a pack holds the result.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hccr import charsets
from hccr.console import log, report_outside
from hccr.data.cache import open_store
from hccr.data.settings import DataSettings, SynthSettings
from hccr.data.simulated import simulated_store, stream_store
from hccr.data.splits import Subset, class_labels, in_charset, separated, split, without_copies
from hccr.data.store import Store
from hccr.data.synthetic import SyntheticStream, splice_from
from hccr.data.traced import traced_copies
from hccr.errors import ConfigError, DataError
from hccr.synth import STARTER_CHARACTERS, InkSynthesiser, Sources, writable


@dataclass(frozen=True)
class Task:
    """The classes and samples that a run trains and validates on."""

    labels: list[str]
    train: Subset
    val: Subset
    #: The training data's terms of use, which the model inherits.
    terms: list[str]
    val_description: str
    #: A hash of the training samples' content and classes, by which a resumed run knows its data.
    fingerprint: str
    synthetic: SyntheticStream | None = None
    withheld: list[str] = field(default_factory=list)
    #: The data sets of `data.extra`.
    extra: list[Subset] = field(default_factory=list)
    #: Some of the main samples, drawn thick and traced again.
    traced: Subset | None = None
    #: From a pack: the characters of the charset files that its settings name, by path.
    charset_files: Mapping[str, list[str]] = field(default_factory=dict)
    #: From a pack: the decompositions of `classifier.ids`.
    decompositions: Mapping[str, str] | None = None
    #: The hash that earlier releases stored. It covers only the samples' places and classes.
    earlier_fingerprint: str | None = None

    def has_fingerprint(self, stored: str) -> bool:
        """Return whether a checkpoint with this fingerprint was trained on these samples."""
        return stored in (self.fingerprint, self.earlier_fingerprint)

    def log_prior(self, by_charset: Mapping[str, float]) -> NDArray[np.float64]:
        """Return `synth.prior` as [classes]. Withheld classes stand for rare ones, and get 0."""
        prior = values_by_charset(by_charset, self.labels, 0, self.charset_files)
        return np.where(np.isin(self.labels, self.withheld), 0, prior)


def assemble_task(
    data: DataSettings,
    synth: SynthSettings,
    labels: list[str] | None = None,
    pixels: bool = False,
    seed: int = 0,
    kept: Sequence[str] = (),
) -> Task:
    """Read the data, and split it into training and validation sets.

    Without `labels`, the classes are those found in the data. The `kept` classes come first in
    either case. With `pixels`, pictures are kept as crops.
    """
    named = labels is not None

    def classes(found: list[str]) -> list[str]:
        return list(dict.fromkeys([*kept, *_subsample(labels or found, data.classes)]))

    def opened(paths: list[str]) -> Store:
        return open_store(paths, data.skip_bad, pixels, data.conventions)

    stores = [opened([path]) for path in data.extra or ()]
    if data.path:
        store = opened(data.path)
        found = {label for one in (store, *stores) if not labels for label in class_labels(one)}
        found = set(map(charsets.plain_twin, found)) if data.twins else found
        labels = classes(sorted(found))
        synthetic = _synthetic(synth, labels, seed)
    else:
        log.info("No data.path: training on synthetic ink alone.")
        labels = classes([] if kept else list(STARTER_CHARACTERS))
        synthetic = _synthetic(synth, labels, seed)
        store = stream_store(synthetic) if synthetic else simulated_store(labels)
        labels = labels if synthetic or named or kept else sorted(store.labels)

    train, outside = in_charset(store, labels, data.twins)
    report_outside(outside, "training")
    if len(train) < 2 or len(labels) < 2:
        raise DataError(
            f"{', '.join(data.path or ['The font'])}: {len(train)} usable sample(s) in a charset "
            f"of {len(labels):,}; training needs at least two of each"
        )
    if data.val:
        val, outside = in_charset(opened(data.val), labels, data.twins)
        report_outside(outside, "validation")
        if not len(val):
            raise DataError(f"data.val={', '.join(data.val)}: no sample has a label in the charset")
        description = ", ".join("/".join(Path(path).parts[-2:]) for path in data.val)
    else:
        train, val = split(train, data.val_fraction)
        description = "held-out part of the " + ("training data" if data.path else "simulated ink")

    before = train
    train, val = (without_copies(train, val), val) if data.val else separated(train, val)
    if len(train) < 2:
        raise DataError(
            f"data.val={description}: it holds the training samples themselves; name other data, "
            "or leave it out"
        )
    _report_copies(len(before) - len(train))
    if data.per_class:
        before, train = (part.at_most_each(data.per_class) for part in (before, train))
    withheld = _withheld(train, labels, data.withhold)
    if data.withhold_charset:
        listed = np.isin(labels, charsets.load(data.withhold_charset))
        withheld = np.union1d(withheld, np.flatnonzero(listed))
    before, train, val = (p.take(~np.isin(p.classes, withheld)) for p in (before, train, val))
    extra = [
        _extra(path, one, labels, withheld, data, val)
        for path, one in zip(data.extra or (), stores, strict=True)
    ]
    if synthetic and data.path and synth.splice and synth.glyphwiki:
        for part in (train, *extra):
            if len(strokes := part.strokes_only()):
                splice_from(strokes, labels, synthetic.synthesiser)
    seen = np.concatenate([part.classes for part in (train, *extra)])
    if unseen := len(labels) - len(np.union1d(seen, synthetic.classes if synthetic else [])):
        log.warning(f"{unseen:,} of the {len(labels):,} classes have no training sample.")
    terms = [term for one in (store, *stores) for term in one.terms]
    terms += (synthetic.synthesiser.terms if synthetic else []) + (
        [data.terms] if data.terms else []
    )
    places = hashlib.sha256(before.indices.tobytes() + before.classes.tobytes()).hexdigest()
    return Task(
        labels,
        train,
        val,
        list(dict.fromkeys(terms)),
        description,
        _fingerprint([train, *extra]) if data.path else places,
        synthetic,
        [labels[i] for i in withheld],
        extra,
        traced_copies(train.strokes_only(), labels) if data.traced else None,
        earlier_fingerprint=places,
    )


def synthetic_stream(
    synthesiser: InkSynthesiser,
    labels: list[str],
    synth: SynthSettings,
    seed: int,
    charset_files: Mapping[str, list[str]],
) -> SyntheticStream:
    """Return a stream of the labels that the synthesiser can write, weighted by the settings."""
    weights = values_by_charset(synth.weights, labels, 1, charset_files)
    weights *= np.isin(labels, writable(labels, synthesiser))
    fluency = values_by_charset(synth.fluency, labels, 1, charset_files)
    fluency[[not charsets.is_hanzi(label) for label in labels]] = 1
    return SyntheticStream(synthesiser, labels, weights, seed, fluency)


def values_by_charset(
    values: Mapping[str, float], labels: list[str], default: float, files: Mapping[str, list[str]]
) -> NDArray[np.float64]:
    """Return for each label the highest value among the charsets that hold it, or `default`.

    `files` holds the characters of charset files that were read already.
    """
    found: dict[str, float] = {}
    for name in sorted(values, key=values.__getitem__):
        found |= dict.fromkeys(files.get(name) or charsets.load(name), values[name])
    return np.array([found.get(label, default) for label in labels], float)


def _extra(
    path: str,
    store: Store,
    labels: list[str],
    withheld: NDArray[np.int64],
    data: DataSettings,
    val: Subset,
) -> Subset:
    known, outside = in_charset(store, labels, data.twins)
    report_outside(outside, "training")
    samples = without_copies(known, val)
    _report_copies(len(known) - len(samples))
    samples = samples.take(~np.isin(samples.classes, withheld))
    if not len(samples):
        raise DataError(
            f"data.extra={path}: no sample has a label in the charset and is not in validation"
        )
    return samples.at_most_each(data.per_class) if data.per_class else samples


def _report_copies(count: int) -> None:
    if count:
        log.info(f"{count:,} samples are in validation too, so training leaves them out.")


def _fingerprint(parts: list[Subset]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.digests().tobytes() + part.classes.tobytes())
    return digest.hexdigest()


def _subsample(labels: list[str], count: int | None) -> list[str]:
    """Return `count` of the labels. The choice is fixed, and a smaller one lies within a larger."""
    chosen = np.random.default_rng(0).permutation(len(labels))[:count]
    return [labels[number] for number in np.sort(chosen)]


def _synthetic(synth: SynthSettings, labels: list[str], seed: int) -> SyntheticStream | None:
    if not synth.share:
        return None
    for name in synth.charsets:  # so that a mistake shows before the slow work
        charsets.load(name)
    return synthetic_stream(
        InkSynthesiser(labels, _sources(synth), synth.whole), labels, synth, seed, {}
    )


def _sources(synth: SynthSettings) -> Sources:
    return Sources(
        Path(synth.glyphwiki) if synth.glyphwiki else None,
        [Path(path) for path in synth.centre_lines or ()],
        [Path(path) for path in synth.fonts or ()],
        [Path(path) for path in synth.running_fonts or ()],
    )


def _withheld(train: Subset, labels: list[str], count: int) -> NDArray[np.int64]:
    """Choose `count` hanzi classes to withhold, the same for any seed so that runs compare."""
    hanzi = [number for number in np.unique(train.classes) if charsets.is_hanzi(labels[number])]
    if count and count >= len(hanzi):
        raise ConfigError(f"data.withhold={count}: the data has only {len(hanzi):,} hanzi")
    return np.sort(np.random.default_rng(0).permutation(np.array(hanzi, np.int64))[:count])
