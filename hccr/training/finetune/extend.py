"""Adds classes to a trained model, with no training."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hccr.card import Card
from hccr.charsets import priors
from hccr.charsets.components import Bag, Expander, contents, own_token, restricted, with_own_token
from hccr.charsets.ids import decompositions
from hccr.console import log
from hccr.data.splits import Subset, class_labels, in_charset
from hccr.data.store import Store
from hccr.data.synthetic import SyntheticStream
from hccr.errors import ConfigError, ModelError
from hccr.models import build_from
from hccr.models.fast import FastNetwork, choose_plan
from hccr.models.head import classifier_of, components_of
from hccr.models.prototypes import Writer, mean_embeddings, rows_like
from hccr.models.weights import load_model, transfer, with_components
from hccr.runtime.locate import ModelName, weights_file
from hccr.synth import InkSynthesiser, Sources, writable

_REFERENCE_CLASSES = 768
_INK_OVER_BAG = 1.5  # the length of a class's vector from ink, relative to its components' sum


class Extension:
    """Collects new classes for a trained model, and then builds the model that has them.

    With `overwrite`, a class that the model already has gets new weights too.
    """

    def __init__(self, model: ModelName, overwrite: bool = False) -> None:
        self._weights, self._overwrite = weights_file(model), overwrite
        self._network, self._card = load_model(self._weights)
        self._components = components_of(self._network)
        self._head = self._components or classifier_of(self._network)
        device = "cuda" if torch.cuda.is_available() else "cpu"
        self._runner = FastNetwork(self._network.to(device), choose_plan(self._network, device))
        self._means: dict[str, Tensor] = {}
        self._bags: dict[str, Bag] = {}
        self._terms = list(self._card.terms)

    @property
    def card(self) -> Card:
        """The card of the model that is being extended."""
        return self._card

    def add_decomposed(self, labels: Sequence[str], decompositions: Mapping[str, str]) -> list[str]:
        """Add each label that is made of components that the model knows, with no ink at all.

        Return the labels that need ink instead, as all do for a linear classifier.
        """
        if self._components is None:
            return list(labels)
        expander, tokens = Expander(decompositions), set(self._components.token_names())
        wanted, old, left = self._wanted(labels), set(self._card.labels), []
        for label in wanted:
            bag = restricted(expander.bag(label), tokens)
            if label not in old and all(bag):
                self._bags[label] = bag
            else:
                left.append(label)
        return left

    def add_written(self, store: Store, draws: int) -> None:
        """Add the classes of a store's samples, as `add_samples` does."""
        labels = class_labels(store)
        self.add_samples(in_charset(store, labels)[0], labels, draws)

    def add_samples(self, samples: Subset, labels: Sequence[str], draws: int) -> None:
        """Add each class as the mean embedding of `draws` deformed copies of its samples.

        The samples' classes are indices into `labels`.
        """
        wanted = set(self._wanted([labels[number] for number in np.unique(samples.classes)]))
        if not wanted:
            return
        samples = samples.take(np.isin(labels, list(wanted))[samples.classes])
        numbers, classes = np.unique(samples.classes, return_inverse=True)
        samples, labels = replace(samples, classes=classes), [labels[one] for one in numbers]
        order = np.argsort(samples.classes, kind="stable")
        counts = np.bincount(samples.classes)
        starts = np.cumsum(counts) - counts

        def write(classes: NDArray[np.intp], _: np.random.Generator) -> Subset:
            turns = np.arange(len(classes)) % draws % counts[classes]
            return samples.take(order[starts[classes] + turns])

        self._means |= zip(labels, self._embed(write, len(labels), draws), strict=True)
        self._terms += samples.store.terms

    def add_synthetic(self, labels: Sequence[str], synthesiser: InkSynthesiser, draws: int) -> None:
        """Add each class as the mean embedding of `draws` synthetic samples."""
        if wanted := self._wanted(labels):
            wanted = writable(wanted, synthesiser)
            means = self._embed_synthetic(wanted, synthesiser, draws)
            self._means |= zip(wanted, means, strict=True)
            self._terms += synthesiser.terms

    def extended(self, prior: float = 0) -> tuple[nn.Module, Card]:
        """Return the network with the added classes, and its card.

        `prior` is added to the log-odds of the classes that have new weights. Apart from that, a
        renewed class keeps its log-odds, and a new one gets the median of the model's classes.
        """
        if not (self._means or self._bags):
            raise ConfigError("nothing to add: the model has them all; --replace renews them")
        old, changed = self._card.labels, list(dict.fromkeys([*self._means, *self._bags]))
        labels = list(dict.fromkeys([*old, *changed]))
        card = replace(self._card, labels=labels, terms=sorted(set(self._terms)), accuracy={})
        card.priors = {name: priors.extended(name, t, labels) for name, t in card.priors.items()}
        rows = {}
        if self._means:
            found = rows_like(torch.stack(list(self._means.values())), *self._reference())
            rows = dict(zip(self._means, found.cpu(), strict=True))
        self._network.cpu()
        network = (self._with_tokens if self._components else self._with_rows)(card, rows)
        position = {label: row for row, label in enumerate(labels)}
        new, bias = [position[label] for label in changed], _bias(network)
        bias[len(old) :] = self._head.bias.detach().median()
        bias[new] += prior
        log.info(f"{len(new):,} classes have new weights; the model now has {len(labels):,}.")
        return network.eval(), card

    @torch.no_grad()
    def _with_rows(self, card: Card, rows: dict[str, Tensor]) -> nn.Module:
        network = build_from(card.architecture, len(card.labels), card.planes)
        transfer(self._network, self._card.labels, network, card.labels)
        position = {label: row for row, label in enumerate(card.labels)}
        length = classifier_of(self._network).weight.norm(dim=1).median()
        new = [position[label] for label in rows]
        classifier_of(network).weight[new] = torch.stack(list(rows.values())) * length
        return network

    @torch.no_grad()
    def _with_tokens(self, card: Card, rows: dict[str, Tensor]) -> nn.Module:
        """Build a component classifier. A class with a row from ink gets a token for it."""
        assert self._components is not None
        expander, tokens = Expander(decompositions()), set(self._components.token_names())
        bags = dict(zip(self._card.labels, self._components.bags(), strict=True)) | self._bags
        for label in rows:
            bag = bags.get(label) or restricted(expander.bag(label), tokens)
            # A look-alike leaves its group's token, which the others still need as it is.
            shared = {token for token in contents(bag) if not token.startswith(own_token(""))}
            bags[label] = with_own_token(restricted(bag, shared), f"{label} added")
        network = with_components(card, [bags[label] for label in card.labels])
        transfer(self._network, self._card.labels, network, card.labels)
        head = components_of(network)
        assert head is not None
        if rows:
            place = {name: row for row, name in enumerate(head.token_names())}
            own = [place[own_token(f"{label} added")] for label in rows]
            position = {label: row for row, label in enumerate(card.labels)}
            head.table[own] = 0
            sums = head.sums(torch.tensor([position[label] for label in rows]))
            length = sums.norm(dim=1, keepdim=True).clamp(
                min=self._components.table.norm(dim=1).mean()
            )
            head.table[own] = _INK_OVER_BAG * length * torch.stack(list(rows.values()))
        return network

    def _wanted(self, labels: Sequence[str]) -> list[str]:
        kept = {*self._means, *self._bags, *(() if self._overwrite else self._card.labels)}
        if known := [label for label in labels if label in kept]:
            log.info(f"Already in the model, and kept: {len(known):,} ({' '.join(known[:10])})")
        return [label for label in labels if label not in kept]

    def _reference(self) -> tuple[Tensor, Tensor]:
        """Return the mean embeddings and the weights of some old classes, each [classes, width]."""
        labels = self._card.labels
        chosen = np.random.default_rng(0).permutation(len(labels))[:_REFERENCE_CLASSES].tolist()
        synthesiser = InkSynthesiser([labels[row] for row in chosen], Sources())
        rows = [row for row in chosen if labels[row] in synthesiser]
        if len(rows) < 2:
            raise ModelError(f"{self._weights}: no font has its classes to compare new ones with")
        means = self._embed_synthetic([labels[row] for row in rows], synthesiser, 4)
        weights = (
            self._components.sums() if self._components else classifier_of(self._network).weight
        )
        return means, weights.detach()[rows]

    def _embed_synthetic(
        self, labels: list[str], synthesiser: InkSynthesiser, draws: int
    ) -> Tensor:
        stream = SyntheticStream(synthesiser, labels, np.ones(len(labels)), 0)
        return self._embed(stream.write, len(labels), draws)

    def _embed(self, write: Writer, count: int, draws: int) -> Tensor:
        return mean_embeddings(self._runner, self._card.planes, write, np.arange(count), draws)


def _bias(network: nn.Module) -> Tensor:
    return (components_of(network) or classifier_of(network)).bias.data
