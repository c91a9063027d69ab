"""Adds classes to a trained model, with no training."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hccr.card import Card
from hccr.console import log
from hccr.data.made import MadeStream
from hccr.data.splits import in_charset
from hccr.data.store import Store
from hccr.errors import ConfigError, ModelError
from hccr.models import build_from
from hccr.models.fast import FastNetwork, choose_plan
from hccr.models.head import classifier_of
from hccr.models.prototypes import Writer, mean_embeddings, rows_like
from hccr.models.weights import load_model, save_model, transfer
from hccr.runtime.locate import CALIBRATION, WEIGHTS, ModelName, weights_file
from hccr.storage import staged
from hccr.synth import Scribe, Sources, writable

_REFERENCE_CLASSES = 768


class Extension:
    """With `overwrite`, a class that the model already has gets new weights too."""

    def __init__(self, model: ModelName, overwrite: bool = False) -> None:
        self._weights, self._overwrite = weights_file(model), overwrite
        self._network, self._card = load_model(self._weights)
        self._classifier = classifier_of(self._network)
        device = "cuda" if torch.cuda.is_available() else "cpu"
        self._runner = FastNetwork(self._network.to(device), choose_plan(self._network, device))
        self._means: dict[str, Tensor] = {}
        self._terms = list(self._card.terms)

    def add_written(self, store: Store, draws: int) -> None:
        """Each class is the mean of `draws` deformed copies of its samples, taken in turn."""
        labels = self._wanted(store.labels)
        if not labels:
            return
        samples = in_charset(store, labels)[0]
        order = np.argsort(samples.classes, kind="stable")
        counts = np.bincount(samples.classes)
        starts = np.cumsum(counts) - counts

        def write(classes: NDArray[np.intp], _: np.random.Generator) -> NDArray[np.float32]:
            turns = np.arange(len(classes)) % draws % counts[classes]
            return samples.take(order[starts[classes] + turns]).points()

        self._means |= zip(labels, self._embed(write, len(labels), draws), strict=True)
        self._terms += store.terms

    def add_made(self, labels: Sequence[str], scribe: Scribe, draws: int) -> None:
        if wanted := self._wanted(labels):
            wanted = writable(wanted, scribe)
            self._means |= zip(wanted, self._embed_made(wanted, scribe, draws), strict=True)
            self._terms += scribe.terms

    def save(self, output: Path, prior: float = 0) -> Card:
        """`prior` is the new classes' log-odds over the model's middle class."""
        if not self._means:
            raise ConfigError("nothing to add: the model has them all; --replace renews them")
        old = self._card.labels
        labels = list(dict.fromkeys([*old, *self._means]))
        card = replace(self._card, labels=labels, terms=sorted(set(self._terms)), accuracy={})
        network = build_from(card.architecture, len(labels), card.planes)
        rows = rows_like(torch.stack(list(self._means.values())), *self._reference()).cpu()
        self._network.cpu()
        transfer(self._network, old, network, labels)
        position = {label: row for row, label in enumerate(labels)}
        new, classifier = [position[label] for label in self._means], classifier_of(network)
        with torch.no_grad():
            classifier.weight[new] = rows * self._classifier.weight.norm(dim=1).median()
            classifier.bias[new] = self._classifier.bias.median() + prior
        with staged(output) as folder:
            save_model(folder / WEIGHTS, network, card)
            if (calibration := self._weights.with_name(CALIBRATION)).exists():
                shutil.copy(calibration, folder)
        log.info(f"{len(new):,} classes have new weights; the model now has {len(labels):,}.")
        return card

    def _wanted(self, labels: Sequence[str]) -> list[str]:
        kept = {*self._means, *(() if self._overwrite else self._card.labels)}
        if known := [label for label in labels if label in kept]:
            log.info(f"Already in the model, and kept: {len(known):,} ({' '.join(known[:10])})")
        return [label for label in labels if label not in kept]

    def _reference(self) -> tuple[Tensor, Tensor]:
        """Mean embeddings of some of the model's own classes, and their rows."""
        labels = self._card.labels
        chosen = np.random.default_rng(0).permutation(len(labels))[:_REFERENCE_CLASSES].tolist()
        scribe = Scribe([labels[row] for row in chosen], Sources())
        rows = [row for row in chosen if labels[row] in scribe]
        if len(rows) < 2:
            raise ModelError(f"{self._weights}: no font has its classes to compare new ones with")
        means = self._embed_made([labels[row] for row in rows], scribe, 4)
        return means, self._classifier.weight.detach()[rows]

    def _embed_made(self, labels: list[str], scribe: Scribe, draws: int) -> Tensor:
        stream = MadeStream(scribe, labels, np.ones(len(labels)), 0)
        return self._embed(stream.write, len(labels), draws)

    def _embed(self, write: Writer, count: int, draws: int) -> Tensor:
        return mean_embeddings(self._runner, self._card.planes, write, np.arange(count), draws)
