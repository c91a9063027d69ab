"""Reads the weights back from an ONNX file that hccr exported."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import NodeProto, helper

from hccr.charsets.components import DEPTH_WEIGHTS
from hccr.onnx_session import open_session
from hccr.runtime.onnx_scorer import DRAWING_PREFIX

Floats = NDArray[np.float32]
SEVEN_BIT_ZERO = 64


@dataclass(frozen=True)
class Layer:
    """A convolution or a dense layer, with its batch norm folded in.

    `weight` is [outputs, inputs, kernel, kernel] or [outputs, inputs]. `input_scale` and
    `input_zero` quantise its input; a scale of 0 leaves that to each tensor's own range. A table
    that is stored in four bits has `steps`, and `weight` then holds its codes.
    """

    weight: NDArray[Any]
    bias: Floats
    input_scale: float = 0
    input_zero: int = 0
    steps: Floats | None = None


@dataclass(frozen=True)
class Classes:
    """The step from the last layer's outputs to logits: `(first + second) * gain + bias`.

    `sides` is [classes, 2], and indexes the two halves of each class's components. A half is a row
    of the table or, if there are `halves`, a list of rows with their depths. A linear classifier
    has neither `sides` nor `halves`.
    """

    gain: Floats
    bias: Floats
    sides: NDArray[np.int64] | None = None
    halves: list[list[tuple[int, int]]] | None = None


class OnnxWeights:
    """Reads the weights from the part of an ONNX graph that follows its rasteriser."""

    def __init__(self, content: bytes) -> None:
        model = onnx.load_from_string(content)
        constant, folded, self._nodes = {one.name for one in model.graph.initializer}, [], []
        for node in model.graph.node:
            if constant.issuperset(filter(None, node.input)):
                constant.update(node.output)
                folded.append(node)
            elif not node.output[0].startswith(DRAWING_PREFIX):
                self._nodes.append(node)
        used = {name for node in self._nodes for name in node.input} & constant
        self._values = _evaluated(model, folded, sorted(used))

    def layers(self) -> list[Layer]:
        """Return the convolutions and dense layers, in the order in which they are computed."""
        kinds = ("Conv", "Gemm", "MatMul")
        nodes = [n for n in self._nodes if n.op_type in kinds and n.input[1] in self._values]
        return [*map(self._layer, nodes), *self._four_bit_table()]

    def _layer(self, node: NodeProto) -> Layer:
        weight = self._values[node.input[1]]
        if node.op_type != "Conv" and not _attribute(node, "transB", 0):
            weight = weight.T
        has_bias = len(node.input) > 2 and node.input[2]
        bias = self._values[node.input[2]] if has_bias else np.zeros(len(weight), np.float32)
        if (norm := self._after(node)).op_type == "BatchNormalization":
            scale, shift, mean, variance = (self._values[name] for name in norm.input[1:])
            scale = scale / np.sqrt(variance + _attribute(norm, "epsilon", 1e-5))
            weight, bias = (weight.T * scale).T, (bias - mean) * scale + shift
        source = next((one for one in self._nodes if node.input[0] in one.output), None)
        if source is None or source.op_type != "DequantizeLinear":
            return Layer(weight, bias)
        return Layer(weight, bias, *(self._values[name].item() for name in source.input[1:]))

    def _four_bit_table(self) -> list[Layer]:
        parts = [self._values[n.input[1]] for n in self._nodes if n.op_type == "MatMulInteger"]
        if not parts:
            return []
        steps = self._values["score/step"]
        if len(parts) == 1:  # as release 0.2 wrote it: odd numbers, and half of each step
            codes, steps, zero = (parts[0] + 15) // 2, 2 * steps, 0
        else:
            codes, zero = np.concatenate([parts[0] // 16 + 8, parts[1]]), SEVEN_BIT_ZERO
        return [Layer(codes.T, np.zeros_like(steps), 0, zero, steps)]

    def classes(self, count: int, rows: int) -> Classes:
        """Return how a last layer of `rows` outputs gives the logits of `count` classes."""
        gathers = [node for node in self._nodes if node.op_type == "GatherElements"]
        if not gathers:
            last = [node for node in self._nodes if node.op_type in ("Gemm", "MatMul")][-1]
            return Classes(*self._gain_and_bias(last, count))
        sides = np.stack([self._values[node.input[1]].ravel() for node in gathers[-2:]], 1)
        halves = [half for node in gathers[:-2] for half in self._halves(node, rows)]
        return Classes(*self._gain_and_bias(self._after(gathers[-1]), count), sides, halves)

    def _halves(self, gather: NodeProto, rows: int) -> list[list[tuple[int, int]]]:
        after = self._after(gather)
        length = self._values[after.input[1]][0] if after.op_type == "Reshape" else 1
        padded = self._values[gather.input[1]].reshape(length, -1).T.tolist()
        padding = len(DEPTH_WEIGHTS) * rows
        return [[(at % rows, at // rows) for at in half if at != padding] for half in padded]

    def _gain_and_bias(self, node: NodeProto, count: int) -> tuple[Floats, Floats]:
        """Fold the arithmetic between `node` and the softmax into one gain and one bias."""
        gain, bias = np.ones(count, np.float32), np.zeros(count, np.float32)
        while (node := self._after(node)).op_type != "Softmax":
            if node.op_type in ("Add", "Mul", "Div"):
                [value] = (self._values[n].ravel() for n in node.input if n in self._values)
                if node.op_type == "Add":
                    bias = bias + value
                else:
                    factor = value if node.op_type == "Mul" else 1 / value
                    gain, bias = gain * factor, bias * factor
        return gain, bias

    def _after(self, node: NodeProto) -> NodeProto:
        """Return the first node that takes this one's result, skipping (de)quantisation."""
        after = next(one for one in self._nodes if node.output[0] in one.input)
        return self._after(after) if after.op_type.lower().endswith("quantizelinear") else after


def _attribute(node: NodeProto, name: str, default: float) -> float:
    return next((helper.get_attribute_value(a) for a in node.attribute if a.name == name), default)


def _evaluated(
    model: onnx.ModelProto, nodes: list[NodeProto], names: list[str]
) -> dict[str, NDArray[Any]]:
    """Return the named constants as the graph uses them, after any widening or unpacking."""
    outputs = [onnx.ValueInfoProto(name=name) for name in names]
    graph = helper.make_graph(nodes, "constants", [], outputs, model.graph.initializer)
    constants = helper.make_model(graph, opset_imports=model.opset_import)
    constants.ir_version = model.ir_version
    values = open_session(constants.SerializeToString()).run(names, {})
    return dict(zip(names, values, strict=True))
