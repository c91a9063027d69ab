"""Builds a network from its name or its description."""

import copy
import json
from collections.abc import Mapping
from typing import Any

import torch
import yaml
from torch import nn

from hccr.baselines import is_classical
from hccr.errors import ConfigError, first_line
from hccr.ink.canvas import SIZE
from hccr.models import factories
from hccr.models.dense import DenseConvNet
from hccr.models.lenet import LeNet
from hccr.models.mobilenet import MobileNetV2
from hccr.models.sequential import from_layers, layers_of
from hccr.storage import bundled_folder

_SEQUENTIAL, _KEPT = "sequential", "_hccr_architecture"
FAMILIES: dict[str, type[nn.Module]] = {
    "mobilenet_v2": MobileNetV2,
    "dense": DenseConvNet,
    "lenet": LeNet,
}


def build(name: str, num_classes: int, in_channels: int = 1, **changes: Any) -> nn.Module:
    """Build a plain torch module from [batch, `in_channels`, 48, 48] to `num_classes` logits.

    `name` is a file in conf/model, such as `mobilenet_type1`, or a class or function such as
    `torchvision.models:resnet18`. `changes` replace the file's keys, or go to the function.
    """
    if ":" in name:
        return build_from({"family": name, **changes}, num_classes, in_channels)
    files = {file.stem: file for file in (bundled_folder("conf") / "model").glob("*.yaml")}
    if name not in files:
        raise ConfigError(f"unknown model {name!r}; choose from {', '.join(sorted(files))}")
    architecture = yaml.safe_load(files[name].read_text("utf-8"))
    return build_from({**architecture, **changes}, num_classes, in_channels)


def build_from(architecture: Mapping[str, Any], num_classes: int, in_channels: int) -> nn.Module:
    """Build a network from a description, whose keys are `family` and that family's arguments.

    `family` is a key of FAMILIES, or an importable class or function as `package.module:name`.
    """
    if is_classical(architecture):
        raise ConfigError(f"{architecture['family']} is no network; see hccr.baselines")
    options = dict(architecture)
    name = str(options.pop("family", None))
    own = {**FAMILIES, _SEQUENTIAL: from_layers}
    if name not in own and ":" not in name:
        raise ConfigError(
            f"model.family={name}: expected {', '.join(FAMILIES)}, or a torch module's class or "
            "factory as package.module:name"
        )
    factory: Any = own.get(name) or factories.resolve(name)
    try:
        network = factories.call(factory, num_classes, in_channels, options)
    except (TypeError, ValueError, RuntimeError, KeyError, AssertionError) as error:
        raise ConfigError(f"model: {first_line(error)}") from None
    setattr(network, _KEPT, dict(architecture))
    return network


def architecture_of(
    network: nn.Module, num_classes: int, in_channels: int
) -> dict[str, Any] | None:
    """Return a description from which `build_from` rebuilds this network, or None.

    It tries the description that the network was built from, then its layers, then its class alone.
    """
    kind = type(network)
    guesses = [
        getattr(network, _KEPT, None),
        (layers := layers_of(network)) and {"family": _SEQUENTIAL, "layers": layers},
        {"family": f"{kind.__module__}:{kind.__qualname__}"},
    ]
    with torch.random.fork_rng([]), torch.no_grad():
        pictures = torch.rand(2, in_channels, SIZE, SIZE)
        for guess in filter(None, guesses):
            try:
                described = without_downloads(json.loads(json.dumps(guess)))
                twin = build_from(described, num_classes, in_channels)
                twin.load_state_dict(network.state_dict())
                wanted = copy.deepcopy(network).cpu().float().eval()(pictures)
                if torch.allclose(twin.eval()(pictures), wanted, atol=1e-4):
                    return described
            except (ConfigError, RuntimeError, TypeError):
                continue
    return None


def without_downloads(architecture: Mapping[str, Any]) -> dict[str, Any]:
    """Drop timm's and torchvision's options that fetch or open weights. A trained model has its
    own weights, and its file must not be able to name others."""
    if not str(architecture.get("family")).startswith(("timm", "torchvision")):
        return dict(architecture)
    fetching = ("pretrained", "weights", "checkpoint_path", "cache_dir")
    return {key: value for key, value in architecture.items() if not key.startswith(fetching)}
