"""Describes an `nn.Sequential` of torch's own layers as plain data, so that a file can hold it."""

import inspect
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

from torch import nn

_LAYERS = """AdaptiveAvgPool2d AdaptiveMaxPool2d AvgPool2d BatchNorm1d BatchNorm2d Conv2d Dropout
    Dropout2d ELU Flatten GELU GroupNorm Hardswish Identity LayerNorm LeakyReLU Linear MaxPool2d
    Mish PReLU ReLU ReLU6 Sigmoid SiLU Tanh""".split()  # noqa: SIM905
_PLACEMENT = ("device", "dtype")

# A layer's name in its container, its class, and its arguments or a container's own layers.
Layer = Sequence[Any]


def layers_of(network: nn.Module) -> list[Layer] | None:
    """Describe the network's layers. Return None if `from_layers` could not build it again."""
    if type(network) is not nn.Sequential:
        return None
    layers: list[Layer] = []
    for name, layer in network._modules.items():  # `named_children` passes over a repeated one
        assert layer is not None
        kind = type(layer).__name__
        known = kind in _LAYERS and type(layer) is getattr(nn, kind)
        if (content := _arguments(layer) if known else layers_of(layer)) is None:
            return None
        layers.append([name, kind, content])
    return layers


def _arguments(layer: nn.Module) -> dict[str, Any]:
    names = [n for n in inspect.signature(type(layer)).parameters if n not in _PLACEMENT]
    values = {name: getattr(layer, name) for name in names if hasattr(layer, name)}
    if "bias" in values:
        values["bias"] = values["bias"] is not None
    return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}


def from_layers(num_classes: int, in_channels: int, layers: Sequence[Layer]) -> nn.Sequential:
    """Build the network that `layers_of` described, fitting its last dense layer to the classes."""
    network = _built(layers)
    dense = [(name, m) for name, m in network.named_modules() if isinstance(m, nn.Linear)]
    if dense and dense[-1][1].out_features != num_classes:
        name, last = dense[-1]
        network.set_submodule(name, nn.Linear(last.in_features, num_classes, last.bias is not None))
    return network


def _built(layers: Sequence[Layer]) -> nn.Sequential:
    built: OrderedDict[str, nn.Module] = OrderedDict()
    for name, kind, content in layers:
        if kind == "Sequential":
            built[name] = _built(content)
        elif kind in _LAYERS and not set(content) & set(_PLACEMENT):
            given = {
                key: tuple(v) if isinstance(v, list) else v for key, v in dict(content).items()
            }
            built[name] = getattr(nn, kind)(**given)
        else:
            raise ValueError(f"unknown layer {kind}")
    return nn.Sequential(built)
