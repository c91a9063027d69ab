"""Runs PP-OCRv6's two networks, which the rapidocr package installs.

RapidOCR's own pipeline returns text alone, and joining needs every character's score. So the files
are opened here, which also keeps that package's downloader from ever being loaded.
"""

import functools
from dataclasses import dataclass
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from hccr.onnx_session import onnxruntime, open_session

Pixels = NDArray[Any]  # 8-bit [height, width, RGB], which OpenCV's annotations cannot promise
Rectangle = tuple[tuple[float, float], tuple[float, float], float]  # OpenCV's: middle, sides, angle

HEIGHT, FRAME = 48, 8  # pixels: of a line as the recogniser takes it, and of each step along it
_MULTIPLE = 32  # of the sides that the detector takes
_TEXT, _SURE_TEXT, _GROWTH = 0.3, 0.5, 1.6  # RapidOCR's thresh, box_thresh and unclip_ratio
_LONGEST_RUN, _OVERLAP = 400, 16  # frames; the recogniser's attention is quadratic in them


@dataclass(frozen=True)
class Peak:
    """A character of the recogniser's own reading, at `x` along the line."""

    char: str
    score: float
    x: float
    frames: slice
    spaced: bool  # from the character before


def model_file(task: str) -> Path:
    """Return the ONNX file of the detector (`det`) or the recogniser (`rec`)."""
    package = metadata.distribution("rapidocr")
    return Path(str(package.locate_file(f"rapidocr/models/PP-OCRv6_{task}_small.onnx")))


@functools.cache
def alphabet() -> list[str]:
    """Return the recogniser's classes. The first is CTC's blank, and the last is a space."""
    listed = _session("rec").get_modelmeta().custom_metadata_map["character"]
    return ["", *listed.splitlines(), " "]


def detect(picture: Pixels, scale: float) -> list[Rectangle]:
    """Find the lines of text at that scale, and return them in the picture's own pixels."""
    small = resized(picture, picture.shape[1] * scale, picture.shape[0] * scale)
    margin, paper = _MULTIPLE // 2, np.median(small[::4, ::4], (0, 1)).tolist()
    below, right = (margin + -side % _MULTIPLE for side in small.shape[:2])
    framed = cv2.copyMakeBorder(
        small, margin, below, margin, right, cv2.BORDER_CONSTANT, value=paper
    )
    text = _run("det", framed)[0]
    count, numbered = cv2.connectedComponents((text > _TEXT).astype(np.uint8))
    means = np.bincount(numbered.ravel(), text.ravel(), count) / np.bincount(numbered.ravel()).clip(
        1
    )
    sure = (means > _SURE_TEXT)[numbered] & (numbered > 0)
    found = []
    for outline in cv2.findContours(
        sure.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
    )[0]:
        (x, y), (width, height), angle = cv2.minAreaRect(outline)
        if min(width, height) >= 2:
            # The network marks only the core of each line.
            width, height = width + 1, height + 1
            grown = _GROWTH * width * height / (width + height)
            middle = (x + 0.5 - margin) / scale, (y + 0.5 - margin) / scale
            found.append((middle, ((width + grown) / scale, (height + grown) / scale), angle))
    return found


def read(line: Pixels) -> NDArray[np.float32]:
    """Score each class of `alphabet` at each FRAME pixels along a line that is HEIGHT high."""
    frames = -(-line.shape[1] // FRAME)
    line = np.pad(line, ((0, 0), (0, frames * FRAME - line.shape[1]), (0, 0)), "edge")
    parts = []
    for start in range(0, frames, _LONGEST_RUN):
        first, stop = max(start - _OVERLAP, 0), start + _LONGEST_RUN
        scores = _run("rec", line[:, first * FRAME : (stop + _OVERLAP) * FRAME])
        parts.append(scores[start - first : stop - first])
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def peaks(frames: NDArray[np.float32], step: float = FRAME) -> list[Peak]:
    """Decode frames that are `step` apart. Repeats are one character, and blanks are none."""
    best, found, spaced = frames.argmax(1), [], False
    # A 1 is so thin that it often loses to the blank.
    one = alphabet().index("1")
    beside = np.convolve(best == one, (1, 1, 1))[1:-1] > 0
    best[(best == 0) & (frames[:, one] > 0.1) & ~beside] = one
    for start, stop in pairwise(np.flatnonzero(np.diff(best, prepend=-1, append=-1)).tolist()):
        char = alphabet()[best[start]]
        if char.strip():
            score = float(frames[start:stop, best[start]].max())
            found.append(Peak(char, score, (start + stop) / 2 * step, slice(start, stop), spaced))
        spaced = char.isspace() or (spaced and not char)
    return found


def resized(picture: Pixels, width: float, height: float) -> Pixels:
    """Resize to whole pixels, without aliasing."""
    how = cv2.INTER_AREA if height < len(picture) else cv2.INTER_CUBIC
    size = max(1, round(width)), max(1, round(height))
    return np.asarray(cv2.resize(picture, size, interpolation=how), np.uint8)


def _run(task: str, picture: Pixels) -> NDArray[np.float32]:
    given = picture[None, :, :, ::-1].transpose(0, 3, 1, 2) / np.float32(127.5) - 1
    options = onnxruntime.RunOptions()
    if task == "det":  # it takes hundreds of megabytes for a page, and is then done
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    return _session(task).run(None, {"x": np.ascontiguousarray(given)}, options)[0][0]


@functools.cache
def _session(task: str) -> Any:
    return open_session(model_file(task).read_bytes())
