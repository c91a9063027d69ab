"""Interprets a Core ML package's program (MIL), operator by operator, on its own weights.

Apple's runtime exists only on macOS, so elsewhere an export could not be checked without this. Each
result is rounded to its declared type, so fp16 loses here about what it loses on a device.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special
import torch
from torch.nn import functional

from hccr.errors import ModelError


def _torch(function: Callable[..., torch.Tensor], *arrays: Any, **options: Any) -> Any:
    return function(*(torch.tensor(array) for array in arrays), **options).numpy()


def _padding(pad_type: str, pad: Any) -> list[int]:
    if pad_type == "valid":
        return [0, 0]
    if pad_type != "custom" or (pad[0::2] != pad[1::2]).any():
        raise ModelError(f"the Core ML interpreter lacks {pad_type} padding {pad}")
    return pad[0::2].tolist()


def _conv(
    x: Any, weight: Any, strides: Any, pad_type: str, pad: Any, dilations: Any, groups: Any,
    bias: Any = None,
) -> Any:  # fmt: skip
    options = {"stride": strides.tolist(), "dilation": dilations.tolist(), "groups": int(groups)}
    y = _torch(functional.conv2d, x, weight, padding=_padding(pad_type, pad), **options)
    return y if bias is None else y + bias[:, None, None]


def _max_pool(
    x: Any, kernel_sizes: Any, strides: Any, pad_type: str, pad: Any, ceil_mode: Any
) -> Any:
    options = {"kernel_size": kernel_sizes.tolist(), "stride": strides.tolist()}
    padding = _padding(pad_type, pad)
    return _torch(functional.max_pool2d, x, padding=padding, ceil_mode=bool(ceil_mode), **options)


def _avg_pool(
    x: Any, kernel_sizes: Any, strides: Any, pad_type: str, pad: Any, ceil_mode: Any,
    exclude_padding_from_average: Any,
) -> Any:  # fmt: skip
    options = {"kernel_size": kernel_sizes.tolist(), "stride": strides.tolist()}
    options |= {"ceil_mode": bool(ceil_mode), "count_include_pad": not exclude_padding_from_average}
    return _torch(functional.avg_pool2d, x, padding=_padding(pad_type, pad), **options)


def _upsample(x: Any, scale_factor_height: Any, scale_factor_width: Any, align_corners: Any) -> Any:
    size = (int(x.shape[2] * scale_factor_height), int(x.shape[3] * scale_factor_width))
    options = {"size": size, "mode": "bilinear", "align_corners": bool(align_corners)}
    return _torch(functional.interpolate, x, **options)


def _along(values: Any, axis: int, rank: int) -> Any:
    return np.reshape(values, [-1 if i == axis else 1 for i in range(rank)])


def _batch_norm(
    x: Any, mean: Any, variance: Any, epsilon: Any, gamma: Any = 1, beta: Any = 0
) -> Any:
    scale = gamma / np.sqrt(variance + epsilon)
    return x * _along(scale, 1, x.ndim) + _along(beta - mean * scale, 1, x.ndim)


def _dequantise(quantized_data: Any, zero_point: Any, scale: Any, axis: Any) -> Any:
    zero_point, scale = (_along(v, axis, quantized_data.ndim) for v in (zero_point, scale))
    return (quantized_data.astype(np.float32) - zero_point) * scale


def _slice(x: Any, begin: Any, end: Any, stride: Any = None, **masks: Any) -> Any:
    def masked(name: str, axis: int) -> bool:
        return name in masks and bool(masks[name][axis])

    index = [
        int(begin[axis])
        if masked("squeeze_mask", axis)
        else slice(
            None if masked("begin_mask", axis) else begin[axis],
            None if masked("end_mask", axis) else end[axis],
            None if stride is None else stride[axis],
        )
        for axis in range(x.ndim)
    ]
    return x[tuple(index)]


def _gather(x: Any, indices: Any, axis: Any, batch_dims: Any = 0) -> Any:
    if batch_dims or indices.dtype.kind != "i":
        raise ModelError("gather needs integer indices and no batch dimensions")
    return np.take(x, indices, int(axis))


def _pad(x: Any, pad: Any, mode: str, constant_val: Any = 0) -> Any:
    widths = [(0, 0)] * (x.ndim - len(pad) // 2) + pad.reshape(-1, 2).tolist()
    if mode == "constant":
        return np.pad(x, widths, constant_values=constant_val)
    return np.pad(x, widths, "edge" if mode == "replicate" else "reflect")


def _reduction(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, axes, keep_dims: function(x, tuple(axes), keepdims=bool(keep_dims))


def _binary(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, y: function(x, y)


def _unary(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: function(x)


def _only_defaults(function: Callable[..., Any], *unsupported: str) -> Callable[..., Any]:
    def run(**inputs: Any) -> Any:
        if used := [name for name in unsupported if inputs.pop(name, False)]:
            raise ModelError(f"the Core ML interpreter lacks the option {used[0]}")
        return function(**inputs)

    return run


_OPERATORS: dict[str, Callable[..., Any]] = {
    "abs": _unary(np.abs),
    "add": _binary(np.add),
    "avg_pool": _avg_pool,
    "batch_norm": _batch_norm,
    "cast": lambda x, dtype: x,  # every result is cast to its declared type
    "clip": lambda x, alpha, beta: np.clip(x, alpha, beta),
    "concat": _only_defaults(lambda values, axis: np.concatenate(values, axis), "interleave"),
    "constexpr_affine_dequantize": _dequantise,
    "conv": _conv,
    "cumsum": _only_defaults(lambda x, axis: np.cumsum(x, axis), "exclusive", "reverse"),
    "equal": _binary(np.equal),
    "expand_dims": lambda x, axes: np.expand_dims(x, tuple(axes)),
    "fill_like": lambda ref_tensor, value: np.full(ref_tensor.shape, value),
    "gather": _gather,
    "greater": _binary(np.greater),
    "identity": lambda x: x,
    "less": _binary(np.less),
    "linear": lambda x, weight, bias: x @ weight.T + bias,
    "matmul": lambda x, y, transpose_x, transpose_y: (
        (x.mT if transpose_x else x) @ (y.mT if transpose_y else y)
    ),
    "max_pool": _max_pool,
    "maximum": _binary(np.maximum),
    "minimum": _binary(np.minimum),
    "mul": _binary(np.multiply),
    "pad": _pad,
    "real_div": _binary(np.divide),
    "reduce_max": _reduction(np.max),
    "reduce_mean": _reduction(np.mean),
    "reduce_min": _reduction(np.min),
    "reduce_sum": _reduction(np.sum),
    "relu": lambda x: np.maximum(x, 0),
    "relu6": lambda x: np.clip(x, 0, 6),
    "rsqrt": lambda x, epsilon=0: 1 / np.sqrt(x + epsilon),
    "reshape": lambda x, shape: x.reshape(shape),
    "sigmoid": _unary(scipy.special.expit),
    "sin": _unary(np.sin),
    "slice_by_index": _slice,
    "softmax": lambda x, axis: scipy.special.softmax(x, int(axis)),
    "split": lambda x, axis, split_sizes: np.split(x, np.cumsum(split_sizes)[:-1], axis),
    "sqrt": _unary(np.sqrt),
    "squeeze": lambda x, axes: np.squeeze(x, tuple(axes)),
    "sub": _binary(np.subtract),
    "transpose": lambda x, perm: x.transpose(perm),
    "upsample_bilinear": _upsample,
}


class Interpreter:
    """A stand-in for a coremltools model's `predict`. With `evaluators`, coremltools computes each
    operator that it has an evaluator for, which is far slower."""

    def __init__(self, model: Any, evaluators: bool = False) -> None:
        from coremltools.converters.mil.frontend.milproto.load import load
        from coremltools.converters.mil.mil.types import nptype_from_builtin

        spec = model.get_spec()
        main = load(spec, spec.specificationVersion, model.weights_dir).functions["main"]
        self._outputs = [output.name for output in main.outputs]
        self._evaluators, self.evaluated, self.steps_run = evaluators, 0, 0
        self._type_of = nptype_from_builtin
        self._constants: dict[str, Any] = {}
        self._steps = []
        for operation in main.operations:
            if operation.op_type == "const":
                self._constants[operation.outputs[0].name] = _widened(operation.outputs[0].val)
            elif operation.op_type not in _OPERATORS:
                raise ModelError(f"the Core ML interpreter lacks the operator {operation.op_type}")
            elif operation.op_type.startswith("constexpr"):
                self._run(operation, self._constants)
            else:
                self._steps.append(operation)

    def predict(self, inputs: dict[str, Any]) -> dict[str, Any]:
        values = {**self._constants, **inputs}
        for operation in self._steps:
            self._run(operation, values)
        return {name: values[name] for name in self._outputs}

    def _run(self, operation: Any, values: dict[str, Any]) -> None:
        inputs = {
            key: [values[v.name] for v in var]
            if isinstance(var, list | tuple)
            else values[var.name]
            for key, var in operation.inputs.items()
        }
        results = self._by_coremltools(operation, values) if self._evaluators else None
        self.evaluated, self.steps_run = self.evaluated + bool(results), self.steps_run + 1
        if results is None:
            result = _OPERATORS[operation.op_type](**inputs)
            results = result if isinstance(result, list) else [result]
        for output, value in zip(operation.outputs, results, strict=True):
            values[output.name] = _widened(np.asarray(value).astype(self._type_of(output.dtype)))

    def _by_coremltools(self, operation: Any, values: dict[str, Any]) -> list[Any] | None:
        """Rebuild an operator on constants, so that coremltools computes it if it can."""
        from coremltools import target
        from coremltools.converters.mil.mil import Builder, Function

        def constant(var: Any) -> Any:
            value = values[var.name]
            if isinstance(value, str | bool | np.bool_):  # NumPy refuses its own bool as a flag
                return value if isinstance(value, str) else bool(value)
            return Builder.const(val=np.asarray(value).astype(self._type_of(var.dtype))[()])

        if operation.op_type.startswith("constexpr"):
            return [operation.materialized_val_inference()]
        with Function({}, opset_version=target.iOS16):
            inputs = {
                key: [*map(constant, var)] if isinstance(var, list | tuple) else constant(var)
                for key, var in operation.inputs.items()
            }
            built = getattr(Builder, operation.op_type)(**inputs)
        results = [var.val for var in (built if isinstance(built, list | tuple) else [built])]
        return None if any(result is None for result in results) else results


def _widened(value: Any) -> Any:
    """Convert fp16 values to fp32, in which NumPy computes far faster."""
    return value.astype(np.float32) if getattr(value, "dtype", None) == np.float16 else value
