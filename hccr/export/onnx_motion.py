"""The rasteriser for `input=motion`, written directly in ONNX operators.

It repeats `raster.rasterise`, and a test holds the two together. A character is so little work that
each operator's fixed cost counts most. This graph has half as many as the traced one, because it
handles two paths side by side: the pen's on the paper, and its whole one with the moves between
strokes. A path is drawn as equal drops of ink. In the shapes below, P counts points and D the drops
of both paths.
"""

import math
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from hccr.ink.canvas import (
    CAP,
    DROPS,
    END_WEIGHT,
    LEAST_ADVANCE,
    MIN_ASPECT,
    PATH_DROPS,
    PIXELS_PER_SIGMA,
    PLANES,
    SIZE,
    TINY,
)

_PLANES, _CAP_PLANE, _FIRST_MOTION = PLANES["motion"], PLANES["orientation"], PLANES["pixels"]
_SIDE = SIZE + 3  # a border takes the ink that falls outside
_AREA, _ALL_DROPS = _SIDE * _SIDE, DROPS + PATH_DROPS


class _Graph:
    """Builds a list of nodes: `graph.Add(x, 1.0)` appends one and returns its output's name. An
    input that is not a name becomes a constant: float32, or int64 if it holds integers."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []

    def __getattr__(self, operator: str) -> Any:
        def append(*inputs: Any, outputs: int = 1, **attributes: Any) -> str | list[str]:
            given = [one if isinstance(one, str) else self._constant(one) for one in inputs]
            names = [f"{operator}_{len(self.nodes)}_{number}" for number in range(outputs)]
            self.nodes.append(helper.make_node(operator, given, names, **attributes))
            return names[0] if outputs == 1 else names

        return append

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        return self.Constant(value=numpy_helper.from_array(array))

    def zeros(self, count: int, dtype: type) -> str:
        """Append zeros that are made when the file is loaded, so that they take no room in it."""
        return self.ConstantOfShape([count], value=numpy_helper.from_array(np.zeros(1, dtype)))


def motion_drawing(opset: int, points: int | None = None) -> onnx.ModelProto:
    """Build the graph from `ink`, [P, 3], to `picture`, [1, 9, SIZE, SIZE]. `points` fixes P."""
    g = _Graph()
    xy, move, pen_down, ends = _segments(g, "ink")
    xy, move = _normalised(g, xy, move, pen_down, ends)
    distance = g.Max(g.ReduceL2(move, [0], keepdims=0), TINY)
    surplus = g.Mul(g.Sub(move, g.Mul(distance, LEAST_ADVANCE / 2)), pen_down)
    advances = g.Greater(g.ReduceSum(surplus, keepdims=0), 0.0)
    drops, drop = _drops(g, xy, g.Div(move, distance), distance, pen_down, ends)
    _finish(g, _scattered(g, *drops), g.Mul(drop, g.Where(advances, 1.0, _column(1, 0))))
    g.nodes[-1].output[0] = "picture"
    ink = helper.make_tensor_value_info("ink", TensorProto.FLOAT, [points or "points", 3])
    picture = helper.make_tensor_value_info("picture", TensorProto.FLOAT, [1, _PLANES, SIZE, SIZE])
    graph = helper.make_graph(g.nodes, "drawing", [ink], [picture])
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)])


def _column(*values: float) -> Any:
    return np.array(values, float)[:, None]


def _segments(g: _Graph, ink: str) -> tuple[str, str, str, str]:
    """Return each point and the move to the next, [2, 1, P] in a unit box; and as [1, 1, P],
    whether that move is on the paper and how many stroke ends the point is."""
    rows = g.Reshape(g.Transpose(ink), [3, 1, -1])
    lifted = g.Add(g.Slice(rows, [-1], [2**31], [2]), _column(0, 0, 1)[:, None])
    following = g.Slice(g.Concat(rows, lifted, axis=2), [1], [2**31], [2])
    move, lift = g.Split(g.Sub(following, rows), [2, 1], outputs=2)
    pen_down = g.Cast(g.Equal(lift, 0.0), to=TensorProto.FLOAT)
    came_down = g.Slice(g.Concat([[[0.0]]], pen_down, axis=2), [0], [-1], [2])
    xy = g.Slice(rows, [0], [2])
    xy = g.Sub(xy, g.ReduceMin(xy, [2]))
    side = g.Max(g.ReduceMax(xy), 1e-30)
    return g.Div(xy, side), g.Div(move, side), pen_down, g.Sub(2.0, g.Add(pen_down, came_down))


def _normalised(g: _Graph, xy: str, move: str, pen_down: str, ends: str) -> tuple[str, str]:
    """Return the points and moves in pixels, normalised by the ink's moments. Two Gauss points give
    a segment's moments exactly, and a third point stands for the stroke's end."""
    length = g.Mul(g.ReduceL2(move, [0]), pen_down)
    places = g.Add(xy, g.Mul(move, _column(0.5 - 12**-0.5, 0.5 + 12**-0.5, 0)))
    weights = g.Add(g.Mul(length, _column(0.5, 0.5, 0)), g.Mul(ends, _column(0, 0, END_WEIGHT)))
    weights = g.Div(weights, g.ReduceSum(weights))
    centre = g.ReduceSum(g.Mul(places, weights), [1, 2])
    sigma = g.ReduceL2(g.Mul(g.Sub(places, centre), g.Sqrt(weights)), [1, 2])
    sigma = g.Max(sigma, math.sqrt(TINY))
    widest = g.ReduceMax(sigma)
    ratio = g.Max(g.Div(sigma, widest), MIN_ASPECT)
    stretch = g.Div(g.Sqrt(g.Sin(g.Mul(ratio, math.pi / 2))), ratio)
    scale = g.Mul(stretch, g.Div(PIXELS_PER_SIGMA, widest))
    return g.Mul(g.Sub(xy, centre), scale), g.Mul(move, scale)


def _drops(
    g: _Graph, xy: str, direction: str, distance: str, pen_down: str, ends: str
) -> tuple[tuple[str, str, str], str]:
    """Return each drop's place, its two shares of ink and their planes' offsets, all [2, D]; and
    the length of one drop of each path."""
    lengths = g.Mul(distance, g.Max(pen_down, _column(0, 1)))  # [1, path, P]
    reached = g.CumSum(g.Add(lengths, g.Mul(ends, _column(CAP, 0))), 2)
    drop = g.Div(g.Slice(reached, [-1], [2**31], [2]), _column(DROPS, PATH_DROPS))
    # From here on, lengths are counted in drops, and the second path follows the first.
    reached = g.Add(g.Div(reached, drop), _column(0.5, DROPS + 0.5))
    # Each point marks the first drop that lies beyond it.
    beyond = g.Cast(g.Reshape(reached, [-1]), to=TensorProto.INT64)
    ones = g.ConstantOfShape(g.Shape(beyond), value=numpy_helper.from_array(np.ones(1, np.int64)))
    marks = g.ScatterElements(g.zeros(_ALL_DROPS + 1, np.int64), beyond, ones, reduction="add")
    passed = g.CumSum(g.Slice(marks, [0], [-1]), 0)

    start = g.Add(xy, _column((SIZE + 1) / 2, (SIZE + 1) / 2))
    begun = g.Sub(reached, g.Div(lengths, drop))
    table = g.Concat(start, g.Mul(direction, drop), begun, *_over_a_cap(g, direction), axis=0)
    rows = g.GatherElements(g.Flatten(table), g.Expand(passed, [9, 1]), axis=1)
    start, velocity, begun, over_a_cap = g.Split(rows, [2, 2, 1, 4], outputs=4)
    at = np.arange(1.0, _ALL_DROPS + 1)
    travelled = g.Relu(g.Sub(at, begun))
    # The whole path has no caps, even where rounding puts a drop before its segment.
    moving = g.Max(g.Sign(travelled), (at > DROPS) * 1.0)
    cap = _column(0.5, 0.5, _CAP_PLANE * _AREA, _CAP_PLANE * _AREA)
    shares, planes = g.Split(g.Add(g.Mul(over_a_cap, moving), cap), [2, 2], outputs=2)
    return (g.Add(start, g.Mul(travelled, velocity)), shares, planes), drop


def _over_a_cap(g: _Graph, direction: str) -> tuple[str, str]:
    """Return each segment's two shares and their planes' offsets, [2, path, P], less those of a
    cap, which is the extra ink at a stroke's end."""
    flat = g.Flatten(direction)
    # On the paper, the doubled angle's cosine (dx + dy)(dx - dy) and sine 2 dx dy; else dx and dy.
    first = g.MatMul([[[1.0, 1], [1, 0]], [[2, 0], [0, 1]]], flat)
    second = g.Add(g.MatMul([[[1.0, -1], [0, 0]], [[0, 1], [0, 0]]], flat), _column(0, 1))
    signed = g.Mul(first, second)
    shares = g.Sub(g.Pow(g.Abs(signed), _column(2, 1)), 0.5)
    planes = _column(0, 1)[:, None] + _column(0, _FIRST_MOTION) - _CAP_PLANE
    return shares, g.Where(g.Less(signed, 0.0), (planes + 2) * _AREA, planes * _AREA)


