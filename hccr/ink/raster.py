"""The definition of normalising, deforming and rasterising, in tensor operators.

A GPU runs it on whole batches and exported files carry it in their graph. `raster_cpu` is its
fast twin. Points are [batch, points, 3]; short samples are padded by repeating their last point.
"""

import math

import torch
from torch import Tensor

from hccr.ink.canvas import (
    CAP,
    DROPS,
    END_WEIGHT,
    MIN_ASPECT,
    PIXELS_PER_SIGMA,
    PLANES,
    SIZE,
    TINY,
)

_CAP_PLANE = 4


def rasterise(
    points: Tensor, planes: int = 1, deformation: Tensor | None = None, portable: bool = False
) -> Tensor:
    """[batch, planes, SIZE, SIZE] as `PLANES` describes them. `portable` draws one sample with
    matrix products in place of scattering, which suits Core ML."""
    xy, stroke = points[:, :, :2], points[:, :, 2:]
    same = (_following(stroke) == stroke).float()
    pen_down = torch.cat([same[:, :-1], same[:, :1] * 0], 1)
    ends = 2 - pen_down - torch.cat([pen_down[:, -1:], pen_down[:, :-1]], 1)
    if deformation is not None:
        # Stretching twice would make training's characters squarer than recognition's.
        xy = deform(normalise(xy, pen_down, ends, stretch=False), deformation)
    return _draw(normalise(xy, pen_down, ends), pen_down, ends, planes, portable)


def normalise(xy: Tensor, pen_down: Tensor, ends: Tensor, stretch: bool = True) -> Tensor:
    """Centre the ink's mass on 0 and scale each axis by its spread, in pixels.

    Moments are integrals along the strokes, so the sampling rate does not matter. The short axis
    is stretched only part of the way, to the aspect ratio sqrt(sin(r pi / 2)).
    """
    xy = xy - xy.amin(1, keepdim=True)
    xy = xy / xy.amax((1, 2), keepdim=True).clamp(min=1e-30)
    step, length = _segments(xy, pen_down)
    weight = ends * END_WEIGHT
    mass = (length + weight).sum(1, keepdim=True)
    xy = xy - (length * (xy + step / 2) + weight * xy).sum(1, keepdim=True) / mass
    middle = xy + step / 2
    spread = length * (middle * middle + step * step / 12) + weight * xy * xy
    sigma = (spread.sum(1, keepdim=True) / mass).clamp(min=TINY).sqrt()
    widest = sigma.amax(2, keepdim=True)
    if not stretch:
        return xy * (PIXELS_PER_SIGMA / widest)
    ratio = (sigma / widest).clamp(min=MIN_ASPECT)
    return xy * (torch.sin(ratio * (math.pi / 2)).sqrt() * PIXELS_PER_SIGMA / (ratio * widest))


def deform(xy: Tensor, deformation: Tensor) -> Tensor:
    """Each sample's row is a 2×2 matrix, then for each wave: its two frequencies, its phase and
    the x and y by which it pushes. The waves sum to a smooth elastic field."""
    matrix = deformation[:, :4].unflatten(1, (2, 2))
    waves = deformation[:, 4:].unflatten(1, (-1, 5))
    phase = xy @ waves[:, :, :2].mT + waves[:, None, :, 2]
    return xy @ matrix.mT + torch.sin(phase) @ waves[:, :, 3:]


def _following(values: Tensor) -> Tensor:
    return torch.cat([values[:, 1:], values[:, -1:]], 1)


def _segments(xy: Tensor, pen_down: Tensor) -> tuple[Tensor, Tensor]:
    step = (_following(xy) - xy) * pen_down
    return step, (step * step).sum(2, keepdim=True).sqrt()


