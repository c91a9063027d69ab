"""What a model says of itself, kept as text metadata inside every weights or exported file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hccr.errors import ModelError
from hccr.ink.canvas import PLANES

FORMAT_VERSION = 1


@dataclass
class Card:
    labels: list[str]
    # `family`, and the network's keyword arguments.
    architecture: dict[str, Any]
    input: str = "picture"
    # Those of the training data, one entry a source.
    terms: list[str] = field(default_factory=list)
    # `data`, `samples`, `top1`, `top4` and `top10`; empty if nothing was measured.
    accuracy: dict[str, Any] = field(default_factory=dict)

    @property
    def planes(self) -> int:
        return PLANES[self.input]

    def to_metadata(self) -> dict[str, str]:
        return {
            "format_version": str(FORMAT_VERSION),
            "labels": json.dumps(self.labels, ensure_ascii=False, separators=(",", ":")),
            "architecture": json.dumps(self.architecture),
            "input": self.input,
            "terms": "\n".join(self.terms),
            "accuracy": json.dumps(self.accuracy),
        }

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, str] | None, path: Path) -> "Card":
        if not metadata or "format_version" not in metadata:
            raise ModelError(f"{path}: not an hccr model; it has no format_version")
        check_version(metadata["format_version"], FORMAT_VERSION, path)
        try:
            card = cls(
                labels=json.loads(metadata["labels"]),
                architecture=dict(json.loads(metadata["architecture"])),
                input=metadata["input"],
                terms=metadata["terms"].splitlines(),
                accuracy=dict(json.loads(metadata["accuracy"])),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ModelError(f"{path}: damaged metadata ({error})") from None
        if not isinstance(card.labels, list) or not all(isinstance(x, str) for x in card.labels):
            raise ModelError(f"{path}: damaged metadata (labels)")
        if card.input not in PLANES:
            raise ModelError(f"{path}: unknown input {card.input!r}; upgrade hccr")
        return card


def check_version(found: object, newest: int, path: Path) -> None:
    if str(found) not in map(str, range(1, newest + 1)):
        raise ModelError(f"{path}: format version {found} is unknown to this hccr; upgrade it")
