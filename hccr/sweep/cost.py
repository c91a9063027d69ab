"""Measures a network's size, multiply-adds and latency before it is trained."""

import io
import json
import time
import warnings
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import torch
from torch.utils.flop_counter import FlopCounterMode

from hccr.errors import ConfigError, first_line
from hccr.ink.canvas import SIZE
from hccr.models import build_from
from hccr.runtime.onnx_scorer import open_session

MEASURES = ("mebibytes", "multiply_adds", "milliseconds")  # the quickest to measure first
FLOOR = "least_multiply_adds"


class Cost:
    """The costs of one architecture. The slower two are measured only when they are read."""

    def __init__(self, architecture: dict[str, Any], classes: int, planes: int) -> None:
        self._network = build_from(architecture, classes, planes).eval()
        self._picture = torch.rand(1, planes, SIZE, SIZE)
        self.mebibytes = sum(p.numel() for p in self._network.parameters()) * 4 / 2**20

    @cached_property
    def multiply_adds(self) -> int:
        with FlopCounterMode(display=False) as counter, torch.no_grad():
            self._network(self._picture)
        return counter.get_total_flops() // 2

    @cached_property
    def milliseconds(self) -> float:
        """The latency in ONNX Runtime: the 10th percentile of 100 calls, to discount other load."""
        model = io.BytesIO()
        try:
            # The tracing exporter is ten times quicker, and this file is only timed.
            with warnings.catch_warnings(action="ignore"):
                torch.onnx.export(self._network, (self._picture,), model, dynamo=False)  # type: ignore[arg-type]
        except RuntimeError as error:
            raise ConfigError(f"model: cannot be timed in ONNX ({first_line(error)})") from None
        session, times = open_session(model.getvalue()), []
        inputs = {session.get_inputs()[0].name: self._picture.numpy()}
        for _ in range(100):
            start = time.perf_counter()
            session.run(None, inputs)
            times.append(time.perf_counter() - start)
        return float(np.quantile(times, 0.1)) * 1000

    def exceeded(self, budget: dict[str, float | None]) -> str | None:
        """Return the key of the first limit in `budget` that the network breaks, or None."""
        if (least := budget.get(FLOOR)) and self.multiply_adds < least:
            return FLOOR
        limits = ((key, budget[key]) for key in MEASURES)
        return next((key for key, limit in limits if limit and getattr(self, key) > limit), None)


def cost_of(architecture: dict[str, Any], classes: int, planes: int) -> Cost:
    """Return an architecture's costs, cached so that trials of one network share them."""
    return _cached_cost(json.dumps(architecture), classes, planes)


@lru_cache(8)
def _cached_cost(architecture: str, classes: int, planes: int) -> Cost:
    return Cost(json.loads(architecture), classes, planes)
