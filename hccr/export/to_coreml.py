"""Converts a network to Core ML. This works off macOS too, but only macOS can run the result."""

from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from hccr.card import Card
from hccr.export.graph import ImageRasteriser, InkRasteriser, Scoring, split
from hccr.ink.strokes import MAX_POINTS
from hccr.runtime.coreml_scorer import import_coremltools
from hccr.runtime.terms import plain_terms

ct = import_coremltools()
_MAX_BATCH, _MAX_SIDE = 1024, 8192
_BODY = "network_body"
_INPUTS = {
    "ink": "Rows of x, y and stroke number; any units, y down",
    "image": "Grey values of a crop of one character; any size and range",
    "picture": "Normalised pictures, as hccr draws them",
}


def write(
    network: nn.Module,
    card: Card,
    path: Path,
    precision: str,
    input: str,
    pictures: NDArray[np.float32],
    points: int | None = None,
) -> None:
    """Write a Core ML package. The arguments are those of `to_onnx.write`."""
    drawing: InkRasteriser | ImageRasteriser | nn.Identity
    if input == "ink":
        drawing = InkRasteriser(card.planes)
        example = drawing.example(points)
        shape: tuple[Any, ...] = (points or ct.RangeDim(1, MAX_POINTS, default=64), 3)
    elif input == "image":
        drawing = ImageRasteriser(card.planes)
        example = drawing.example()
        shape = tuple(ct.RangeDim(1, _MAX_SIDE, default=64) for _ in range(2))
    else:
        drawing, example = nn.Identity(), torch.from_numpy(pictures[:1])
        shape = (ct.RangeDim(1, _MAX_BATCH, default=1), *example.shape[1:])
    body, rest = split(network, card)
    stages = nn.Sequential(OrderedDict([(_BODY, body), ("rest", rest)]))
    scoring = Scoring(stages, single=input != "picture")
    module = nn.Sequential(OrderedDict[str, nn.Module](drawing=drawing, scoring=scoring))
    halved = ct.transform.FP16ComputePrecision(_takes_fp16)
    model = ct.convert(
        torch.jit.trace(module.eval(), example),
        inputs=[ct.TensorType(input, shape, np.float32)],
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
    model.input_description[input] = _INPUTS[input]
    model.output_description["scores"] = "One score for each entry of the metadata's labels"
    model.short_description = "Handwritten Chinese character recogniser, exported by hccr"
    model.license = "; ".join(plain_terms(card))
    model.user_defined_metadata.update(card.to_metadata())
    model.save(str(path.with_suffix(".mlpackage")))
    path.with_suffix(".mlpackage").rename(path)


def relabel(path: Path, card: Card) -> None:
    """Replace the card in a package's metadata."""
    spec = ct.utils.load_spec(str(path))
    spec.description.metadata.userDefined.update(card.to_metadata())
    next(path.rglob("*.mlmodel")).write_bytes(spec.SerializeToString())


def _takes_fp16(operation: Any) -> bool:
    """Return whether an operator should compute in fp16, which is all the Neural Engine runs.

    The network's own operators do, in one unbroken run, and so does the product with a component
    table, which halves its size. Coordinates would overflow fp16, and 30,000 scores underflow it.
    Gathers and the sums for each class stay in fp32 too, so Core ML never has to fit them on the
    engine.
    """
    in_body = any(_BODY in names for names in operation.scopes.values())
    return in_body or operation.op_type == "linear"
