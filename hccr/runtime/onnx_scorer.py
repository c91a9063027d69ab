"""Runs exported ONNX files on ONNX Runtime."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.card import Card
from hccr.errors import ModelError, first_line
from hccr.ink.grey_numpy import rasterise_crops
from hccr.onnx_session import open_session
from hccr.runtime.arrays import fitted
from hccr.runtime.inputs import image_of_crop, image_of_points

DRAWING_PREFIX = "draw/"  # begins the name of every value that a graph's rasteriser makes


def without_drawing(model: bytes) -> bytes:
    """Remove the rasteriser from an ONNX file that takes `ink`, so that it takes `picture`."""
    messages = _onnx_messages()
    parsed = messages.ModelProto.FromString(model)
    graph = parsed.graph
    for node in [n for n in graph.node if n.output[0].startswith(DRAWING_PREFIX)]:
        graph.node.remove(node)
    for node in graph.node:
        node.input[:] = [name.removeprefix(DRAWING_PREFIX) for name in node.input]
    del graph.input[:]
    graph.input.add(name="picture").type.tensor_type.elem_type = messages.TensorProto.FLOAT
    return parsed.SerializeToString()


def _onnx_messages() -> Any:
    """Import onnx's protobuf classes alone. Importing the whole package takes over a second."""
    package: Any = find_spec("onnx")
    spec: Any = PathFinder.find_spec("onnx.onnx_ml_pb2", package.submodule_search_locations)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class OnnxScorer:
    runtime = "ONNX Runtime, one thread"

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._model = path.read_bytes()
            self._session = open_session(self._model)
            metadata = self._session.get_modelmeta().custom_metadata_map
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise ModelError(f"{path}: damaged or not ONNX ({first_line(error)})") from None
        self.card = Card.from_metadata(metadata, path)
        self._input = self._session.get_inputs()[0].name
        rows = self._session.get_inputs()[0].shape[0]
        self._points = rows if isinstance(rows, int) else None
        if self._session.get_outputs()[0].shape[-1] != len(self.card.labels):
            raise ModelError(f"{path}: damaged; its labels do not match its outputs")

    @property
    def takes_any_ink(self) -> bool:
        """Whether the file's input is `ink`, with any number of points."""
        return self._input == "ink" and self._points is None

    def scores(self, points: NDArray[np.float32]) -> NDArray[np.float32]:
        if self._input == "picture":
            from hccr.ink.raster_cpu import rasterise

            return self._run(self._session, rasterise(points, self.card.planes))
        thin = functools.partial(fitted, count=self._points)
        prepare = thin if self._input == "ink" else image_of_points
        return self._run_each(self._session, [prepare(one) for one in points])

    def crop_scores(self, crops: NDArray[np.uint8]) -> NDArray[np.float32]:
        if self._input == "image":
            return self._run_each(self._session, [image_of_crop(crop) for crop in crops])
        pictures = rasterise_crops(crops, self.card.planes)
        if self._input == "picture":
            return self._run(self._session, pictures)
        return self._run_each(self._picture_session, list(pictures[:, None]))

    @functools.cached_property
    def _picture_session(self) -> Any:
        try:
            return open_session(without_drawing(self._model))
        except Exception as error:
            raise ModelError(f"{self._path}: cannot read pictures ({first_line(error)})") from None

    def _run_each(self, session: Any, inputs: list[NDArray[np.float32]]) -> NDArray[np.float32]:
        if len(inputs) == 1:
            return self._run(session, inputs[0])[None]
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            return np.stack(list(threads.map(functools.partial(self._run, session), inputs)))

    def _run(self, session: Any, given: NDArray[np.float32]) -> NDArray[np.float32]:
        try:
            return session.run(["scores"], {session.get_inputs()[0].name: given})[0]
        except Exception as error:
            raise ModelError(f"{self._path}: failed to run ({first_line(error)})") from None
