"""Spoils pictures as a photo of a practice sheet does, even after its grid is taken out.

Faint strokes break up, pieces of the guides cling to them, and a neighbour reaches into the cell.
"""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage
from torch import Tensor

from hccr.data.pens import inked
from hccr.ink.canvas import CROP

_PATCHY, _GUIDED, _CROWDED, _BLURRED = 0.6, 0.55, 0.4, 0.5  # chances, among worn pictures
_PATTERNS, _STRAYS = 251, 6
_PATCH_SIZES = (0.8, 3.0)  # pixels
_NEAR = 5.0  # pixels from a stroke, within which a guide passes for ink


class Wear(NamedTuple):
    """A table with one row for each way to spoil a picture. Some rows change nothing."""

    traits: Tensor  # [rows, 5], as `spoil` unpacks them
    guides: Tensor  # [rows, 4, 6]: the cross and the diagonals, as `inked` takes them
    strays: Tensor  # [rows, _STRAYS, 6]: the marks beside the character
    patterns: Tensor  # [_PATTERNS, CROP, CROP]: smooth noise, which the rows take in turn

    @classmethod
    def draw(cls, share: float, random: np.random.Generator, count: int) -> "Wear":
        """Draw `count` random rows on the CPU, of which `share` spoil their picture."""
        worn = random.random(count) < share

        def sometimes(chance: float, low: float, high: float) -> NDArray[np.float64]:
            return random.uniform(low, high, count) * (worn & (random.random(count) < chance))

        margin, blur = sometimes(_CROWDED, 0.04, 0.16), sometimes(_BLURRED, 0.2, 1.8)
        patchy, guided = sometimes(_PATCHY, 0.15, 0.7), sometimes(_GUIDED, 0.3, 1.1)
        traits = np.stack([1 - 2 * margin, 1 + blur, patchy, guided, 0.15 * worn], 1)
        noise = random.normal(size=(_PATTERNS, CROP, CROP))
        sizes = random.uniform(*_PATCH_SIZES, _PATTERNS)
        patterns = np.stack(list(map(ndimage.gaussian_filter, noise, sizes)))
        patterns /= patterns.std((1, 2), keepdims=True)
        tables = traits, _guides(guided > 0, random), _strays(margin, random), patterns
        return cls(*(torch.from_numpy(table.astype(np.float32)) for table in tables))

    def to(self, device: torch.device) -> "Wear":
        """Return the table on that device."""
        return Wear(*(table.to(device) for table in self))

    def spoil(self, darkness: Tensor, rows: Tensor) -> Tensor:
        """Spoil [batch, CROP, CROP] ink, from 0 to 1, as each picture's row in the table says."""
        scale, blur, patchy, guided, faintest = self.traits[rows, :, None, None].unbind(1)
        ink = torch.maximum(_resampled(darkness, scale, blur), inked(self.strays[rows]))
        near = (5 * _resampled(ink, 1, _NEAR)).clamp(max=1)
        guides, pattern = guided * inked(self.guides[rows]), self.patterns[rows % _PATTERNS]
        # Where the pattern is low, a guide takes the ink with it. Elsewhere, the guide stays.
        lost = ((patchy + guides) * torch.relu(0.3 - pattern) * 0.7).clamp(max=1)
        level = _peak(ink)
        ink = torch.maximum(ink * (1 - lost), level * guides * near * (0.3 + pattern).clamp(0, 1))
        ink = torch.where(faintest > 0, ink / _peak(ink), ink)
        return torch.relu(ink - faintest) / (1 - faintest)


def _peak(ink: Tensor) -> Tensor:
    return ink.amax((1, 2), keepdim=True).clamp(min=1e-6)


def _resampled(ink: Tensor, scale: Tensor | float, width: Tensor | float) -> Tensor:
    """Shrink pictures about their middle, through a triangular filter that is `width` wide."""
    places = torch.arange(CROP, device=ink.device, dtype=ink.dtype) - (CROP - 1) / 2
    weights = torch.relu(1 - (places[:, None] / scale - places).abs() / width) / width
    with torch.autocast(ink.device.type, enabled=False):
        return weights @ ink @ weights.mT


def _guides(shown: NDArray[np.bool_], random: np.random.Generator) -> NDArray[np.float64]:
    """Return a cell's cross, and for most its diagonals too, as [rows, 4, 6]."""
    count = len(shown)
    ways = np.array([(1, 0), (0, 1), (1, 1), (1, -1)]) + random.normal(0, 0.02, (count, 1, 2))
    guides = np.empty((count, 4, 6))
    guides[:, :, :2] = random.normal(CROP / 2, CROP / 12, (count, 1, 2)) - CROP * ways
    guides[:, :, 2:4], guides[:, :, 4] = 2 * CROP * ways, random.uniform(0.5, 2, (count, 1))
    guides[:, :, 5] = shown[:, None]
    guides[:, 2:, 5] *= random.random((count, 1)) < 0.6
    return guides


def _strays(margins: NDArray[np.float64], random: np.random.Generator) -> NDArray[np.float64]:
    """Return short marks in the margin at one side of each picture, as [rows, _STRAYS, 6]."""
    count = len(margins)
    shape, depth = (count, _STRAYS), CROP * margins[:, None]
    along = random.uniform(0.1, 0.9, (count, 1)) * CROP + random.normal(0, CROP / 6, shape)
    start = np.stack([along, random.uniform(0, 0.6, shape) * depth], 2)
    step = np.stack([random.normal(0, 4, shape), random.uniform(-0.3, 0.9, shape) * depth], 2)
    ends = np.stack([start, start + step], 2)
    opposite, upright = random.random((2, count, 1, 1, 1)) < 0.4
    ends = np.where(opposite, CROP - 1 - ends, ends)
    ends = np.where(upright, ends[..., ::-1], ends)
    shown = (np.arange(_STRAYS) < _STRAYS * random.random((count, 1)) ** 2) & (depth > 0)
    radius = np.broadcast_to(random.uniform(0.6, 1.8, (count, 1)), shape)
    pens = np.stack([radius, shown * random.uniform(0.6, 1, shape)], 2)
    return np.concatenate([ends[:, :, 0], ends[:, :, 1] - ends[:, :, 0], pens], 2)
