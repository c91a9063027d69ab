"""Stores an ONNX graph's large constants in few bits. A runtime widens them once, on loading."""

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

_LEVELS = 16
_STEPS_TRIED = np.linspace(0.25, 0.5, 11)  # in standard deviations of a row
_LARGE = 256  # elements


class FourBits:
    """A table quantised to 16 evenly spaced values a row, with the step that errs least."""

    def __init__(self, table: NDArray[np.float32]) -> None:
        spread = np.sqrt((table**2).mean(1, keepdims=True)) + 1e-4
        steps = [(spread * tried).astype(np.float16) for tried in _STEPS_TRIED]
        errors = [((self._values(self._codes(table, s), s) - table) ** 2).sum(1) for s in steps]
        self.step = np.stack(steps)[np.argmin(errors, 0), np.arange(len(table))]
        self.codes = self._codes(table, self.step)
        self.table = self._values(self.codes, self.step)

    @staticmethod
    def _codes(table: NDArray[np.float32], step: NDArray[np.float16]) -> NDArray[np.uint8]:
        return np.floor(table / step + _LEVELS / 2).clip(0, _LEVELS - 1).astype(np.uint8)

    @staticmethod
    def _values(codes: NDArray[np.uint8], step: NDArray[np.float16]) -> NDArray[np.float32]:
        return (codes.astype(np.float32) - (_LEVELS - 1) / 2) * step

    def replace_product(self, graph: onnx.GraphProto) -> None:
        """Rewrite the graph's first matrix product, which is with this table, in integers.

        A byte holds a code from the first half of a row and one from the second. Each half has a
        product of its own, because a runtime keeps every step of unpacking in memory while it
        loads, and this way there is one step a half.
        """
        product = next(node for node in graph.node if node.op_type in ("Gemm", "MatMul"))
        vector, odd = product.input[0], self.table.shape[1] % 2
        high, low = np.split(np.pad(self.codes.T, ((0, odd), (0, 0))), 2)
        constants = {
            "packed": ((high ^ (_LEVELS // 2)) * _LEVELS + low).view(np.int8),
            "high_bits": np.array(-_LEVELS, np.int8),
            "low_bits": np.array(_LEVELS - 1, np.int8),
            "middle": np.array(_LEVELS // 2, np.int8),
            "levels": np.array(_LEVELS, np.int32),
            "padding": np.array([0, 0, 0, odd]),
            # Seven bits, since eight would overflow the 16-bit sums of x86 without VNNI.
            "most": np.array(63, np.float32),
            "zero": np.array(64, np.uint8),
            "half": np.array(0.5, np.float32),
            "row_axis": np.array([1]),
            "step": self.step[:, 0].astype(np.float32),
            "real_levels": np.array(_LEVELS, np.float32),
        }
        graph.initializer.extend(numpy_helper.from_array(v, k) for k, v in constants.items())
        node = helper.make_node
        nodes = [
            node("BitwiseAnd", ["packed", "high_bits"], ["high"]),
            node("BitwiseAnd", ["packed", "low_bits"], ["low"]),
            node("Pad", [vector, "padding"], ["even"]),
            node("Abs", ["even"], ["sizes"]),
            node("ReduceMax", ["sizes"], ["largest"], keepdims=0),
            node("Div", ["largest", "most"], ["unit_step"]),
            node("QuantizeLinear", ["even", "unit_step", "zero"], ["unit"]),
            node("Split", ["unit"], ["first", "second"], axis=1, num_outputs=2),
            node("MatMulInteger", ["first", "high", "zero"], ["of_high"]),
            node("MatMulInteger", ["second", "low", "zero", "middle"], ["of_low"]),
            node("Mul", ["of_low", "levels"], ["raised"]),
            node("Add", ["of_high", "raised"], ["whole"]),
            node("Cast", ["whole"], ["real"], to=TensorProto.FLOAT),
            node("Div", ["unit_step", "real_levels"], ["whole_step"]),
            node("Mul", ["real", "whole_step"], ["scaled"]),
            # Every value of the table lies half a step above its signed code.
            node("ReduceSum", ["even", "row_axis"], ["total"]),
            node("Mul", ["total", "half"], ["offset"]),
            node("Add", ["scaled", "offset"], ["in_steps"]),
            node("Mul", ["in_steps", "step"], [product.output[0]]),
        ]
        place = list(graph.node).index(product)
        kept = [*graph.node[:place], *nodes, *graph.node[place + 1 :]]
        del graph.node[:]
        graph.node.extend(kept)
        _drop_unused(graph)


def _drop_unused(graph: onnx.GraphProto) -> None:
    needed = {output.name for output in graph.output}
    for node in list(graph.node)[::-1]:
        if needed.isdisjoint(node.output):
            graph.node.remove(node)
        else:
            needed.update(node.input)
    for constant in [one for one in graph.initializer if one.name not in needed]:
        graph.initializer.remove(constant)


def narrow_indices(graph: onnx.GraphProto) -> None:
    """Store large integer constants in 16 bits where they fit, and otherwise in 32."""
    for constant in graph.initializer:
        if constant.data_type in (TensorProto.INT64, TensorProto.INT32):
            values = numpy_helper.to_array(constant)
            if values.size >= _LARGE and values.min() >= 0:
                _store_as(graph, constant, np.uint16 if values.max() < 2**16 else np.int32)


def halve_floats(graph: onnx.GraphProto, least_rank: int) -> None:
    """Store float constants in fp16. They are computed in fp32, as few CPU kernels take fp16."""
    for constant in graph.initializer:
        large = np.prod(constant.dims) >= _LARGE or least_rank > 1
        if constant.data_type == TensorProto.FLOAT and len(constant.dims) >= least_rank and large:
            _store_as(graph, constant, np.float16)


def _store_as(graph: onnx.GraphProto, constant: onnx.TensorProto, dtype: type) -> None:
    name, wide, narrow = constant.name, constant.data_type, f"{constant.name}/stored"
    constant.CopyFrom(
        numpy_helper.from_array(numpy_helper.to_array(constant).astype(dtype), narrow)
    )
    graph.node.insert(0, helper.make_node("Cast", [narrow], [name], to=wide))
