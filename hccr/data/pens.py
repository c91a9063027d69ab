"""Draws strokes as a cleaned scan would show them, with any of many random pens."""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from hccr.compiling import compiled
from hccr.ink.canvas import CROP

_RADII = (0.4, 2.9)  # pixels of the crop, from a hairline to a marker
_HEAVIEST_RULE = 0.7  # scales a rule's darkness, which is at most a half, against a fine pen
_PRESSURE_WAVE = 7.0  # pixels of path for each radian
_BLURRED, _GRAINY, _CLUTTERED, _BINARY, _LIGHT_JOINS = 0.5, 0.3, 0.15, 0.1, 0.4  # chances
_RULES, _SPECKS, _GRAINS = 6, 10, 32
_EAGER_BATCH = 16  # uncompiled, every pixel's distance to every segment is held in memory


class Pens(NamedTuple):
    """A table of random pens, each with its own blur, paper grain and stray marks."""

    traits: Tensor  # [pens, 8], as `write` unpacks them
    blurs: Tensor  # [pens, 5]: the weights of the blur, along each axis
    clutter: Tensor  # [pens, marks, 6]: segments, as `inked` takes them
    grains: Tensor  # [_GRAINS, CROP, CROP]: noise, which the pens take in turn

    @classmethod
    def draw(cls, random: np.random.Generator, count: int) -> "Pens":
        """Draw `count` random pens, on the CPU."""

        def sometimes(chance: float, low: float, high: float) -> NDArray[np.float64]:
            return random.uniform(low, high, count) * (random.random(count) < chance)

        radius = _RADII[0] * (_RADII[1] / _RADII[0]) ** random.random(count)
        swell, fade = 0.45 * random.random(count) ** 2, 0.55 * random.random(count) ** 2
        binary = random.random(count) < _BINARY
        faintest = np.where(binary, 0.25, random.uniform(0.03, 0.25, count))
        peak = np.where(binary, 0.5, random.uniform(0.7, 1.0, count))
        lift, grain = sometimes(_LIGHT_JOINS, 0, 0.85), sometimes(_GRAINY, 0.1, 0.6)
        phase = random.uniform(0, 2 * math.pi, count)
        traits = np.stack([radius, swell, fade, phase, lift, grain, faintest, peak], 1)
        # One blur of three pixels, or two in turn.
        a = sometimes(_BLURRED, 0.05, 0.3)
        b = sometimes(0.5, 0.05, 0.3) * (a > 0)
        far, near = a * b, a + b - 4 * a * b
        blurs = np.stack([far, near, 1 - 2 * (far + near), near, far], 1)
        clutter = _clutter(radius * (1 - fade / 2), random)
        tables = traits, blurs, clutter, random.random((_GRAINS, CROP, CROP))
        return cls(*(torch.from_numpy(table.astype(np.float32)) for table in tables))

    def to(self, device: torch.device) -> "Pens":
        """Return the pens on that device."""
        return Pens(*(table.to(device) for table in self))

    def write(self, points: Tensor, pens: Tensor) -> Tensor:
        """Draw points, [batch, points, 3], as darkness, [batch, CROP, CROP].

        `pens` has the number of each row's pen. Some pens draw upward moves lighter: those are
        mostly joins between strokes, which a tablet records in full but which leave a faint trace
        on paper.
        """
        radius, swell, fade, phase, lift, grain, faintest, peak = self.traits[pens].split(1, 1)
        xy, stroke = points[:, :, :2], points[:, :, 2]
        low, high = xy.amin(1, keepdim=True), xy.amax(1, keepdim=True)
        side = (high - low).amax(2, keepdim=True).clamp(min=1e-9)
        xy = (xy - (low + high) / 2) * ((CROP - 2 - 2 * radius[:, None]) / side) + (CROP - 1) / 2
        down = stroke[:, 1:] == stroke[:, :-1]
        step = pad((xy[:, 1:] - xy[:, :-1]) * down[:, :, None], (0, 0, 0, 1))
        length = step.square().sum(2).sqrt()
        pressure = torch.sin(phase + (length.cumsum(1) - length / 2) / _PRESSURE_WAVE)
        rise = torch.relu(-step[:, :, 1] / (length + 1e-6) - 0.4) / 0.6
        lightness = lift * rise
        width = radius * (1 + swell * pressure) * (1 - lightness / 2)
        # A point with no segment shows only where a stroke begins, so that a dot does.
        shows = (length > 0) | (pad(down.float(), (1, 0)) == 0)
        ink = (1 - fade * (1 - pressure) / 2) * (1 - lightness) * shows
        segments = torch.cat([xy, step, width[:, :, None], ink[:, :, None]], 2)

        paper = inked(torch.cat([segments, self.clutter[pens]], 1))
        weights, framed = self.blurs[pens, :, None, None], pad(paper, (2, 2, 2, 2))
        framed = sum(weights[:, i] * framed[:, i : i + CROP] for i in range(5))  # type: ignore[assignment]
        paper = sum(weights[:, i] * framed[:, :, i : i + CROP] for i in range(5))  # type: ignore[assignment]
        paper = paper / paper.amax((1, 2), keepdim=True).clamp(min=1e-6)
        paper = paper * (1 - grain[:, None] * self.grains[pens % _GRAINS])
        return ((paper - faintest[:, None]) / (peak - faintest)[:, None]).clamp(0, 1)


