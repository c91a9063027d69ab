"""Tells writing from paper with the paper network, a small one that scripts/train-paper trains on
synthetic sheets. Ruled lines, grids, shadows and desks all count as paper."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from hccr.ink.pixels import Plane

MODEL = Path(__file__).with_name("paper.onnx")
STRIDE, MULTIPLE = 4, 16  # the coarse maps' stride; the input's sides are padded to a multiple
USUAL_SIZE = 40.0  # pixels; the network predicts log(size / USUAL_SIZE)
_WIDENINGS = (1, 2, 4, 8, 5)  # to a window of 21 pixels; a wider dark thing is a desk or a shadow


@dataclass(frozen=True)
class Maps:
    """The paper network's output for one picture. Coarse maps have a value every STRIDE pixels."""

    ink: Plane  # [height, width], how much of each pixel the pen covered
    middles: Plane  # coarse, the probability that a character's centre is here
    sizes: Plane  # [3, coarse], its width, its height and the size of its line's hanzi, in pixels
    in_cell: Plane  # coarse, the probability that it stands in a cell
    darkness: Plane  # [height, width], how much darker each pixel is than the paper around it


def darkness_against_paper(planes: Plane) -> Plane:
    """Return how much darker each of [channels, height, width] is than the paper around it."""
    darkness = np.empty(planes.shape, np.float32)
    for plane, dark in zip(planes, darkness, strict=True):
        paper = _closed(ndimage.uniform_filter(plane, 2))
        np.maximum(1 - (plane + 0.05) / (paper + 0.05), 0, out=dark)
    return darkness


def _closed(plane: Plane) -> Plane:
    """Compute `ndimage.grey_closing` in half of its time, by widening the window in steps."""
    plane = np.pad(plane, sum(_WIDENINGS), "symmetric")
    for extreme in (np.maximum, np.minimum):
        for step in _WIDENINGS:
            plane = extreme(plane[step:], plane[:-step])
            plane = extreme(plane[:, step:], plane[:, :-step])
    return plane


def network_input(planes: Plane, shape: tuple[int, int] | None = None) -> Plane:
    """Turn [1 or 3, height, width] in [0, 1], with light paper, into [4, *shape]: each colour's
    darkness against the paper, and a plane that tells the picture from its padding."""
    height, width = planes.shape[1:]
    shape = shape or (height + -height % MULTIPLE, width + -width % MULTIPLE)
    given = np.zeros((4, *shape), np.float32)
    given[:3, :height, :width] = np.sqrt(darkness_against_paper(planes) + 0.01) * 2 - 0.2
    given[3, :height, :width] = 0.5
    return given


def maps_of(planes: Plane) -> Maps:
    """Run the network on [1 or 3, height, width]. It knows characters of 20 to 90 pixels."""
    height, width = planes.shape[1:]
    given = network_input(planes)
    ink, rest = (one[0] for one in _session().run(None, {"paper": given[None]}))
    rest = rest[:, : -(-height // STRIDE), : -(-width // STRIDE)]
    ink, sizes = _sigmoid(ink[0, :height, :width]), USUAL_SIZE * np.exp(rest[1:4].clip(-4, 2))
    darkness = np.square((given[:3, :height, :width] + 0.2) / 2).mean(0) - 0.01
    return Maps(ink, _sigmoid(rest[0]), sizes, _sigmoid(rest[4]), darkness)


def _sigmoid(logits: Plane) -> Plane:
    return np.asarray(0.5 + 0.5 * np.tanh(logits / 2), np.float32)


@functools.cache
def _session() -> Any:
    from hccr.onnx_session import open_session

    return open_session(MODEL.read_bytes())
