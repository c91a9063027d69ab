"""Draws samples as the pictures that a network takes, on the samples' device."""

from dataclasses import dataclass

import torch
from torch import Tensor

from hccr.data.pens import Pens
from hccr.data.splits import Subset
from hccr.data.variations import Variations, rearranged, slipped
from hccr.data.wear import Wear
from hccr.ink import raster, raster_cpu
from hccr.ink.canvas import PLANES, SIZE
from hccr.ink.grey import rasterise_grey

_CPU = torch.device("cpu")


@dataclass(frozen=True, eq=False)
class Drawing:
    """The tensors that training batches are drawn from.

    Every batch has one layout: `stroke_rows` rows drawn as strokes, then `pen_rows` drawn as
    pictures with a pen, and then crops. So every shape is fixed, and `draw` compiles to one graph.
    """

    points: Tensor  # [slots, POINTS, 3]
    crops: Tensor  # [slots, CROP, CROP]
    variations: Variations
    pens: Pens | None
    wear: Wear | None
    rearranges: bool
    stroke_rows: int
    pen_rows: int
    #: For each row, the number of its source in the mixture.
    sources: Tensor
    #: The numbers of the rows that are stored samples, and of those that are synthetic.
    stored_rows: Tensor
    synthetic_rows: Tensor

    def draw(self, slots: Tensor, variations: Tensor, planes: int) -> Tensor:
        """Draw [rows, planes, SIZE, SIZE]. `slots` gives each row's place in `points` or `crops`,
        and `variations` its row in the table of variations."""
        strokes, written = self.stroke_rows, self.stroke_rows + self.pen_rows
        parts, darkness = [], []
        if strokes:
            variation = self.variations.take(variations[:strokes])
            points = self.points[slots[:strokes]].float()
            parts.append(draw_varied(points, planes, variation, self.rearranges))
        if self.pens is not None:
            points, pens = self.points[slots[strokes:written]].float(), variations[strokes:written]
            darkness.append(self.pens.write(slipped(points, self.variations.slips[pens]), pens))
        if len(slots) > written:
            darkness.append(self.crops[slots[written:]] / 255)
        if darkness:
            ink, rows = torch.cat(darkness), variations[strokes:]
            ink = ink if self.wear is None else self.wear.spoil(ink, rows)
            parts.append(rasterise_grey(ink, self.variations.deformation[rows], planes))
        return torch.cat(parts) if len(parts) > 1 else parts[0]


def draw_varied(points: Tensor, planes: int, variation: Variations, rearranges: bool) -> Tensor:
    """Draw compact points as [rows, planes, SIZE, SIZE], each row with its own variation."""
    points = rearranged(points, variation) if rearranges else points
    pictures = draw_strokes(slipped(points, variation.slips), planes, variation.deformation)
    if planes == PLANES["motion"]:
        is_shape = torch.arange(planes, device=points.device) < PLANES["pixels"]
        pictures *= torch.where(is_shape, 1.0, variation.moving)[:, :, None, None]
    return pictures


def draw_strokes(points: Tensor, planes: int, deformation: Tensor | None = None) -> Tensor:
    """Rasterise [rows, points, 3] as [rows, planes, SIZE, SIZE], with numba if that is faster."""
    if points.is_cpu and not torch.compiler.is_compiling():
        deforming = None if deformation is None else deformation.numpy()
        return torch.from_numpy(raster_cpu.rasterise(points.numpy(), planes, deforming))
    return raster.rasterise(points, planes, deformation)


def draw_samples(samples: Subset, planes: int, device: torch.device = _CPU) -> Tensor:
    """Draw stored strokes and pictures with no augmentation, as [samples, planes, SIZE, SIZE]."""
    if not len(samples):
        return torch.empty(0, planes, SIZE, SIZE, device=device)
    with torch.autocast(device.type, enabled=False):
        pictures = draw_strokes(torch.from_numpy(samples.points()).to(device), planes)
        if (pictured := samples.are_crops()).any():
            crops = torch.from_numpy(samples.crops()).to(device)
            pictures[torch.from_numpy(pictured)] = rasterise_grey(crops / 255, None, planes)
    return pictures