def _scattered(g: _Graph, places: str, shares: str, planes: str) -> str:
    """Spread each share over the four pixels around its drop, on a flat canvas."""
    places = g.Clip(places, 0.0, SIZE + 1.0)
    pixel = g.Floor(places)
    within = g.Sub(places, pixel)
    across = g.Gemm([[-1.0, 0], [1, 0], [-1, 0], [1, 0]], within, _column(1, 0, 1, 0))
    down = g.Gemm([[0, -1.0], [0, -1], [0, 1], [0, 1]], within, _column(1, 1, 0, 0))
    ink = g.Mul(g.Unsqueeze(g.Mul(across, down), [1]), shares)
    first = g.Cast(g.Gemm([[1.0, _SIDE]] * 2, pixel, planes), to=TensorProto.INT64)
    corners = g.Add(first, np.array([0, 1, _SIDE, _SIDE + 1])[:, None, None])
    canvas = g.zeros(_PLANES * _AREA, np.float32)
    return g.ScatterElements(
        canvas, g.Reshape(corners, [-1]), g.Reshape(ink, [-1]), reduction="add"
    )


def _finish(g: _Graph, canvas: str, drop: str) -> str:
    """Turn the canvas into the picture. One product weighs each path's planes by its drop, shares
    the caps among the orientations, and leaves their plane blank, as strokes' grey plane is."""
    mixing = np.zeros((2, _PLANES, _PLANES))
    mixing[0, :_CAP_PLANE, :_CAP_PLANE] = np.eye(_CAP_PLANE)
    mixing[0, :_CAP_PLANE, _CAP_PLANE] = 1 / _CAP_PLANE
    mixing[1, _FIRST_MOTION:, _FIRST_MOTION:] = np.eye(_PLANES - _FIRST_MOTION)
    weights = g.ReduceSum(g.Mul(mixing.transpose(1, 0, 2), drop), [1], keepdims=0)
    mixed = g.MatMul(weights, g.Reshape(canvas, [_PLANES, _AREA]))
    framed = g.Reshape(mixed, [1, _PLANES, _SIDE, _SIDE])
    return g.Clip(g.Slice(framed, [1, 1], [SIZE + 1, SIZE + 1], [2, 3]), 0.0, 1.0)
