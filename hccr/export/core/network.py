"""Lays a network out as the core's layers. exports/sdk/core/format.h describes them."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hccr.card import Card
from hccr.export.core.onnx_weights import Layer
from hccr.ink.canvas import SIZE

_BLOCK, _GROUP = 16, 4  # weights are stored by blocks of outputs and groups of inputs
_LARGEST_WEIGHT = 64  # seven bits, as in an int8 ONNX file
_LINEAR, _RELU, _RELU6 = (-np.inf, np.inf), (0, np.inf), (0, 6)
Activation = tuple[float, float]


class Kind(IntEnum):
    CONVOLVE = 0
    CONVOLVE_4_BIT = 1
    DEPTHWISE = 2
    SAVE = 3
    ADD = 4
    ATTEND = 5
    MAX_POOL = 6
    AVERAGE = 7
    FLATTEN = 8
    NORMALISE = 9


def runs_on_core(card: Card) -> bool:
    """Return whether the C core can run this model's network."""
    return card.architecture.get("family") in _FAMILIES


class Network:
    """A network in the core's format: `records` describes the layers, and `weights` holds theirs.

    It follows the card's architecture, and raises ValueError if the ONNX `layers` do not fit it.
    """

    def __init__(self, card: Card, layers: list[Layer]) -> None:
        self.records, self.weights = bytearray(), bytearray()
        self.channels, self.side = card.planes, SIZE
        self._remaining: Iterator[Layer] = iter(layers)
        _FAMILIES[card.architecture["family"]](self, card.architecture)
        if card.classifier == "components":
            self.step(Kind.NORMALISE)
        self.dense()
        if next(self._remaining, None):
            raise ValueError("the graph has more layers than its architecture")

    def step(
        self,
        kind: Kind,
        kernel: int = 1,
        stride: int = 1,
        activation: Activation = _LINEAR,
        layer: Layer | None = None,
    ) -> None:
        """Append a layer's record. It points at the weights that are stored next."""
        quantising = (layer.input_scale, layer.input_zero) if layer else (0, 0)
        fields = kind, self.channels, kernel, stride, *activation, *quantising, len(self.weights)
        self.records += struct.pack("<4I3f2I", *fields)

    def convolve(self, activation: Activation, stride: int = 1) -> None:
        self._multiply(self._next(), activation, stride)

    def dense(self) -> None:
        """Append a dense layer, as a 1×1 convolution of the flattened tensor."""
        layer, inputs = self._next(), self.channels * self.side**2
        # Torch flattens channel by channel, and the core pixel by pixel. A 4-bit table may have
        # one column of padding.
        weight = layer.weight if layer.steps is None else layer.weight[:, :inputs]
        weight = weight.reshape(len(weight), self.channels, -1).transpose(0, 2, 1)
        self.step(Kind.FLATTEN)
        self.channels, self.side = inputs, 1
        self._multiply(replace(layer, weight=weight.reshape(len(weight), -1, 1, 1)), _LINEAR, 1)

    def depthwise(self, stride: int = 1) -> None:
        layer = self._next()
        taps = np.vstack([layer.weight.reshape(self.channels, 9).T, layer.bias])
        self.step(Kind.DEPTHWISE, 3, stride, _RELU6)
        self.weights += _padded(taps, 1, 4).astype("<f4").tobytes()
        self.side = -(-self.side // stride)

    def _next(self) -> Layer:
        if (layer := next(self._remaining, None)) is None:
            raise ValueError("the graph has fewer layers than its architecture")
        return layer

    def _multiply(self, layer: Layer, activation: Activation, stride: int) -> None:
        outputs, inputs, kernel, _ = layer.weight.shape
        if inputs != self.channels:
            raise ValueError("a layer does not fit the one before it")
        self.channels, self.side = outputs, -(-self.side // stride)
        rows = layer.weight.transpose(0, 2, 3, 1).reshape(outputs, kernel, -1)
        if layer.steps is None:
            # This gives back the very levels of weights that were quantised already.
            scales = np.abs(rows).max((1, 2)).clip(1e-20) / _LARGEST_WEIGHT
            whole = _padded(np.round(rows / scales[:, None, None]), 2, _GROUP).astype(np.int8)
            kind, stored = Kind.CONVOLVE, _in_blocks(whole)
        else:
            whole, scales = _padded(2 * rows - 15, 2, _GROUP).astype(np.int8), layer.steps / 2
            high, low = np.split(_in_blocks((whole + 15) // 2).view(np.uint8), 2, 1)
            kind, stored = Kind.CONVOLVE_4_BIT, (high * 16 + low).view(np.int8)
            whole = whole - (whole == 0)  # four bits have no zero, so the padding is -1
        self.step(kind, kernel, stride, activation, layer)
        self.weights += stored.tobytes()
        for column, dtype in ((scales, "<f4"), (layer.bias, "<f4"), (whole.sum((1, 2)), "<i4")):
            self.weights += _padded(column, 0, _BLOCK).astype(dtype).tobytes()


def _padded(array: NDArray[Any], axis: int, multiple: int) -> NDArray[Any]:
    widths = [(0, -size % multiple * (at == axis)) for at, size in enumerate(array.shape)]
    return np.pad(array, widths)


def _in_blocks(weights: NDArray[np.int8]) -> NDArray[np.int8]:
    """Rearrange [outputs, kernel rows, inputs] as one row of bytes for each block of outputs."""
    blocks = -(-len(weights) // _BLOCK)
    grouped = _padded(weights, 0, _BLOCK).reshape(blocks, _BLOCK, -1, _GROUP)
    return grouped.transpose(0, 2, 1, 3).reshape(blocks, -1)


def _dense_family(network: Network, architecture: dict[str, Any]) -> None:
    for _, length in architecture["sequences"]:
        for position in range(length):
            network.convolve(_RELU, 1 if position else 2)
    network.dense()


def _mobilenet_family(network: Network, architecture: dict[str, Any]) -> None:
    network.convolve(_RELU6)
    for _, length in architecture["sequences"]:
        for position in range(length):
            _bottleneck(network, residual=position > 0)
            if architecture.get("attention"):
                _attention(network)
    network.convolve(_RELU6)
    if architecture["dense_units"]:
        network.dense()
    else:
        network.step(Kind.AVERAGE)
        network.side = 1


def _bottleneck(network: Network, residual: bool) -> None:
    if residual:
        network.step(Kind.SAVE)
    network.convolve(_RELU6)
    network.depthwise(1 if residual else 2)
    network.convolve(_LINEAR)
    if residual:
        network.step(Kind.ADD)


def _attention(network: Network) -> None:
    network.step(Kind.SAVE)
    network.step(Kind.MAX_POOL, 3, 2)
    network.depthwise()
    network.convolve(_LINEAR)
    network.step(Kind.ATTEND)


_FAMILIES = {"dense": _dense_family, "mobilenet_v2": _mobilenet_family}
