"""Static, per-channel int8 quantisation of an ONNX network."""

import tempfile
from pathlib import Path

import numpy as np
import onnx
from numpy.typing import NDArray

import hccr.onnx_session  # noqa: F401  (turns telemetry off before ONNX Runtime loads)

# isort: split
from onnxruntime.quantization import CalibrationDataReader, QuantFormat, QuantType, quantize_static


class _Pictures(CalibrationDataReader):
    def __init__(self, pictures: NDArray[np.float32]) -> None:
        self._batches = ({"picture": picture[None]} for picture in pictures)

    def get_next(self) -> dict[str, NDArray[np.float32]] | None:
        return next(self._batches, None)


def quantise(model: onnx.ModelProto, pictures: NDArray[np.float32]) -> onnx.ModelProto:
    """Return the model in int8, calibrated on `pictures`, [samples, planes, 48, 48]."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder) / "float.onnx", Path(folder) / "int8.onnx"
        onnx.save(model, source)
        quantize_static(
            source,
            target,
            _Pictures(pictures),
            quant_format=QuantFormat.QDQ,
            op_types_to_quantize=["Conv", "Gemm", "MatMul", "Add", "Clip", "Relu"],
            per_channel=True,
            # Full-range weights overflow the 16-bit sums of x86 processors without VNNI.
            reduce_range=True,
            activation_type=QuantType.QUInt8,
            weight_type=QuantType.QInt8,
            # 256 levels of logits would tie close candidates.
            extra_options={"OpTypesToExcludeOutputQuantization": ["Gemm"]},
        )
        return onnx.load(target)
