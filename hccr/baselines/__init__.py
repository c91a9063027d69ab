"""Builds the classical methods. Each is a package with a `Method`, imported only when used."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hccr.errors import ConfigError, first_line

if TYPE_CHECKING:
    from hccr.baselines.method import Method

_METHODS = {
    "congealing": "Congealing",
    "global_dtw": "GlobalDTW",
    "metchar": "MetChar",
    "mqdf": "MQDF",
    "similarity": "Similarity",
}


def is_classical(architecture: Mapping[str, Any]) -> bool:
    """Return whether the description names a classical method, rather than a network."""
    return str(architecture.get("family")) in _METHODS


def build_method(architecture: Mapping[str, Any], labels: list[str], seed: int = 0) -> Method:
    """Build the untrained method that the description names."""
    options = dict(architecture)
    family = options.pop("family")
    kind = pkgutil.resolve_name(f"hccr.baselines.{family}:{_METHODS[family]}")
    try:
        return kind(labels, kind.Options(**options), seed)
    except TypeError as error:
        raise ConfigError(f"model: {first_line(error)}") from None
