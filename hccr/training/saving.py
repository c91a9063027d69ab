"""Describes a network in a `Card`, and saves or exports the two together."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import torch
from torch import nn

from hccr.card import Card
from hccr.console import log
from hccr.errors import ConfigError
from hccr.ink.canvas import PLANES
from hccr.model_card import write_model_card
from hccr.models.head import components_of
from hccr.models.registry import architecture_of
from hccr.models.weights import UNDESCRIBED, save_model
from hccr.runtime.locate import WEIGHTS
from hccr.storage import Output


def card_for(
    network: nn.Module, labels: list[str], input: str | None, prior: str, known: Card | None
) -> Card:
    """Build a network's card from a `known` one. With no `input`, go by the first convolution."""
    kind = "components" if components_of(network) else "linear"
    card = replace(known or Card([], {}), labels=labels, classifier=kind, prior=prior)
    planes = next((m.in_channels for m in network.modules() if isinstance(m, nn.Conv2d)), 1)
    card.input = input or next((name for name in PLANES if PLANES[name] == planes), "picture")
    return card if prior == "flat" else card.with_priors()


def merged_terms(*sources: Iterable[str]) -> list[str]:
    """Join lists of licence terms, with each line once. A saved card keeps them line by line."""
    lines = (line for terms in sources for term in terms for line in term.splitlines())
    return list(dict.fromkeys(filter(None, lines)))


def described(network: nn.Module, card: Card) -> Card:
    """Fill in the card's architecture if it has none, and return the card."""
    if not card.architecture:
        found = architecture_of(network, len(card.labels), card.planes)
        card.architecture = found or {"family": UNDESCRIBED}
    return card


def save(network: nn.Module, card: Card, output: Output) -> None:
    """Write a model folder, with the weights and a README.md."""
    if described(network, card).architecture["family"] == UNDESCRIBED:
        raise ConfigError("only its own code can build this network; use export()")
    with output.writing() as new:
        save_model(new / WEIGHTS, network, card)
        write_model_card(new, card, name=output.path.absolute().name)


def export(
    network: nn.Module, card: Card, output: Output, precision: str | None, input: str
) -> dict[str, Any]:
    """Export an fp32 copy of the network from the CPU, and return the exported file's figures."""
    from hccr.export.workflow import export_network

    plain = copy.deepcopy(network).cpu().float().eval()
    plain.to(memory_format=torch.contiguous_format)  # type: ignore[call-overload]
    if card.restrictions:
        log.warning(f"This model is for research only. {card.restrictions[0]}")
    return export_network(plain, described(network, card), output, precision, input)
