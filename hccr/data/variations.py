"""Draws a table of random variations, and applies their changes to a sample's strokes.

The table is drawn once, on the host. A batch names one row for each sample, so every device
applies the same changes, and none needs a random generator.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, pad

from hccr.data.augment import Augmentation
from hccr.data.compact import POINTS, STROKES

COUNT = 2**14
_SHUFFLE_SPREADS = (0.7, 30.0)  # places in the order: from swapping neighbours to any order
_REVERSED = (0.1, 0.9)  # the share of a sample's strokes
_WRITTEN = (0.5, 0.92)  # the share of an unfinished sample's strokes
# With fewer strokes, what is left of a character is often another one.
_FEWEST_TO_CUT, _FEWEST_TO_OMIT = 6, 8
_LONGEST_OMITTED = 0.1  # of the ink's length
_SIDEWAYS = 0.5  # a move misses less to the side than in length
_RECOVERY = 6  # the points within which the hand makes up for a slip


class Variations(NamedTuple):
    """A table with one row for each way to vary a sample."""

    deformation: Tensor  # [rows, 24]: see `Augmentation.draw`
    ranks: Tensor  # [rows, STROKES]: each stroke's place in the new order
    backward: Tensor  # [rows, STROKES]: 1 for a stroke that is reversed
    written: Tensor  # [rows, 1]: the share of the strokes that is kept
    omitted: Tensor  # [rows, 1]: where the omitted stroke comes, from 0 to 1; negative for none
    moving: Tensor  # [rows, 1]: 0 leaves the motion planes blank
    slips: Tensor  # [rows, POINTS, 2]: each move's miss, along it and across; or [rows, 0, 2]

    @classmethod
    def draw(
        cls, augment: Augmentation, random: np.random.Generator, count: int = COUNT
    ) -> "Variations":
        """Draw a table of `count` random rows, on the CPU."""
        deformation = augment.draw(random, count)
        disorder, cut, omit, blank, where = random.random((5, count, 1))
        least, most = _SHUFFLE_SPREADS
        spread = least * (most / least) ** random.random((count, 1))
        noise, tosses = random.random((2, count, STROKES), np.float32)
        places = np.arange(STROKES) + 3 * spread * noise * (disorder < augment.shuffle)
        # Half of the reversed samples are shuffled too.
        is_reversed = (disorder - augment.shuffle + augment.reversal / 2) % 1 < augment.reversal
        backward = is_reversed & (tosses < random.uniform(*_REVERSED, (count, 1)))
        written = np.where(cut < augment.unfinished, random.uniform(*_WRITTEN, (count, 1)), 1)
        ranks = places.argsort(1, kind="stable").argsort(1, kind="stable")
        shares = written, np.where(omit < augment.omission, where, -1), blank >= augment.shape_only
        slips = random.standard_normal((count, POINTS if augment.slip else 0, 2), np.float32)
        slips *= np.array([augment.slip, augment.slip * _SIDEWAYS], np.float32)
        return cls(
            torch.from_numpy(deformation),
            *(torch.from_numpy(column.astype(np.uint8)) for column in (ranks, backward)),
            *(torch.from_numpy(column.astype(np.float32)) for column in (*shares, slips)),
        )

    def take(self, rows: Tensor | slice) -> "Variations":
        """Return a table of those rows."""
        return Variations(*(column[rows] for column in self))

    def to(self, device: torch.device) -> "Variations":
        """Return the table on that device."""
        return Variations(*(column.to(device) for column in self))


def slipped(points: Tensor, slips: Tensor) -> Tensor:
    """Make each move of the pen in [rows, POINTS, 3] miss its aim, in the air too.

    A deformation moves neighbouring strokes alike. This changes their lengths and where they meet,
    as another writer would.
    """
    if not slips.shape[1]:
        return points
    x, y, stroke = points.unbind(2)
    dx, dy = (axis.diff(dim=1, prepend=axis[:, :1]) for axis in (x, y))
    along, across = slips.unbind(2)
    drift = torch.stack([dx * along + dy * across, dy * along - dx * across], 1).cumsum(2)
    framed = pad(drift, (_RECOVERY, _RECOVERY), mode="replicate")
    drift = drift - avg_pool1d(framed, 2 * _RECOVERY + 1, 1)
    # Padding must go on repeating the last point.
    place = torch.arange(POINTS, device=points.device)
    last = (place * ((dx != 0) | (dy != 0))).amax(1, keepdim=True)
    drift = drift.gather(2, torch.minimum(place, last)[:, None].expand(-1, 2, -1))
    return torch.stack([x + drift[:, 0], y + drift[:, 1], stroke], 2)


def rearranges(augment: Augmentation) -> bool:
    """Return whether `rearranged` can change anything under these settings."""
    return any((augment.reversal, augment.shuffle, augment.unfinished, augment.omission))


def rearranged(points: Tensor, variation: Variations) -> Tensor:
    """Omit, reorder and reverse the strokes of [rows, POINTS, 3], as each row's variation says."""
    stroke, place = points[:, :, 2].long(), torch.arange(POINTS, device=points.device)
    count = stroke[:, -1:] + 1
    kept = (stroke < (variation.written * count).round()) | (count < _FEWEST_TO_CUT)

    steps = points[:, 1:] - points[:, :-1]
    lengths = steps[:, :, :2].square().sum(2).sqrt() * (steps[:, :, 2] == 0)
    omitted = stroke == (variation.omitted * count).floor()
    share = (lengths * omitted[:, 1:]).sum(1, keepdim=True) / lengths.sum(1, keepdim=True)
    kept &= ~(omitted & (share < _LONGEST_OMITTED) & (count >= _FEWEST_TO_OMIT))

    within = torch.where(variation.backward.gather(1, stroke) > 0, POINTS - 1 - place, place)
    rank = torch.where(kept, variation.ranks.gather(1, stroke).long(), STROKES)
    order = (rank * POINTS + within).int().argsort(1)
    order = order.gather(1, torch.minimum(place, kept.sum(1, keepdim=True) - 1))
    return points.gather(1, order[:, :, None].expand(-1, -1, 3))
