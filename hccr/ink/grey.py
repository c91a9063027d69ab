"""Defines how a grey picture is normalised, deformed and rasterised, in tensor operators.

Its edges go into the planes that a pen's path would fill, so what a network learns from strokes
serves for pictures too. `grey_numpy` does the same without torch.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, interpolate, pad

from hccr.ink.canvas import FINE, MIN_ASPECT, PIXELS_PER_SIGMA, PLANES, SIZE, TINY
from hccr.ink.raster import deform

_KNOTS = 13  # grid points on a side; the smooth deformation is interpolated between them
_PAPER_NOISE = 0.2  # the share of the contrast that counts as the paper's texture


def darkness_of(grey: Tensor) -> Tensor:
    """Turn a [height, width] picture into ink from 0 to 1. It may have any range, and be dark on
    light or light on dark."""
    grey = grey - grey.amin((0, 1), keepdim=True)
    grey = grey / grey.amax((0, 1), keepdim=True).clamp(min=TINY)
    edge = torch.cat([grey[0], grey[-1], grey[:, 0], grey[:, -1]]).mean(0)
    mean = grey.mean((0, 1), keepdim=True)
    # Ink is the minority, and the edge is mostly paper, even in a tight crop.
    light_paper = (mean + 2 * edge > 1.5).float()
    darkness, mean = (x + light_paper * (1 - 2 * x) for x in (grey, mean))
    is_paper = (darkness < mean + 0.05).float()
    paper = (darkness * is_paper).sum((0, 1), keepdim=True) / is_paper.sum((0, 1), keepdim=True)
    above = (darkness - paper) / (1 - paper).clamp(min=TINY)
    return torch.relu(above - _PAPER_NOISE) / (1 - _PAPER_NOISE)


def rasterise_grey(
    darkness: Tensor, deformation: Tensor | None = None, planes: int = PLANES["pixels"]
) -> Tensor:
    """Turn [batch, height, width] of ink on zeros into [batch, planes, SIZE, SIZE].

    `deformation` is laid out as `hccr.ink.raster.deform` reads it. Motion planes stay blank.
    """
    profiles = darkness.sum(1), darkness.sum(2)
    places = [(profile * 0 + 1).cumsum(1) - 1 for profile in profiles]
    moments = [_moments(*axis) for axis in zip(profiles, places, strict=True)]
    centre, sigma = (torch.cat(pair, 1) for pair in zip(*moments, strict=True))
    widest = sigma.amax(1, keepdim=True)
    ratio = (sigma / widest).clamp(min=MIN_ASPECT)
    # How many of the picture's pixels one pixel of the canvas spans.
    step = ratio * widest / (torch.sin(ratio * (math.pi / 2)).sqrt() * PIXELS_PER_SIGMA)
    if deformation is not None:
        drawn = _planes(_deformed(darkness, centre, step, deformation))
    else:
        columns, rows = (_resampler(places[i], centre[:, i], step[:, i]) for i in range(2))
        drawn = _planes(rows @ darkness @ columns.transpose(1, 2))
    blank = planes - PLANES["pixels"]
    return pad(drawn, (0, 0, 0, 0, 0, blank)) if blank else drawn


def _moments(profile: Tensor, places: Tensor) -> tuple[Tensor, Tensor]:
    mass = profile.sum(1, keepdim=True).clamp(min=TINY)
    centre = (profile * places).sum(1, keepdim=True) / mass
    away = places - centre
    return centre, ((profile * away * away).sum(1, keepdim=True) / mass + 1 / 12).sqrt()


def _offsets(count: int, like: Tensor) -> Tensor:
    """Return `count` even offsets across the fine canvas, in pixels of the final canvas."""
    reach = (FINE - 1) / 2 * SIZE / FINE
    return torch.linspace(-reach, reach, count, device=like.device, dtype=like.dtype)


def _resampler(places: Tensor, centre: Tensor, step: Tensor) -> Tensor:
    """Return [batch, FINE, pixels] weights that resample one axis. The filter widens for a large
    picture, so that no thin line is lost."""
    wanted = centre[:, None, None] + step[:, None, None] * _offsets(FINE, step)[None, :, None]
    width = (step * (SIZE / FINE)).clamp(min=1.0)[:, None, None]
    return torch.relu(1 - (places[:, None] - wanted).abs() / width) / width


def _deformed(darkness: Tensor, centre: Tensor, step: Tensor, deformation: Tensor) -> Tensor:
    knots = _offsets(_KNOTS, step)
    canvas = torch.stack(torch.meshgrid(knots, knots, indexing="xy"), 2).view(1, -1, 2)
    source = centre[:, None] + step[:, None] * deform(canvas, deformation)
    sides = torch.stack([step.new_full((), side - 1) for side in darkness.shape[:0:-1]])
    coarse = (source * (2 / sides) - 1).mT.unflatten(2, (_KNOTS, _KNOTS)).contiguous()
    grid = interpolate(coarse, (FINE, FINE), mode="bilinear", align_corners=True)
    # Bilinear, with zeros outside. On a GPU `grid_sample` picks cuDNN's, which cannot be traced.
    return torch.grid_sampler_2d(darkness[:, None], grid.permute(0, 2, 3, 1), 0, 0, True)[:, 0]


def _planes(fine: Tensor) -> Tensor:
    """Turn [batch, FINE, FINE] into [batch, 5, SIZE, SIZE]: four edge orientations, then grey."""
    square = fine * fine
    # Floors are clamps, since ONNX's optimiser drops so small an addend.
    total = square.sum((1, 2), keepdim=True).clamp(min=TINY)
    level = ((square * fine).sum((1, 2), keepdim=True) / total).clamp(min=TINY)
    fine = (fine / level).clamp(max=1.0)[:, None]
    framed = pad(fine, (1, 1, 1, 1))
    dx = framed[:, :, 1:-1, 2:] - framed[:, :, 1:-1, :-2]
    dy = framed[:, :, 2:, 1:-1] - framed[:, :, :-2, 1:-1]
    xx, yy = dx * dx, dy * dy
    # An edge runs across its gradient. The weight makes a line's two edges sum to a pen's one line.
    weight = (2 * (xx + yy) * (xx + yy).sqrt()).clamp(min=1e-9).rsqrt()
    cos, sin = (yy - xx) * weight, dx * dy * (-2 * weight)
    shares = torch.relu(torch.cat([cos, sin, -cos, -sin], 1))
    return torch.cat([avg_pool2d(shares * shares, 2), avg_pool2d(fine, 2)], 1)