def draw_with_pens(points: NDArray[np.float32], random: np.random.Generator) -> NDArray[np.uint8]:
    """Draw [batch, points, 3] as [batch, CROP, CROP] bytes, each with a random pen of its own."""
    count = len(points)
    given = torch.tensor(points, dtype=torch.float32), torch.arange(count)
    return (255 * Pens.draw(random, count).write(*given)).to(torch.uint8).numpy()


def _clutter(pen_weights: NDArray[np.float64], random: np.random.Generator) -> NDArray[np.float64]:
    """Return the remains of grids, frames and dirt in a cleaned photo, as [pens, marks, 6]."""
    count, side = len(pen_weights), CROP - 1.0
    marks = np.zeros((count, _RULES + _SPECKS, 6))
    rules, specks = marks[:, :_RULES], marks[:, _RULES:]
    x, y = random.normal(side / 2, 4, (2, count))
    edge = side * (random.random(count) < 0.5)
    rules[:, :, 2:4] = np.array([(1, 0), (0, 1), (1, 1), (-1, 1), (1, 0), (0, 1)]) * side
    rules[:, [1, 2, 3, 5], 0] = np.stack([x, x - y, x + y, edge], 1)
    rules[:, [0, 4], 1] = np.stack([y, edge], 1)
    radius = random.uniform(0.4, 1.0, count)
    # Lines as heavy as the pen's would teach a network to overlook fine, straight strokes.
    ink = random.uniform(0.15, 0.5, count) * np.minimum(_HEAVIEST_RULE * pen_weights / radius, 1)
    rules[:, :, 4] = radius[:, None]
    rules[:, :, 5] = ink[:, None] * (random.random((count, _RULES)) < 0.35)
    specks[:] = random.uniform((0, 0, 0, 0, 0.3, 0), (side, side, 0, 0, 1, 1), specks.shape)
    specks[:, :, 5] *= np.arange(1, _SPECKS + 1) < 12 * random.random((count, 1)) ** 3
    marks[:, :, 5] *= random.random((count, 1)) < _CLUTTERED
    return marks


def inked(segments: Tensor) -> Tensor:
    """Draw [batch, segments, 6] rows of x, y, dx, dy, radius and ink as [batch, CROP, CROP]."""
    if torch.compiler.is_compiling():
        return inked_by_tensors(segments)
    if segments.is_cpu:
        return torch.from_numpy(_inked_on_cpu(segments.numpy()))
    return torch.cat([inked_by_tensors(part) for part in segments.split(_EAGER_BATCH)])


def inked_by_tensors(segments: Tensor) -> Tensor:
    """Compute `inked` with tensor operators. A pixel takes the darkest segment that covers it."""
    x, y, dx, dy, radius, ink = segments.mT.contiguous()[:, :, None, None].unbind(1)
    pixels = torch.arange(CROP, device=segments.device, dtype=segments.dtype)
    u, v = pixels[:, None] - x, pixels[:, None, None] - y
    along = ((u * dx + v * dy) / (dx * dx + dy * dy + 1e-9)).clamp(0, 1)
    square = (u - along * dx).square() + (v - along * dy).square()
    away = square * (square + 1e-12).rsqrt()  # a GPU's exact root is several times slower
    return (ink * (radius + 0.5 - away).clamp(0, 1)).amax(3)


@compiled(nogil=True, fastmath=True)
def _inked_on_cpu(batch: NDArray[np.float32]) -> NDArray[np.float32]:
    """Compute the same as `inked_by_tensors`, visiting only the pixels near each segment."""
    papers = np.zeros((len(batch), CROP, CROP), np.float32)
    for sample in range(len(batch)):
        paper = papers[sample]
        for x, y, dx, dy, radius, ink in batch[sample]:
            if ink <= 0:
                continue
            reach, inverse = radius + 0.5, 1 / (dx * dx + dy * dy + 1e-9)
            left, right = int(max(min(x, x + dx) - reach + 1, 0)), int(max(x, x + dx) + reach)
            top, bottom = int(max(min(y, y + dy) - reach + 1, 0)), int(max(y, y + dy) + reach)
            for row in range(top, min(bottom + 1, CROP)):
                for column in range(left, min(right + 1, CROP)):
                    u, v = column - x, row - y
                    along = min(max((u * dx + v * dy) * inverse, 0.0), 1.0)
                    away = math.sqrt((u - along * dx) ** 2 + (v - along * dy) ** 2)
                    paper[row, column] = max(paper[row, column], ink * min(reach - away, 1.0))
    return papers
