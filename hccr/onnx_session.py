"""Opens ONNX Runtime sessions, with its telemetry off."""

import os
from typing import Any

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read when the library loads
import onnxruntime

onnxruntime.disable_telemetry_events()


def open_session(model: bytes, threads: int = 1) -> Any:
    """Open a model on the CPU, by default on one thread: a character is too little work to share.

    The model is given as bytes, so that it cannot name other files as its external data.
    """
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
