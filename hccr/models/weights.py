"""A trained network on disk: safetensors, with its card as metadata."""

from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from hccr.baselines import is_classical
from hccr.card import Card
from hccr.errors import ConfigError, ModelError, first_line
from hccr.models.registry import build_from
from hccr.storage import staged


def write_tensors(path: Path, tensors: dict[str, Tensor], metadata: dict[str, str]) -> None:
    plain = {
        name: tensor.detach().to("cpu", memory_format=torch.contiguous_format, copy=True)
        for name, tensor in tensors.items()
    }
    with staged(path) as new:
        new.write_bytes(save(plain, metadata))  # so that a full disk is an ordinary OSError


def read_tensors(path: Path, with_tensors: bool = True) -> tuple[dict[str, Tensor], dict[str, str]]:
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


def load_model(path: Path) -> tuple[nn.Module, Card]:
    """The network in evaluation mode, and its card."""
    state, metadata = read_tensors(path)
    card = Card.from_metadata(metadata, path)
    if is_classical(card.architecture):
        raise ModelError(
            f"{path}: {card.architecture['family']} is a classical method; only networks can be "
            "exported, fine-tuned or extended"
        )
    try:
        network = build_from(card.architecture, len(card.labels), card.planes)
        network.load_state_dict(state)
    except ConfigError as error:
        raise ModelError(f"{path}: {error}") from None
    except RuntimeError:
        raise ModelError(f"{path}: the weights do not fit the network that it names") from None
    return network.eval(), card


def transfer(source: nn.Module, old: list[str], target: nn.Module, new: list[str]) -> int:
    """Copy the weights, the classifier's row by row for shared labels. Returns their count."""
    heads = [
        name
        for name, layer in target.named_modules()
        if isinstance(layer, nn.Linear | nn.Conv2d) and len(layer.weight) == len(new)
    ]
    if not heads:
        raise ModelError("init= needs a network whose last layer has one row of weights a class")
    position = {label: row for row, label in enumerate(old)}
    shared = [row for row, label in enumerate(new) if label in position]
    state, fresh = source.state_dict(), target.state_dict()
    for name in {f"{heads[-1]}.weight", f"{heads[-1]}.bias"} & state.keys():
        # New classes start as an average class would, not far above or below the old ones.
        rows = fresh[name] + state[name].mean(0)
        rows[shared] = state[name][[position[new[row]] for row in shared]]
        state[name] = rows
    for name, value in state.items():
        # Orientation planes sum to the single picture, so its first filters serve for each.
        if value.ndim == 4 and value.shape[1] == 1:
            state[name] = value.expand(-1, fresh[name].shape[1], -1, -1)
    target.load_state_dict(state)
    return len(shared)
