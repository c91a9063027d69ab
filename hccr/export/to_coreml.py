"""The Core ML converter. It runs on any system; only macOS can run the result."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hccr.card import Card
from hccr.export.graph import Drawing, Scoring, example_ink
from hccr.ink.types import MAX_POINTS
from hccr.runtime.coreml_scorer import import_coremltools

ct = import_coremltools()
_MAX_BATCH = 1024


class _FromInk(nn.Module):
    def __init__(self, network: nn.Module, planes: int) -> None:
        super().__init__()
        self.drawing, self.scoring = Drawing(planes), Scoring(network, single=True)

    def forward(self, ink: Tensor) -> Tensor:
        return self.scoring(self.drawing(ink))


def write(
    network: nn.Module,
    card: Card,
    path: Path,
    precision: str,
    takes_ink: bool,
    pictures: NDArray[np.float32],
) -> None:
    module: nn.Module
    if takes_ink:
        module, example = _FromInk(network, card.planes), example_ink()
        name, free = "ink", ct.RangeDim(1, MAX_POINTS, default=64)
    else:
        module, example = Scoring(network, single=False), torch.from_numpy(pictures[:1])
        name, free = "picture", ct.RangeDim(1, _MAX_BATCH, default=1)
    halved = ct.transform.FP16ComputePrecision(_in_network)
    model = ct.convert(
        torch.jit.trace(module.eval(), example),
        inputs=[ct.TensorType(name, (free, *example.shape[1:]), np.float32)],
        outputs=[ct.TensorType("scores", dtype=np.float32)],
        convert_to="mlprogram",
        minimum_deployment_target=ct.target.iOS16,
        compute_precision=ct.precision.FLOAT32 if precision == "fp32" else halved,
        skip_model_load=True,
    )
    if precision == "int8":  # weights only: calibrating activations takes Apple's runtime
        optimize = ct.optimize.coreml
        rule = optimize.OpLinearQuantizerConfig(mode="linear_symmetric", granularity="per_channel")
        rules = optimize.OptimizationConfig(op_type_configs={"conv": rule, "linear": rule})
        model = optimize.linear_quantize_weights(model, rules)
    if takes_ink:
        model.input_description["ink"] = "Rows of x, y and stroke number; any units, y down"
    model.output_description["scores"] = "One score for each entry of the metadata's labels"
    model.short_description = "Handwritten Chinese character recogniser, exported by hccr"
    model.license = "; ".join(card.terms)
    model.user_defined_metadata.update(card.to_metadata())
    model.save(str(path.with_suffix(".mlpackage")))
    path.with_suffix(".mlpackage").rename(path)


def relabel(path: Path, card: Card) -> None:
    spec = ct.utils.load_spec(str(path))
    spec.description.metadata.userDefined.update(card.to_metadata())
    next(path.rglob("*.mlmodel")).write_bytes(spec.SerializeToString())


def _in_network(operation: Any) -> bool:
    """Coordinates overflow fp16, and 30,000 scores underflow it: only the network is halved."""
    return any("network" in names for names in operation.scopes.values())
