"""Defines how strokes are normalised, deformed and rasterised, in tensor operators.

A GPU runs it on whole batches and exported files carry it in their graph. `raster_cpu` does the
same for a CPU. Points are [batch, points, 3], as x, y and stroke number; short samples are padded
by repeating their last point. `hccr.ink.canvas` explains the drops, caps and planes.
"""

import math

import torch
from torch import Tensor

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

_CAP_PLANE = 4


def rasterise(
    points: Tensor, planes: int = 1, deformation: Tensor | None = None, portable: bool = False
) -> Tensor:
    """Draw [batch, points, 3] as [batch, planes, SIZE, SIZE].

    `portable` draws one sample with matrix products in place of scattering, which suits Core ML.
    """
    xy, stroke = points[:, :, :2], points[:, :, 2:]
    same = (_following(stroke) == stroke).float()
    pen_down = torch.cat([same[:, :-1], same[:, :1] * 0], 1)
    ends = 2 - pen_down - torch.cat([pen_down[:, -1:], pen_down[:, :-1]], 1)
    if deformation is not None:
        # Stretching twice would make training's characters squarer than recognition's.
        xy = deform(normalise(xy, pen_down, ends, stretch=False), deformation)
    return _draw(normalise(xy, pen_down, ends), pen_down, ends, planes, portable)


def normalise(xy: Tensor, pen_down: Tensor, ends: Tensor, stretch: bool = True) -> Tensor:
    """Centre [batch, points, 2] on its centre of mass, and scale each axis by its spread.

    `pen_down` is 1 where a stroke goes on from a point, and `ends` counts the stroke ends at it;
    both are [batch, points, 1]. Moments are integrals along the strokes, so the sampling rate does
    not matter. The short axis is stretched only so far that a ratio r becomes sqrt(sin(r pi / 2)).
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
    """Apply an affine and an elastic deformation to [batch, points, 2].

    Each sample's row of `deformation` is a 2×2 matrix, and then for each wave: its two frequencies,
    its phase, and the x and y by which it pushes. The waves sum to a smooth field.
    """
    # No matrix products, which a GPU would round to ten bits.
    x, y, row = xy[:, :, :1], xy[:, :, 1:], deformation[:, None]
    moved = x * row[:, :, 0:4:2] + y * row[:, :, 1:4:2]
    for wave in row[:, :, 4:].split(5, 2):
        phase = x * wave[:, :, :1] + y * wave[:, :, 1:2] + wave[:, :, 2:3]
        moved = moved + torch.sin(phase) * wave[:, :, 3:]
    return moved


def _following(values: Tensor) -> Tensor:
    return torch.cat([values[:, 1:], values[:, -1:]], 1)


def _segments(xy: Tensor, pen_down: Tensor) -> tuple[Tensor, Tensor]:
    step = (_following(xy) - xy) * pen_down
    return step, (step * step).sum(2, keepdim=True).sqrt()


def _draw(xy: Tensor, pen_down: Tensor, ends: Tensor, planes: int, portable: bool) -> Tensor:
    step, length = _segments(xy, pen_down)
    places, direction, along, drop = _drops(xy, step, length, length + ends * CAP, DROPS, portable)
    if planes == 1:
        return _spread(places, drop * torch.ones_like(along), None, 1, portable).clamp(max=1.0)
    directed = planes == PLANES["direction"]
    shares, plane = _orientation(direction, along)
    widths = [_CAP_PLANE, 1, 2] if directed else [_CAP_PLANE, 1]
    if directed:
        shares = torch.cat([shares, direction * (along > 0).float()], 1)
        plane = torch.cat([plane, plane * 0 + (_axes(xy) + (_CAP_PLANE + 1))], 1)
    drawn = _spread(places, drop * shares, plane, sum(widths), portable)
    lines, caps, *travel = drawn.split(widths, 1)
    drawn = (lines + caps / _CAP_PLANE).clamp(max=1.0)
    if directed:
        return torch.cat([drawn, travel[0].clamp(-1.0, 1.0)], 1)
    if planes == PLANES["motion"]:
        advances = step.sum((1, 2), keepdim=True) > LEAST_ADVANCE * length.sum(1, keepdim=True)
        return torch.cat([drawn, caps * 0, _motion(xy, advances.float(), portable)], 1)
    return torch.cat([drawn, caps * 0], 1) if planes > 4 else drawn


def _motion(xy: Tensor, trusted: Tensor, portable: bool) -> Tensor:
    """Draw the pen's whole path, in the air too, on four planes: right, down, left and up."""
    step = _following(xy) - xy
    length = (step * step).sum(2, keepdim=True).sqrt()
    places, direction, _, drop = _drops(xy, step, length, length, PATH_DROPS, portable)
    plane = 2 * (direction < 0).float() + _axes(xy)
    return _spread(places, drop * trusted * direction.abs(), plane, 4, portable).clamp(max=1.0)


