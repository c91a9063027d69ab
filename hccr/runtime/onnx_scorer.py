"""Exported ONNX files, on ONNX Runtime."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.card import Card
from hccr.errors import ModelError, first_line
from hccr.runtime.scorer import unpadded

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read when the library loads
import onnxruntime

onnxruntime.disable_telemetry_events()


def open_session(model: bytes) -> Any:
    """One thread: a character is too little work to share. From bytes, so that a file cannot
    name others as its external data."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


class OnnxScorer:
    runtime = "ONNX Runtime, one thread"

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._session = open_session(path.read_bytes())
            metadata = self._session.get_modelmeta().custom_metadata_map
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise ModelError(f"{path}: damaged or not ONNX ({first_line(error)})") from None
        self.card = Card.from_metadata(metadata, path)
        self._takes_ink = self._session.get_inputs()[0].name == "ink"
        if self._session.get_outputs()[0].shape[-1] != len(self.card.labels):
            raise ModelError(f"{path}: damaged; its labels do not match its outputs")

    def scores(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        if not self._takes_ink:
            from hccr.ink.raster_cpu import rasterise

            return self._run({"picture": rasterise(points, self.card.planes)})
        if len(points) == 1:
            return self._one(points[0])[None]
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            return np.stack(list(threads.map(self._one, points)))

    def _one(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        return self._run({"ink": unpadded(points)})

    def _run(self, inputs: dict[str, NDArray[np.float32]]) -> NDArray[np.float32]:
        try:
            return self._session.run(["scores"], inputs)[0]
        except Exception as error:
            raise ModelError(f"{self._path}: failed to run ({first_line(error)})") from None
