"""The ONNX converter."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import compose, helper, numpy_helper
from torch import Tensor, nn

from hccr.card import Card
from hccr.export.graph import Drawing, Scoring, example_ink
from hccr.export.onnx_int8 import quantise

_OPSET, _IR_VERSION = 18, 8  # ONNX Runtime 1.14 and later


def write(
    network: nn.Module,
    card: Card,
    path: Path,
    precision: str,
    takes_ink: bool,
    pictures: NDArray[np.float32],
) -> None:
    """The network and the rasteriser are converted apart, so only the first loses precision."""
    example = torch.from_numpy(pictures[[0] if takes_ink else [0, 0]])
    batch = None if takes_ink else "batch"
    model = _convert(Scoring(network, takes_ink), example, "picture", "scores", batch)
    if precision == "int8":
        model = quantise(model, pictures)
    elif precision == "fp16":
        _halve_weights(model.graph)
    if takes_ink:
        drawing = _convert(Drawing(card.planes), example_ink(), "ink", "picture", "points")
        drawing = compose.add_prefix(drawing, "draw/", rename_inputs=False)
        drawing.ir_version = model.ir_version
        model = compose.merge_models(drawing, model, [("draw/picture", "picture")])

    # The exporter's notes on each node hold stack traces, with this machine's paths.
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        del part.metadata_props[:]
        part.doc_string = ""
    del graph.value_info[:], model.opset_import[:]
    model.opset_import.append(helper.make_opsetid("", _OPSET))
    model.ir_version, model.producer_name, graph.name = _IR_VERSION, "hccr", "hccr"
    helper.set_model_props(model, card.to_metadata())
    onnx.checker.check_model(model)
    path.write_bytes(model.SerializeToString())


def relabel(path: Path, card: Card) -> None:
    model = onnx.load_from_string(path.read_bytes())
    helper.set_model_props(model, card.to_metadata())
    path.write_bytes(model.SerializeToString())


def _convert(
    module: nn.Module, example: Tensor, input: str, output: str, free_axis: str | None
) -> onnx.ModelProto:
    shapes: Any = ({0: free_axis},) if free_axis else None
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


def _halve_weights(graph: onnx.GraphProto) -> None:
    """Store weights in fp16 and widen them on loading, since few CPU kernels compute in fp16."""
    for weight in graph.initializer:
        if weight.data_type == onnx.TensorProto.FLOAT and len(weight.dims) > 1:
            name, half = weight.name, f"{weight.name}/fp16"
            values = numpy_helper.to_array(weight).astype(np.float16)
            weight.CopyFrom(numpy_helper.from_array(values, half))
            graph.node.insert(
                0, helper.make_node("Cast", [half], [name], to=onnx.TensorProto.FLOAT)
            )
