"""The ink that an export is calibrated and checked on, with no need of the training data."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hccr.card import Card, check_version
from hccr.ink import padded
from hccr.models.weights import read_tensors
from hccr.runtime.locate import CALIBRATION
from hccr.synth import STARTER_CHARACTERS, simulate

_CLASSES, _WRITERS = 128, 4


def reference_points(weights: Path, card: Card) -> NDArray[np.float32]:
    """The samples that the run kept; for weights that travel alone, simulated ones."""
    if (kept := weights.with_name(CALIBRATION)).exists():
        tensors, metadata = read_tensors(kept)
        check_version(metadata.get("calibration_version"), 1, kept)
        return tensors["points"].numpy()
    hanzi = [label for label in card.labels if len(label) == 1 and "\u4e00" <= label <= "\u9fa5"]
    labels = np.random.default_rng(0).permutation(hanzi or list(STARTER_CHARACTERS))[:_CLASSES]
    return padded([s.to_ink().in_unit_box() for s in simulate(labels.tolist(), _WRITERS)])
