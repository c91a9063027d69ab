"""Builds the optimisers and their parameter groups."""

from typing import Any

import torch
import yaml
from torch import nn

from hccr.ranges import check_ranges
from hccr.storage import bundled_folder
from hccr.training.graphs import with_graphed_steps
from hccr.training.muon import Muon
from hccr.training.settings import RANGES, OptimizerSettings


def optimizer_settings(name: str, **changes: float | None) -> OptimizerSettings:
    """Return the defaults in conf/optimizer, with those of `changes` that are not None."""
    check_ranges(RANGES, {"optimizer": OptimizerSettings(name, 1, 0, 0)})
    defaults = yaml.safe_load((bundled_folder("conf") / f"optimizer/{name}.yaml").read_bytes())
    given = {key: float(value) for key, value in changes.items() if value is not None}
    return OptimizerSettings(**defaults | given)


def build_optimizer(
    network: nn.Module, settings: OptimizerSettings, cuda_graphs: bool = False
) -> torch.optim.Optimizer:
    """Build Muon, AdamW or SGD, with no weight decay on norms and biases."""
    weights = [weight for weight in network.parameters() if weight.requires_grad]
    matrices = [weight for weight in weights if weight.ndim > 1]
    # Muon skips the first layer, the classifier and depthwise filters, whose rows are independent.
    hidden = {id(w) for w in matrices[1:-1] if w.shape[1] > 1}
    decay = settings.weight_decay
    groups: list[dict[str, Any]] = [
        {"params": [w for w in matrices if id(w) in hidden], "orthogonal": True},
        {"params": [w for w in matrices if id(w) not in hidden]},
        {"params": [w for w in weights if w.ndim <= 1], "weight_decay": 0.0},
    ]
    groups = [{"weight_decay": decay, **group} for group in groups if group["params"]]
    lr, momentum = settings.lr, settings.momentum
    kinds: dict[str, Any] = {"muon": Muon, "adamw": torch.optim.AdamW, "sgd": torch.optim.SGD}
    kind = with_graphed_steps(kinds[settings.name]) if cuda_graphs else kinds[settings.name]
    if settings.name == "muon":
        return kind(groups, lr, momentum)
    if settings.name == "adamw":
        return kind(groups, lr, betas=(momentum, 0.99), fused=True)
    # Fused SGD cannot start its momentum on a step that overflowed, so it gets a buffer of zeros.
    sgd = kind(groups, lr, momentum, nesterov=momentum > 0, fused=True)
    for weight in weights if momentum else []:
        sgd.state[weight]["momentum_buffer"] = torch.zeros_like(weight)
    return sgd
