"""Saves and loads trained networks, as safetensors with a card or as Lightning checkpoints."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from hccr.baselines import is_classical
from hccr.card import Card
from hccr.charsets.components import Bag
from hccr.errors import ConfigError, ModelError, first_line
from hccr.ink.canvas import PLANES
from hccr.models.components import ComponentClassifier
from hccr.models.head import components_of, head_name
from hccr.models.registry import build_from
from hccr.models.untrusted import no_larger_than, vetted
from hccr.storage import staged

# Where a checkpoint of `HandwritingClassifier` has the card, and the network's weights.
CARD_KEY, NETWORK_PREFIX = "hccr", "runner.network."
UNDESCRIBED = "undescribed"  # the family of a network that only its own code can build


def write_tensors(path: Path, tensors: dict[str, Tensor], metadata: dict[str, str]) -> None:
    """Write tensors and metadata to a safetensors file, replacing it atomically."""
    plain = {
        name: tensor.detach().to("cpu", memory_format=torch.contiguous_format, copy=True)
        for name, tensor in tensors.items()
    }
    with staged(path) as new:
        new.write_bytes(save(plain, metadata))  # so that a full disk is an ordinary OSError


def read_tensors(path: Path, with_tensors: bool = True) -> tuple[dict[str, Tensor], dict[str, str]]:
    """Read a safetensors file's tensors and metadata. Raise ModelError if it is damaged."""
    try:
        with safe_open(path, "pt") as file:
            names = file.keys() if with_tensors else []
            return {name: file.get_tensor(name).clone() for name in names}, file.metadata() or {}
    except (OSError, SafetensorError) as error:
        raise ModelError(f"{path}: damaged or not safetensors ({first_line(error)})") from None


def read_card(path: Path) -> Card:
    return Card.from_metadata(read_tensors(path, with_tensors=False)[1], path)


def save_model(path: Path, network: nn.Module, card: Card) -> None:
    write_tensors(path, network.state_dict(), card.to_metadata())


def read_checkpoint(path: Path) -> tuple[dict[str, Tensor], dict[str, str]]:
    """Read the network's weights and its card's metadata from a Lightning checkpoint.

    Nothing but tensors and plain values is unpickled.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            checkpoint = torch.load(path, "cpu", weights_only=True)
        state = {
            key.removeprefix(NETWORK_PREFIX): value.detach()
            for key, value in checkpoint["state_dict"].items()
            if key.startswith(NETWORK_PREFIX)
        }
        return state, {str(key): str(text) for key, text in checkpoint[CARD_KEY].items()}
    except Exception:  # torch's reader fails in a dozen ways
        raise ModelError(
            f"{path}: damaged, or not a HandwritingClassifier's checkpoint of plain values"
        ) from None


def load_model(path: Path) -> tuple[nn.Module, Card]:
    """Load a network, in evaluation mode, and its card."""
    state, metadata = read_checkpoint(path) if path.suffix == ".ckpt" else read_tensors(path)
    card = Card.from_metadata(metadata, path)
    if card.architecture.get("family") == UNDESCRIBED:
        raise ModelError(
            f"{path}: only its own code can build this network; use "
            "HandwritingClassifier.load_from_checkpoint(path, network=...) and then export()"
        )
    if is_classical(card.architecture):
        raise ModelError(
            f"{path}: {card.architecture['family']} is a classical method; only networks can be "
            "exported, fine-tuned or extended"
        )
    try:
        card.architecture = vetted(card.architecture, path.parent)
        network = network_of(card, state)
    except ConfigError as error:
        raise ModelError(f"{path}: {error}") from None
    except (RuntimeError, ValueError):
        raise ModelError(f"{path}: the weights do not fit the network that it names") from None
    return network.eval(), card


def network_of(card: Card, state: dict[str, Tensor]) -> nn.Module:
    """Build the network that the card names, and load these weights into it."""
    with no_larger_than(state):
        classes = len(card.labels) if card.classifier == "linear" else 2
        network = build_from(card.architecture, classes, card.planes)
    if card.classifier == "components":
        name = head_name(network)
        own = {k.removeprefix(f"{name}."): v for k, v in state.items() if k.startswith(f"{name}.")}
        head = ComponentClassifier.of_state(own)
        width = network.get_submodule(name).in_features
        if (head.in_features, head.out_features) != (width, len(card.labels)):
            raise ValueError("the classifier does not fit the network and labels")
        network.set_submodule(name, head)
    network.load_state_dict(state)
    return network


def with_components(card: Card, bags: Sequence[Bag]) -> nn.Module:
    """Build the card's network, untrained, with a component classifier of these bags."""
    network = build_from(card.architecture, 2, card.planes)
    name = head_name(network)
    last = network.get_submodule(name)
    if not isinstance(last, nn.Linear) or last.out_features != 2:
        raise ModelError("classifier=components needs a network that ends in nn.Linear")
    network.set_submodule(name, ComponentClassifier.of_bags(bags, card.labels, last.in_features))
    return network


def transfer(source: nn.Module, old: list[str], target: nn.Module, new: list[str]) -> int:
    """Copy `source`'s weights to `target`, matching classes by label. Return how many match."""
    position = {label: row for row, label in enumerate(old)}
    shared = [row for row, label in enumerate(new) if label in position]
    origins = [position[new[row]] for row in shared]
    state, fresh = source.state_dict(), target.state_dict()
    before, after = components_of(source), components_of(target)
    if before or after:
        prefix = f"{head_name(target)}."
        state = {k: v for k, v in state.items() if not k.startswith(prefix)}
        state |= {k: v for k, v in fresh.items() if k.startswith(prefix)}
        if before and after:
            _transfer_tokens(before, after)
            after.bias[shared] = before.bias[origins]
    else:
        head = _rows_layer(target, len(new))
        for name in {f"{head}.weight", f"{head}.bias"} & state.keys():
            # New classes start as an average class would, not far above or below the old ones.
            rows = fresh[name] + state[name].mean(0)
            rows[shared] = state[name][origins]
            state[name] = rows
    for name, value in state.items():
        if value.ndim == 4 and value.shape[1] != fresh[name].shape[1]:
            state[name] = _for_planes(value, fresh[name].shape[1])
    target.load_state_dict(state)
    return len(shared)


def _for_planes(filters: Tensor, planes: int) -> Tensor:
    """Widen a first convolution's filters to more input planes, without changing its output.

    The orientation planes sum to the single picture, so its filters serve for each of them. The
    filters of further planes start at zero.
    """
    widened = filters.new_zeros(len(filters), planes, *filters.shape[2:])
    # The fifth plane of `pixels` is that of `motion` too; `direction` has another there.
    grey = (filters.shape[1], planes) == (PLANES["pixels"], PLANES["motion"])
    kept = PLANES["pixels" if grey else "orientation"]
    widened[:, :kept] = filters[:, :kept]
    return widened


@torch.no_grad()
def _transfer_tokens(source: ComponentClassifier, target: ComponentClassifier) -> None:
    position = {name: row for row, name in enumerate(source.token_names())}
    names = target.token_names()
    shared = [row for row, name in enumerate(names) if name in position]
    target.table[shared] = source.table[[position[names[row]] for row in shared]].to(target.table)


def _rows_layer(target: nn.Module, classes: int) -> str:
    heads = [
        name
        for name, layer in target.named_modules()
        if isinstance(layer, nn.Linear | nn.Conv2d) and len(layer.weight) == classes
    ]
    if not heads:
        raise ModelError("init= needs a network whose last layer has one row of weights a class")
    return heads[-1]
