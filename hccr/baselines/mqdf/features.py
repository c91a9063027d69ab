"""Computes direction features: how much ink runs in eight directions on an 8×8 mesh."""

import math

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled

MESH, DIRECTIONS = 8, 8
WIDTH = DIRECTIONS * MESH * MESH
BLUR = math.sqrt(2) / math.pi  # in cells; what the mesh can sample without aliasing
_STEP = 0.04  # of the box's side
_LIFTED = 0.4  # the weight of the pen's moves through the air
_SPREAD = 2.0  # standard deviations from the centre to the mesh's edge
_OUTER_STRIP = 0.5

Doubles = NDArray[np.float64]
_compiled = compiled(nogil=True, fastmath=True)


@_compiled
def features(batch: NDArray[np.float32], directed: bool) -> NDArray[np.float32]:
    """Return [samples, WIDTH] features for padded points. Unless `directed`, each piece of ink
    counts both ways, and moves through the air do not count."""
    found = np.empty((len(batch), WIDTH), np.float32)
    for sample in range(len(batch)):
        pieces = _pieces(batch[sample], _LIFTED if directed else 0.0)
        _normalise(pieces)
        planes = direction_planes(pieces)
        if not directed:
            planes = planes + np.concatenate((planes[4:], planes[:4]))
        found[sample] = np.sqrt(planes.ravel())  # nearer to Gaussian
    return found


@_compiled
def direction_planes(pieces: Doubles) -> Doubles:
    """Spread pieces of ink over [DIRECTIONS, MESH, MESH].

    A piece is a row of x, y (from 0 to 1), dx, dy and weight. Each is split between its two nearest
    directions by the parallelogram rule.
    """
    planes, across = np.zeros((DIRECTIONS, MESH, MESH)), np.empty(MESH)
    for x, y, dx, dy, weight in pieces:
        diagonal = 1 + 2 * (dx < 0) if dy > 0 else 7 - 2 * (dx < 0)
        straight = 4 * (dx < 0) if abs(dx) > abs(dy) else 2 + 4 * (dy < 0)
        slanted = weight * math.sqrt(2) * min(abs(dx), abs(dy))
        upright = weight * abs(abs(dx) - abs(dy))
        for column in range(MESH):
            across[column] = _bell(x * MESH - 0.5 - column)
        for row in range(MESH):
            down = _bell(y * MESH - 0.5 - row)
            if down > 0:
                for column in range(MESH):
                    planes[diagonal, row, column] += slanted * down * across[column]
                    planes[straight, row, column] += upright * down * across[column]
    return planes


@_compiled
def _bell(gap: float) -> float:
    return math.exp(-(gap**2) / (2 * BLUR**2)) if abs(gap) < 4 * BLUR else 0.0


@_compiled
def _pieces(points: NDArray[np.float32], lifted: float) -> Doubles:
    x, y = points[:, 0].astype(np.float64), points[:, 1].astype(np.float64)
    side = max(x.max() - x.min(), y.max() - y.min(), 1e-30)
    dx, dy = np.diff(x) / side, np.diff(y) / side
    counts = np.ceil(np.sqrt(dx**2 + dy**2) / _STEP).astype(np.int64)
    pieces, made = np.empty((counts.sum(), 5)), 0
    for i in range(len(counts)):
        weight = 1.0 if points[i, 2] == points[i + 1, 2] else lifted
        for part in range(counts[i]):
            along = (part + 0.5) / counts[i]
            place = x[i] / side + along * dx[i], y[i] / side + along * dy[i]
            pieces[made] = (*place, dx[i] / counts[i], dy[i] / counts[i], weight)
            made += 1
    return pieces


@_compiled
def _normalise(pieces: Doubles) -> None:
    """Normalise the pieces' places by pseudo-two-dimensional moments: each axis is normalised in
    three soft strips of the other. Directions stay as they were written."""
    mass = np.hypot(pieces[:, 2], pieces[:, 3]) * (pieces[:, 4] == 1)
    if mass.sum() < 1e-9:
        mass = mass + 1e-9
    if not len(pieces):
        return
    plain = (_standard(pieces[:, 0], mass), _standard(pieces[:, 1], mass))
    for axis in range(2):
        other = np.minimum(np.maximum(plain[1 - axis] / _SPREAD, -1), 1) * _OUTER_STRIP
        placed = np.zeros(len(pieces))
        for strip in (np.maximum(-other, 0), 1 - np.abs(other), np.maximum(other, 0)):
            placed += strip * _standard(pieces[:, axis], mass * (strip + 1e-3))
        pieces[:, axis] = 0.5 + placed / (2 * _SPREAD)
    scale = 1 / mass.sum() ** 0.5
    pieces[:, 2:4] *= scale


@_compiled
def _standard(values: Doubles, mass: Doubles) -> Doubles:
    centred = values - (values * mass).sum() / mass.sum()
    return centred / max(math.sqrt((centred**2 * mass).sum() / mass.sum()), 0.08)
