"""Learns characters, or levels of neatness, from the similarities."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.baselines.method import Classes, Estimate, Floats, Method, require
from hccr.baselines.similarity import classifiers, measures
from hccr.baselines.similarity.templates import printed
from hccr.errors import ConfigError


class Similarity(Method):
    """A classifier on similarities to print. See conf/model/similarity.yaml for its options."""

    @dataclass
    class Options:
        classifier: str
        text: str | None
        font: str | None

        def __post_init__(self) -> None:
            require(self, classifier=["bp", "svm", "knn", "cnn"])

    def estimate(self, samples: int) -> Estimate:
        a_sample = 4e-3 + len(self._characters) * 1e-6
        pairs = samples**2 * len(self.labels) if self.options.classifier == "svm" else 0
        return Estimate(samples * a_sample + pairs * len(self._characters) * 1e-10, a_sample)

    def shapes(self) -> dict[str, tuple[int | str, ...]]:
        row = (1 if self.options.text else "classes", len(measures.NAMES))
        return {"templates": ("text", measures.SIDE, measures.SIDE), "mean": row, "scale": row}

    def load_state_dict(self, *given: Any, **named: Any) -> None:  # type: ignore[override]
        super().load_state_dict(*given, **named)
        try:
            self.logits(self.learned["mean"][None])
        except (KeyError, IndexError, RuntimeError):
            raise ValueError("its classifier's arrays do not fit") from None

    @property
    def _characters(self) -> list[str]:
        return list(dict.fromkeys(str(self.options.text))) if self.options.text else self.labels

    @cached_property
    def _templates(self) -> list[Floats]:
        if "templates" not in self.learned:  # they are stored, so the font is needed only once
            if long := next((label for label in self._characters if len(label) > 1), None):
                raise ConfigError(f"the label {long} is no character; for levels, give model.text")
            font = Path(self.options.font).expanduser() if self.options.font else None
            inks = printed(self._characters, font).values()
            self.learned["templates"] = np.stack([measures.normalised(i.points) for i in inks])
        return measures.vectors(self.learned["templates"])

    def describe(self, points: Floats) -> Floats:
        """Return similarities, [samples, templates, 8]. With `text`, keep the best template."""
        pictures = np.stack([measures.normalised(one) for one in points])
        found = measures.similarities(measures.vectors(pictures), self._templates)
        if self.options.text:
            return found[np.arange(len(found)), found[:, :, 0].argmax(1), None]
        return found

    def learn(self, described: Floats, classes: Classes) -> None:
        self.learned |= {"mean": described.mean(0), "scale": described.std(0) + np.float32(1e-4)}
        kind, rows = self.options.classifier, self._standardised(described)
        self.learned |= classifiers.fit(kind, rows, classes, len(self.labels), self.seed)

    def logits(self, described: Floats) -> NDArray[Any]:
        rows = self._standardised(described)
        return classifiers.logits(self.options.classifier, self.learned, rows, len(self.labels))

    def _standardised(self, described: Floats) -> Floats:
        return (described - self.learned["mean"]) / self.learned["scale"]
