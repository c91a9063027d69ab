"""Builds networks from other packages: any torch module's class, or a function that returns one."""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import nn

from hccr.errors import ConfigError, first_line

_TIMM = "timm"
_EXPECTED = (
    "expected a torch module's class, or a function that returns one, as package.module:name"
)


def resolve(name: str) -> Callable[..., Any]:
    """Import the class or function `package.module:name`, and check that it builds networks."""
    module, _, attribute = name.partition(":")
    try:
        if module == "__main__":  # the running script; importing any other would start a program
            found = getattr(sys.modules[module], attribute, None)
        else:
            found = pkgutil.resolve_name(name) if attribute and "__main__" not in name else None
    except ModuleNotFoundError as error:
        raise ConfigError(f"model.family={name}: {error}; {_hint(error.name, module)}") from None
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"model.family={name}: {first_line(error)}") from None
    if not _builds_networks(found):
        raise ConfigError(
            f"model.family={name}: {_EXPECTED}; a function must take `num_classes` by that name"
        )
    return found  # type: ignore[return-value]


def _hint(missing: str | None, module: str) -> str:
    package = (missing or module).partition(".")[0]
    if package != module.partition(".")[0] or package in (_TIMM, "torchvision"):
        return f"install it, as with `pip install {package}`"
    return "install its package, or put its folder on the path, as in PYTHONPATH=. hccr ..."


def _builds_networks(found: object) -> bool:
    """Return whether it builds networks. No other is called, as the name may be untrusted."""
    if isinstance(found, type):
        return issubclass(found, nn.Module)
    if not inspect.isfunction(found):
        return False
    if _package(found) == _TIMM:
        return found.__name__ == "create_model"
    if _package(found) == "torchvision":
        import torchvision

        return found.__name__ in torchvision.models.list_models(torchvision.models)
    return "num_classes" in inspect.signature(found).parameters


def _package(factory: Callable[..., Any]) -> str:
    return factory.__module__.partition(".")[0]


def call(
    factory: Callable[..., Any], num_classes: int, in_channels: int, options: Mapping[str, Any]
) -> nn.Module:
    """Call the factory, passing the numbers of classes and planes under the names that it uses.

    A network that is fixed to colour pictures has its first convolution changed.
    """
    parameters = inspect.signature(factory).parameters
    open_ended = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    required = [
        n for n, p in parameters.items() if p.default is p.empty and "VAR" not in p.kind.name
    ]
    required = [name for name in required if name not in {*options, "in_channels"}]
    counts = {}
    if "num_classes" in parameters or open_ended:
        counts["num_classes"] = num_classes
    elif len(required) == 1:
        counts[required[0]] = num_classes
    if _package(factory) == _TIMM:
        counts["in_chans"] = in_channels
    elif "in_channels" in parameters or (open_ended and _package(factory) != "torchvision"):
        counts["in_channels"] = in_channels
    pretrained = _package(factory) == "torchvision" and options.get("weights")
    if pretrained:  # its weights fix the number of classes
        del counts["num_classes"]
    network = factory(**counts, **options)
    if not isinstance(network, nn.Module):
        raise ValueError(
            f"{factory.__name__} returned {type(network).__name__}, not a torch module"
        )
    if pretrained:
        _fit_last_layer(network, num_classes)
    if not counts.keys() & {"in_channels", "in_chans"}:
        _fit_first_layer(network, in_channels)
    return network


def _fit_last_layer(network: nn.Module, classes: int) -> None:
    layers = [(name, m) for name, m in network.named_modules() if isinstance(m, nn.Linear)]
    if not layers:
        raise ValueError("pretrained weights need a network that ends in nn.Linear")
    name, last = layers[-1]
    network.set_submodule(name, nn.Linear(last.in_features, classes))


@torch.no_grad()
def _fit_first_layer(network: nn.Module, planes: int) -> None:
    first = next((m for m in network.modules() if isinstance(m, nn.Conv2d)), None)
    if first is not None and first.groups == 1 and first.in_channels != planes:
        grey = first.weight.sum(1, keepdim=True)
        first.weight, first.in_channels = nn.Parameter(grey.repeat(1, planes, 1, 1)), planes
