"""Finds a network's classifier, which is its last layer."""

from collections.abc import Iterator
from contextlib import contextmanager

from torch import nn

from hccr.errors import ModelError
from hccr.models.components import ComponentClassifier


def head_name(network: nn.Module) -> str:
    """Return the name of the last dense layer, which gives the logits."""
    kinds = (nn.Linear, ComponentClassifier)
    names = [name for name, layer in network.named_modules() if name and isinstance(layer, kinds)]
    if not names:
        raise ModelError(f"{type(network).__name__}: this needs a network that ends in nn.Linear")
    return names[-1]


def components_of(network: nn.Module) -> ComponentClassifier | None:
    """Return the network's component classifier, or None."""
    return next((m for m in network.modules() if isinstance(m, ComponentClassifier)), None)


@contextmanager
def headless(network: nn.Module) -> Iterator[nn.Module]:
    """Remove the classifier within the `with` block, so that the network returns its embedding."""
    name = head_name(network)
    head = network.get_submodule(name)
    network.set_submodule(name, nn.Identity())
    try:
        yield network
    finally:
        network.set_submodule(name, head)


def classifier_of(network: nn.Module) -> nn.Linear:
    """Return the network's last dense layer, which must be linear and have a bias."""
    classifier = network.get_submodule(head_name(network))
    if not isinstance(classifier, nn.Linear) or classifier.bias is None:
        raise ModelError(
            f"{type(network).__name__}: synthetic ink and added classes need a network that ends "
            "in nn.Linear with a bias"
        )
    return classifier
