"""Helpers for the `DataLoader`s that a user may give in place of a data module."""

from collections.abc import Iterator
from typing import Any

from hccr.data.dataset import HandwritingDataset
from hccr.errors import ConfigError


def datasets_in(loaders: Any) -> Iterator[HandwritingDataset]:
    """Yield each `HandwritingDataset` in some loaders, subsets and concatenations."""
    if isinstance(loaders, HandwritingDataset):
        yield loaders
    elif isinstance(loaders, list | tuple | dict):
        for one in loaders.values() if isinstance(loaders, dict) else loaders:
            # A plain list may itself be a data set, whose samples must not be searched.
            if isinstance(one, HandwritingDataset) or hasattr(one, "dataset"):
                yield from datasets_in(one)
    elif (inner := getattr(loaders, "dataset", getattr(loaders, "datasets", None))) is not None:
        yield from datasets_in(inner)


def check_labels(loaders: Any, labels: list[str]) -> None:
    """Raise ConfigError if a data set in `loaders` numbers its classes unlike `labels`."""
    if any(one.labels != labels[: len(one.labels)] for one in datasets_in(loaders)):
        raise ConfigError(
            "a HandwritingDataset numbers its classes in another way than the module does; "
            "give it labels=module.labels"
        )
