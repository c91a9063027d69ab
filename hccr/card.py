"""The model card: the facts about a model that every weights or exported file holds as metadata."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.charsets import priors
from hccr.errors import ModelError
from hccr.ink.canvas import PIXEL_INPUTS, PLANES

# Version 2 added pixel input, the component classifier and priors, and version 3 motion input and
# the temperature. A model is written as the oldest version that has all that it uses.
FORMAT_VERSION = 3
TEMPERATURES = (0.25, 4.0)  # the lowest and the highest; much lower, and scores would underflow
CLASSIFIERS = ("linear", "components")
_PRIOR_KEY = "prior."
_RESTRICTED = re.compile(r"research (use )?only|non-?commercial|BY-NC|no commercial", re.IGNORECASE)


@dataclass
class Card:
    """A model's labels, network, input, terms, accuracy, priors and temperature."""

    labels: list[str]
    # `family`, and the network's keyword arguments.
    architecture: dict[str, Any]
    input: str = "picture"
    # The terms of use of the training data, one entry for each source.
    terms: list[str] = field(default_factory=list)
    # `data`, `samples`, `top1`, `top4` and `top10`; empty if nothing was measured.
    accuracy: dict[str, Any] = field(default_factory=dict)
    classifier: str = "linear"
    # The name of the default prior, and each prior's table as `priors.encode` writes it.
    prior: str = "flat"
    priors: dict[str, str] = field(default_factory=dict)
    # Scores are softmax((logits + log prior) / temperature), which keeps the ranking.
    temperature: float = 1.0

    @property
    def planes(self) -> int:
        return PLANES[self.input]

    @property
    def reads_pixels(self) -> bool:
        """Return whether the model takes a picture's grey values, and not traced centre-lines."""
        return self.input in PIXEL_INPUTS

    @property
    def reads_motion(self) -> bool:
        """Return whether the model uses the strokes' order and direction, if they seem usual."""
        return self.input == "motion"

    @property
    def restrictions(self) -> list[str]:
        """List the terms that forbid using the model in a product."""
        return [terms for terms in self.terms if _RESTRICTED.search(terms)]

    def log_prior(self, name: str | None = None) -> NDArray[np.float32]:
        """Return each label's log-odds under the named prior, or under the model's own."""
        name = name or self.prior
        table = self.priors.get(name)
        return priors.decode(table) if table else priors.log_prior(name, self.labels)

    def with_priors(self) -> "Card":
        """Return a copy with every prior's table, so that new counts cannot change its scores."""
        tables = {n: priors.encode(self.log_prior(n)) for n in priors.NAMES if n != "flat"}
        return replace(self, priors=tables)

    def _format_version(self) -> int:
        if self.reads_motion or self.temperature != 1:
            return 3
        plain = (self.classifier, self.prior) == ("linear", "flat")
        return 1 if plain and self.input in ("picture", "orientation") else 2

    def to_metadata(self) -> dict[str, str]:
        terms = "\n".join(self.terms)
        # All in ASCII, since ONNX Runtime's Java binding garbles characters beyond the BMP.
        return {
            "format_version": str(self._format_version()),
            "labels": json.dumps(self.labels, separators=(",", ":")),
            "architecture": json.dumps(self.architecture),
            "input": self.input,
            "terms": terms.encode("ascii", "backslashreplace").decode(),
            **({} if terms.isascii() else {"terms_json": json.dumps(terms)}),
            "accuracy": json.dumps(self.accuracy),
            "classifier": self.classifier,
            "prior": self.prior,
            **{_PRIOR_KEY + name: table for name, table in self.priors.items()},
            **({} if self.temperature == 1 else {"temperature": str(self.temperature)}),
        }

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, str] | None, path: Path) -> "Card":
        """Read the card in the metadata of the file at `path`, or raise `ModelError`."""
        if not metadata or "format_version" not in metadata:
            raise ModelError(f"{path}: not an hccr model; it has no format_version")
        check_version(metadata["format_version"], FORMAT_VERSION, path)
        try:
            terms = str(json.loads(metadata.get("terms_json", '""')) or metadata["terms"])
            card = cls(
                labels=json.loads(metadata["labels"]),
                architecture=dict(json.loads(metadata["architecture"])),
                input=metadata["input"],
                terms=terms.splitlines(),
                accuracy=dict(json.loads(metadata["accuracy"])),
                classifier=metadata.get("classifier", "linear"),
                prior=metadata.get("prior", "flat"),
                priors={
                    key.removeprefix(_PRIOR_KEY): table
                    for key, table in metadata.items()
                    if key.startswith(_PRIOR_KEY)
                },
                temperature=float(metadata.get("temperature", 1)),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ModelError(f"{path}: damaged metadata ({error})") from None
        if not isinstance(card.labels, list) or not all(isinstance(x, str) for x in card.labels):
            raise ModelError(f"{path}: damaged metadata (labels)")
        if any(len(t) != len(card.labels) or not t.isascii() for t in card.priors.values()):
            raise ModelError(f"{path}: damaged metadata (priors)")
        if not TEMPERATURES[0] <= card.temperature <= TEMPERATURES[1]:
            raise ModelError(f"{path}: damaged metadata (temperature)")
        for key, known in (("input", PLANES), ("classifier", CLASSIFIERS), ("prior", priors.NAMES)):
            if getattr(card, key) not in known:
                raise ModelError(f"{path}: unknown {key} {getattr(card, key)!r}; upgrade hccr")
        return card


def check_version(found: object, newest: int, path: Path) -> None:
    """Raise `ModelError` unless `found` is a format version from 1 to `newest`."""
    if str(found) not in map(str, range(1, newest + 1)):
        raise ModelError(f"{path}: format version {found} is unknown to this hccr; upgrade it")
