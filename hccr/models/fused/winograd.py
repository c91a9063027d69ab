"""Builds the matrices for Winograd's minimal filtering along a row (Lavin and Gray, 2016)."""

import functools
from typing import NamedTuple

import torch
from torch import Tensor

_NODES = (0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5)  # small ones keep fp32 accurate; the last is ∞


class Scheme(NamedTuple):
    """The matrices in `outputs = from_points @ ((filter @ taps) * (to_points @ inputs))`."""

    to_points: Tensor
    filter: Tensor
    from_points: Tensor


@functools.cache
def scheme(stride: int, side: int) -> Scheme:
    """Return the scheme for a filter of three taps on a row of `side` inputs."""
    if stride == 1:
        return _minimal(6 if side > 3 else 3, 3)
    # The outer taps meet only the even inputs, as a filter of two. The middle one is direct.
    outer, to_points, taps = _minimal(3, 2), torch.zeros(7, 7), torch.zeros(7, 3)
    to_points[:4, ::2], to_points[4:, 1::2] = outer.to_points, torch.eye(3)
    taps[:4, ::2], taps[4:, 1] = outer.filter, 1
    return Scheme(to_points, taps, torch.cat([outer.from_points, torch.eye(3)], 1))


def _minimal(outputs: int, taps: int) -> Scheme:
    points = outputs + taps - 1

    def powers(count: int) -> Tensor:
        finite = torch.vander(torch.tensor(_NODES[: points - 1]).double(), count, increasing=True)
        return torch.cat([finite, torch.eye(count)[-1:]])

    parts = powers(points).inverse().T, powers(taps), powers(outputs).T
    return Scheme(*(part.float().contiguous() for part in parts))
