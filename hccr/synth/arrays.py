"""Stores lists of glyphs' points as flat arrays that compress well, and reads them back exactly.

Points are rounded to a grid when they are gathered, so storing them loses nothing more. The readers
raise `ValueError` for arrays that do not fit each other.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.synth.glyph import Points

Arrays = Mapping[str, np.ndarray]
_Item = TypeVar("_Item")
_FARTHEST = 2**14 - 1  # grid steps from the origin, so that any move fits 16 bits


@compiled()
def quantised(points: Points, grid: int) -> Points:
    """Round x and y to multiples of 1 / `grid`, a power of two, and number the strokes from 0."""
    rounded, stroke = np.empty((len(points), 3), np.float32), 0
    for i in range(len(points)):
        stroke += i > 0 and points[i, 2] != points[i - 1, 2]
        rounded[i, 2] = stroke
        for axis in range(2):
            rounded[i, axis] = round(min(max(points[i, axis] * grid, -_FARTHEST), _FARTHEST)) / grid
    return rounded


def nested(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    """Return the arrays with `prefix` and a dot before each name."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    """Return the arrays that `nested` put under this prefix."""
    start = f"{prefix}."
    return {name.removeprefix(start): arrays[name] for name in arrays if name.startswith(start)}


def from_texts(texts: Iterable[str]) -> NDArray[np.uint8]:
    """Encode a list of strings as the bytes of its JSON."""
    return np.frombuffer(json.dumps(list(texts)).encode(), np.uint8).copy()


def read_texts(arrays: Arrays, name: str) -> list[str]:
    """Read what `from_texts` wrote."""
    try:
        texts = json.loads(read_array(arrays, name, "u").tobytes())
    except RecursionError:
        texts = None
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise ValueError(f"the array {name} is not a list of texts")
    return texts


def from_counts(counts: Sequence[int] | NDArray[np.integer]) -> NDArray[np.unsignedinteger]:
    """Return the counts in the narrowest type that holds them."""
    wide = np.asarray(counts, np.int64)
    return wide.astype(np.min_scalar_type(wide.max(initial=0)).newbyteorder("<"))


def read_counts(arrays: Arrays, name: str, least: int = 1) -> NDArray[np.int64]:
    """Read what `from_counts` wrote, and check that no count is below `least`."""
    counts = read_array(arrays, name, "u").astype(np.int64)
    if len(counts) and not least <= counts.min() <= counts.max() < 2**31:
        raise ValueError(f"the array {name} has a count that is out of range")
    return counts


def read_array(arrays: Arrays, name: str, kind: str) -> np.ndarray:
    """Return the named array, which must be flat and have this `dtype.kind`."""
    if name not in arrays or arrays[name].ndim != 1 or arrays[name].dtype.kind != kind:
        raise ValueError(f"the array {name} is missing, or has the wrong type")
    return arrays[name]


def grouped(items: list[_Item], counts: NDArray[np.int64]) -> list[list[_Item]]:
    """Split the items into consecutive runs, each as long as its count."""
    if counts.sum() != len(items):
        raise ValueError(f"the arrays count {counts.sum()} items and hold {len(items)}")
    return [items[a:b] for a, b in pairwise(accumulate(counts.tolist(), initial=0))]


def from_points(glyphs: Sequence[Points], grid: int) -> dict[str, np.ndarray]:
    """Encode each point as the move from the one before. The glyphs must be `quantised`."""
    points = np.concatenate([np.empty((0, 3), np.float32), *glyphs])
    ends = np.cumsum([len(glyph) for glyph in glyphs], dtype=np.int64)
    begins = np.diff(points[:, 2], prepend=-1) != 0
    begins[ends[:-1]] = True
    starts = np.flatnonzero(begins)
    on_grid = (points[:, :2] * grid).astype(np.int16)
    moves = np.diff(on_grid, axis=0, prepend=np.zeros((1, 2), np.int16))
    return {
        "strokes": from_counts(np.diff(np.searchsorted(starts, ends), prepend=0)),
        "points": from_counts(np.diff(starts, append=len(points))),
        # The pen's moves through the air are longer than those on paper, so they compress apart.
        **nested("air", _from_moves(moves[begins])),
        **nested("paper", _from_moves(moves[~begins])),
    }


def read_points(arrays: Arrays, grid: int) -> list[Points]:
    """Read the glyphs that `from_points` wrote."""
    strokes, lengths = read_counts(arrays, "strokes"), read_counts(arrays, "points")
    air, paper = _read_moves(under("air", arrays)), _read_moves(under("paper", arrays))
    if not strokes.sum() == len(lengths) == len(air) == lengths.sum() - len(paper):
        raise ValueError("the arrays disagree about the number of strokes or points")
    starts, firsts = np.cumsum(lengths) - lengths, np.cumsum(strokes) - strokes
    points = np.empty((len(air) + len(paper), 3), np.float32)
    on_paper, moves = np.ones(len(points), bool), np.empty(len(points), np.int16)
    on_paper[starts] = False
    for axis in range(2):
        moves[starts], moves[on_paper] = air[:, axis], paper[:, axis]
        points[:, axis] = np.cumsum(moves, dtype=np.int16) / np.float32(grid)
    numbers = np.arange(len(lengths)) - np.repeat(firsts, strokes)
    points[:, 2] = np.repeat(numbers.astype(np.float32), lengths)
    return [points[a:b] for a, b in pairwise([*starts[firsts].tolist(), len(points)])]


def _from_moves(moves: NDArray[np.int16]) -> dict[str, np.ndarray]:
    """Split moves into low and high bytes. The high ones are nearly all 0, and compress well."""
    low = moves.ravel().astype(np.int8)
    return {"low": low, "high": ((moves.ravel() - low) >> 8).astype(np.int8)}


def _read_moves(arrays: Arrays) -> NDArray[np.int16]:
    low, high = read_array(arrays, "low", "i"), read_array(arrays, "high", "i")
    if len(low) != len(high) or len(low) % 2:
        raise ValueError("the arrays disagree about the number of points")
    return ((high.astype(np.int16) << 8) + low.astype(np.int16)).reshape(-1, 2)