def _draw(xy: Tensor, pen_down: Tensor, ends: Tensor, planes: int, portable: bool) -> Tensor:
    step, length = _segments(xy, pen_down)
    reached = (length + ends * CAP).cumsum(1)
    drop = reached[:, -1:] / DROPS
    at = drop * (torch.arange(DROPS, device=xy.device, dtype=xy.dtype) + 0.5)
    # From here on the drops are the last axis, along which runtimes vectorise.
    table = torch.cat([xy + (SIZE - 1) / 2, step, length, reached], 2).transpose(1, 2)
    if portable:
        passed = (reached < at).float().sum(1)
        rows = table.index_select(2, passed[0].to(torch.int32))
    else:
        # Each point marks the first drop that lies beyond it.
        beyond = (reached / drop + 0.5).long().clamp(0, DROPS).transpose(1, 2)
        marks = xy.new_zeros(xy.shape[0], 1, DROPS + 1)
        passed = marks.scatter_add(2, beyond, table[:, :1] * 0 + 1).cumsum(2)[:, :, :DROPS]
        rows = table.gather(2, passed.long().expand(-1, 6, -1))
    start, step, length, reached = rows.split([2, 2, 1, 1], 1)
    # Each point's share of the path is its cap, where `along` stays 0, and then its segment.
    length = length.clamp(min=TINY)
    along = (1 - (reached - at) / length).clamp(min=0)
    xy = start + along * step
    if planes == 1:
        ink = drop * torch.ones_like(along)
        return (_multiplied(xy, ink) if portable else _scattered(xy, ink, None, 1)).clamp(max=1.0)
    direction, directed = step / length, planes == PLANES["direction"]
    shares, plane = _orientation(direction, along)
    widths = [_CAP_PLANE, 1, 2] if directed else [_CAP_PLANE, 1]
    if directed:
        axes = torch.arange(2, device=xy.device, dtype=xy.dtype)[:, None]
        shares = torch.cat([shares, direction * (along > 0).float()], 1)
        plane = torch.cat([plane, plane * 0 + (axes + (_CAP_PLANE + 1))], 1)
    if portable:
        numbers = torch.arange(sum(widths), device=xy.device, dtype=xy.dtype)[:, None, None]
        each = torch.relu(1 - (plane[:, None] - numbers).abs()) * shares[:, None]
        drawn = _multiplied(xy, drop * each.sum(2))
    else:
        drawn = _scattered(xy, drop * shares, plane, sum(widths))
    lines, caps, *travel = drawn.split(widths, 1)
    drawn = (lines + caps / _CAP_PLANE).clamp(max=1.0)
    if directed:
        return torch.cat([drawn, travel[0].clamp(-1.0, 1.0)], 1)
    return torch.cat([drawn, caps * 0], 1) if planes > 4 else drawn


def _multiplied(xy: Tensor, ink: Tensor) -> Tensor:
    """Spreads each drop's `ink` [batch, planes, drops] over the four pixels around it."""
    pixels = torch.arange(SIZE, device=xy.device, dtype=xy.dtype)[:, None]
    columns, lines = (torch.relu(1 - (axis - pixels).abs()) for axis in xy.split(1, 1))
    return (lines[:, None] * ink[:, :, None]) @ columns.transpose(1, 2)[:, None]


def _scattered(xy: Tensor, ink: Tensor, plane: Tensor | None, planes: int) -> Tensor:
    """The same in far less memory, with `plane` saying where each share of ink goes. A border
    takes what falls outside."""
    side = SIZE + 3
    x, y = (xy + 1).clamp(0, SIZE + 1).split(1, 1)
    left, top = x.floor(), y.floor()
    corner = top * side + left if plane is None else plane * (side * side) + (top * side + left)
    corners = torch.cat([corner, corner + side, corner + 1, corner + (side + 1)], 1).long()
    lower = ink * (y - top)
    rows = torch.cat([ink - lower, lower], 1)
    right = rows * (x - left)
    shares = torch.cat([rows - right, right], 1)
    canvas = ink.new_zeros(ink.shape[0], planes * side * side)
    canvas = canvas.scatter_add(1, corners.flatten(1), shares.flatten(1))
    return canvas.unflatten(1, (planes, side, side))[:, :, 1 : SIZE + 1, 1 : SIZE + 1]


def _orientation(direction: Tensor, along: Tensor) -> tuple[Tensor, Tensor]:
    """Each drop's two shares, and their planes: — or |, and \\ or /. A stroke and its reverse get
    the same ones. A cap has no direction, and its plane is later shared among the four."""
    dx, dy = direction.split(1, 1)
    doubled = torch.cat([dx * dx - dy * dy, 2 * dx * dy], 1)  # the angle's cosine and sine
    plane = 2 * (doubled < 0).float() + torch.arange(2, device=dx.device, dtype=dx.dtype)[:, None]
    moving = (along > 0).float()
    return (doubled * doubled - 0.5) * moving + 0.5, (plane - _CAP_PLANE) * moving + _CAP_PLANE
