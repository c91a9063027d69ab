"""Builds the network that a run starts from, either new or from a trained model."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from torch import nn

from hccr import charsets
from hccr.card import Card
from hccr.charsets import ids, priors
from hccr.charsets.components import Bag, contents, own_token, shared_bags
from hccr.console import log
from hccr.data.task import Task
from hccr.errors import ConfigError, ModelError
from hccr.models import build_from
from hccr.models.head import components_of
from hccr.models.weights import load_model, transfer, with_components
from hccr.runtime.locate import weights_file
from hccr.training.finetune.extend import Extension
from hccr.training.saving import merged_terms
from hccr.training.settings import ClassifierSettings

_DRAWS = 16  # deformed copies of a new class's samples that are averaged


@dataclass(frozen=True)
class StartingModel:
    """The trained model that `init=` names."""

    name: str
    network: nn.Module
    card: Card

    @classmethod
    def load(cls, name: str) -> "StartingModel":
        """Load it from a run folder, or by a shipped model's name."""
        return cls(name, *load_model(weights_file(name)))

    def with_classes_of(self, task: Task) -> "StartingModel":
        """Add the classes that only the task has, each from the mean embedding of its samples.

        A run at a lowered rate moves the weights too little to learn a class from random ones.
        """
        new = np.flatnonzero(~np.isin(task.labels, self.card.labels))
        parts = [part.take(np.isin(part.classes, new)) for part in (task.train, *task.extra)]
        if not any(map(len, parts)):
            return self
        try:
            extension = Extension(self.name)
            for part in parts:
                extension.add_samples(part, task.labels, _DRAWS)
            network, card = extension.extended()
        except ModelError:  # it does not end in nn.Linear, or no font has its classes
            return self
        return StartingModel(self.name, network, replace(card, terms=self.card.terms))

    def hand_over(self, network: nn.Module, card: Card) -> Card:
        """Copy this model's weights into `network`, and return `card` with its terms and priors."""
        old = self.card
        if old.architecture != card.architecture or old.planes > card.planes:
            raise ConfigError(f"init={self.name} is another network; leave out model= and input=")
        shared = transfer(self.network, old.labels, network, card.labels)
        if dropped := len(old.labels) - shared:
            log.warning(
                f"{dropped:,} of the {len(old.labels):,} classes of {self.name} are dropped, as "
                f"the settings ask: the new model has {len(card.labels):,}."
            )
        if old.classifier == card.classifier:
            log.info(f"Starting from {self.name}, which knows {shared:,} of the classes.")
        else:
            log.info(f"Starting from {self.name}, with a new classifier.")
        tables = old.priors if card.labels[: len(old.labels)] == old.labels else {}
        tables = {name: priors.extended(name, table, card.labels) for name, table in tables.items()}
        return replace(card, terms=merged_terms(old.terms, card.terms), priors=tables)


def new_network(
    card: Card,
    options: ClassifierSettings,
    task: Task,
    real_counts: NDArray[np.int64],
    origin: StartingModel | None,
) -> nn.Module:
    """Build an untrained network. `real_counts` decide which classes get a vector of their own."""
    if card.classifier == "linear":
        return build_from(card.architecture, len(card.labels), card.planes)
    card.terms = [*card.terms, ids.TERMS]
    return with_components(card, _bags(task, options, real_counts, origin))


def _bags(
    task: Task, options: ClassifierSettings, counts: NDArray[np.int64], origin: StartingModel | None
) -> list[Bag]:
    """Return each class's bag (multiset) of components. An inherited class keeps its bag."""
    labels = task.labels
    own = {labels[i] for i in np.flatnonzero(counts >= options.own_samples)}
    if name := options.own_charset:
        own |= set(task.charset_files.get(name) or charsets.load(name))
    if task.decompositions is None:
        decompositions = ids.decompositions(Path(options.ids) if options.ids else None)
    else:
        decompositions = ids.decompositions() | dict(task.decompositions)
    head = components_of(origin.network) if origin else None
    if head is None or origin is None:
        return shared_bags(labels, decompositions, own)
    old = dict(zip(origin.card.labels, head.bags(), strict=True))
    if all(label in old for label in labels):
        return [old[label] for label in labels]
    every = list(dict.fromkeys([*old, *labels]))
    own |= {label for label, bag in old.items() if own_token(label) in contents(bag)}
    bags = dict(zip(every, shared_bags(every, decompositions, own), strict=True)) | old
    return [bags[label] for label in labels]