def _drops(
    xy: Tensor, step: Tensor, length: Tensor, share: Tensor, count: int, portable: bool
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Place `count` equal drops along a path. A point's `share` of the path is its cap, if it has
    one, and then its segment.

    Returns each drop's place and direction, how far along its segment it lies (0 in a cap), and
    the length of one drop. The drops are the last axis, along which runtimes vectorise.
    """
    reached = share.cumsum(1)
    drop = (reached[:, -1:] / count).clamp(min=TINY)
    at = drop * (torch.arange(count, device=xy.device, dtype=xy.dtype) + 0.5)
    table = torch.cat([xy + (SIZE - 1) / 2, step, length, reached], 2).transpose(1, 2)
    if portable:
        passed = (reached[:, :-1] < at).float().sum(1)
        rows = table.index_select(2, passed[0].to(torch.int32))
    else:
        # Each point but the last marks the first drop that lies beyond it.
        beyond = (reached[:, :-1] / drop + 0.5).long().clamp(0, count).transpose(1, 2)
        marks = xy.new_zeros(xy.shape[0], 1, count + 1)
        passed = marks.scatter_add(2, beyond, table[:, :1, 1:] * 0 + 1).cumsum(2)[:, :, :count]
        rows = table.gather(2, passed.long().expand(-1, 6, -1))
    start, step, length, reached = rows.split([2, 2, 1, 1], 1)
    length = length.clamp(min=TINY)
    along = (1 - (reached - at) / length).clamp(min=0)
    return start + along * step, step / length, along, drop


def _axes(like: Tensor) -> Tensor:
    return torch.arange(2, device=like.device, dtype=like.dtype)[:, None]


def _spread(xy: Tensor, ink: Tensor, plane: Tensor | None, planes: int, portable: bool) -> Tensor:
    """Draw each drop's shares of `ink` on the planes that `plane` names."""
    if not portable:
        return _scattered(xy, ink, plane, planes)
    if plane is None:
        return _multiplied(xy, ink)
    numbers = torch.arange(planes, device=xy.device, dtype=xy.dtype)[:, None, None]
    return _multiplied(xy, (torch.relu(1 - (plane[:, None] - numbers).abs()) * ink[:, None]).sum(2))


def _multiplied(xy: Tensor, ink: Tensor) -> Tensor:
    """Spread each drop's `ink` [batch, planes, drops] over the four pixels around it."""
    pixels = torch.arange(SIZE, device=xy.device, dtype=xy.dtype)[:, None]
    columns, lines = (torch.relu(1 - (axis - pixels).abs()) for axis in xy.split(1, 1))
    return (lines[:, None] * ink[:, :, None]) @ columns.transpose(1, 2)[:, None]


def _scattered(xy: Tensor, ink: Tensor, plane: Tensor | None, planes: int) -> Tensor:
    """Do what `_multiplied` does in far less memory, with `plane` saying where each share of ink
    goes. A border takes what falls outside."""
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
    """Split each drop's ink between a straight and a diagonal plane; return shares and planes.

    A stroke and its reverse get the same ones. A cap has no direction, and its plane is later
    shared among the four.
    """
    dx, dy = direction.split(1, 1)
    doubled = torch.cat([dx * dx - dy * dy, 2 * dx * dy], 1)  # the angle's cosine and sine
    plane = 2 * (doubled < 0).float() + _axes(dx)
    moving = (along > 0).float()
    return (doubled * doubled - 0.5) * moving + 0.5, (plane - _CAP_PLANE) * moving + _CAP_PLANE
