"""Converts a network to an ONNX file."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import compose, helper
from torch import Tensor, nn

from hccr.card import Card
from hccr.export.factored import with_halves_summed
from hccr.export.graph import ImageRasteriser, InkRasteriser, Scoring, split
from hccr.export.onnx_int8 import quantise
from hccr.export.onnx_motion import motion_drawing
from hccr.export.onnx_packing import FourBits, halve_floats, narrow_indices
from hccr.models.head import components_of
from hccr.runtime.onnx_scorer import DRAWING_PREFIX
from hccr.runtime.terms import plain_terms

_OPSET, _IR_VERSION = 18, 8  # ONNX Runtime 1.14 and later


def write(
    network: nn.Module,
    card: Card,
    path: Path,
    precision: str,
    input: str,
    pictures: NDArray[np.float32],
    points: int | None = None,
) -> None:
    """Write an ONNX file. Its stages are converted apart, so only the network loses precision.

    `input` is ink, picture or image, and `points` fixes the number of rows of ink. `pictures`,
    [samples, planes, 48, 48], give the example to trace and calibrate int8.
    """
    network = with_halves_summed(network)
    head, single = components_of(network), input != "picture"
    packed = FourBits(head.table.detach().numpy()) if head and precision == "int8" else None
    body, rest = split(network, card, single, torch.from_numpy(packed.table) if packed else None)
    example = torch.from_numpy(pictures[[0] if single else [0, 0]])
    batch = [] if single else ["batch"]
    model = _convert(body, example, "picture", "features", batch)
    with torch.no_grad():
        scoring = _convert(Scoring(rest, single), body(example), "features", "scores", batch)
    if precision == "int8":
        model = quantise(model, pictures)
    elif precision == "fp16":
        halve_floats(model.graph, least_rank=2)
    if packed:
        packed.replace_product(scoring.graph)
    if precision != "fp32":
        halve_floats(scoring.graph, least_rank=1)
    narrow_indices(scoring.graph)
    scoring = compose.add_prefix(scoring, "score/", rename_outputs=False)
    model = _chained(model, scoring)
    if input == "ink" and card.reads_motion:
        first = motion_drawing(_OPSET, points)
    elif input == "ink":
        drawing = InkRasteriser(card.planes, portable=False)
        free_axes = [] if points else ["points"]
        first = _convert(drawing, drawing.example(points), "ink", "picture", free_axes)
    elif input == "image":
        framing = ImageRasteriser(card.planes)
        first = _convert(framing, framing.example(), "image", "picture", ["height", "width"])
    if single:
        model = _chained(compose.add_prefix(first, DRAWING_PREFIX, rename_inputs=False), model)

    # The exporter's notes on each node hold stack traces, with this machine's paths.
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        del part.metadata_props[:]
        part.doc_string = ""
    del graph.value_info[:], model.opset_import[:]
    model.opset_import.append(helper.make_opsetid("", _OPSET))
    model.ir_version, model.producer_name, graph.name = _IR_VERSION, "hccr", "hccr"
    model.doc_string = "\n".join(plain_terms(card)).encode("ascii", "backslashreplace").decode()
    helper.set_model_props(model, card.to_metadata())
    onnx.checker.check_model(model)
    path.write_bytes(model.SerializeToString())


def relabel(path: Path, card: Card) -> None:
    """Replace the card in a file's metadata."""
    model = onnx.load_from_string(path.read_bytes())
    helper.set_model_props(model, card.to_metadata())
    path.write_bytes(model.SerializeToString())


def _chained(first: onnx.ModelProto, second: onnx.ModelProto) -> onnx.ModelProto:
    first.ir_version = second.ir_version
    link = (first.graph.output[0].name, second.graph.input[0].name)
    return compose.merge_models(first, second, [link])


def _convert(
    module: nn.Module, example: Tensor, input: str, output: str, free_axes: list[str]
) -> onnx.ModelProto:
    shapes: Any = (dict(enumerate(free_axes)),) if free_axes else None
    program = torch.onnx.export(
        module.eval(),
        (example,),
        input_names=[input],
        output_names=[output],
        dynamic_shapes=shapes,
        opset_version=_OPSET,
        dynamo=True,
        verbose=False,
    )
    assert program is not None
    return program.model_proto
