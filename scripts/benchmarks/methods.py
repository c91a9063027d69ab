"""Trains and scores a classical method in this process, for the papers' comparisons."""

import time
from typing import Any

import numpy as np
import torch
import yaml

from hccr.baselines import build_method
from hccr.baselines.method import Method
from hccr.data.splits import Subset
from hccr.storage import bundled_folder


def trained(name: str, labels: list[str], samples: Subset, **changes: Any) -> tuple[Method, float]:
    """With the seconds that it took."""
    config = yaml.safe_load((bundled_folder("conf") / f"model/{name}.yaml").read_text("utf-8"))
    method, started = build_method(config | changes, labels), time.monotonic()
    batch = {"points": samples.points(), "classes": samples.classes}
    method.training_step({key: torch.from_numpy(value) for key, value in batch.items()}, 0)
    method.on_train_epoch_end()
    return method, time.monotonic() - started


def right(method: Method, described: Any, classes: Any) -> tuple[Any, float]:
    """Which samples it reads right, and the seconds that each took."""
    method.logits(described[:1])  # compiles
    started = time.monotonic()
    parts = (method.logits(described[i : i + 128]) for i in range(0, len(described), 128))
    found = np.concatenate([part.argmax(1) for part in parts])
    return found == classes, (time.monotonic() - started) / len(classes)
