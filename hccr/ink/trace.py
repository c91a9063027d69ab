"""Turns a picture into pen strokes along its centre-lines, so that one model reads both.

The strokes come in no true order or direction; see `Ink.without_motion`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from skimage.morphology import skeletonize

_BLOT = 1.5  # pen radii; a plain crossing is 1.41 deep
_POINT_SPACING = 3  # pixels


def trace(mask: NDArray[np.bool_]) -> list[NDArray[np.float64]]:
    """Return the centre-lines of a [height, width] mask of ink, each as [points, 2]."""
    mask = np.pad(mask, 2)
    skeleton, depth = _thin(mask), distance_transform_edt(mask)
    # Strokes that run together would thin to one line. Hollowed, the blot keeps one on each side.
    if (blots := depth > _BLOT * np.median(depth[skeleton]) + 0.5).any():
        skeleton = _thin(mask & ~blots)
    rows, columns = np.nonzero(skeleton)
    xy = np.column_stack([columns, rows]).astype(np.float64)
    radius = depth[rows, columns]
    neighbours = _neighbours(skeleton, rows, columns)
    paths = _paths(neighbours)
    kept = [path for path in paths if not _is_spur(path, neighbours, radius)] or paths
    return [_smooth(xy[path]) for path in kept]


def _thin(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Thin the ink to lines of one pixel. Zhang and Suen's method reads best, but can erase a
    stroke at exactly 45°. Lee's is used where it has left ink far from any line."""
    skeleton = skeletonize(mask)
    farthest = distance_transform_edt(~skeleton)[mask].max()
    lost = farthest > 1.5 * distance_transform_edt(mask).max() + 2
    return skeletonize(mask, method="lee") if lost else skeleton


def _neighbours(
    skeleton: NDArray[np.bool_], rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> list[list[int]]:
    number = np.zeros(skeleton.shape, np.intp)
    number[rows, columns] = np.arange(len(rows))
    neighbours: list[list[int]] = [[] for _ in rows]
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        linked = skeleton[rows + down, columns + right]
        if down and right:  # a diagonal beside a corner would close a triangle
            linked &= ~skeleton[rows + down, columns] & ~skeleton[rows, columns + right]
        others = number[rows + down, columns + right][linked]
        for one, other in zip(np.flatnonzero(linked).tolist(), others.tolist(), strict=True):
            neighbours[one].append(other)
            neighbours[other].append(one)
    return neighbours


def _paths(neighbours: list[list[int]]) -> list[list[int]]:
    """Return the runs of pixels between ends and junctions, and then the remaining loops."""
    unused = [list(links) for links in neighbours]
    paths = [[pixel] for pixel, links in enumerate(neighbours) if not links]
    for start in sorted(range(len(neighbours)), key=lambda pixel: len(neighbours[pixel]) == 2):
        while unused[start]:
            path = [start]
            while unused[path[-1]] and (len(path) == 1 or len(neighbours[path[-1]]) == 2):
                following = unused[path[-1]].pop()
                unused[following].remove(path[-1])
                path.append(following)
            paths.append(path)
    return paths


def _is_spur(path: list[int], neighbours: list[list[int]], radius: NDArray[np.float64]) -> bool:
    """Return whether the path is a twig that thinning grew within a stroke's own width."""
    tip, root = sorted((path[0], path[-1]), key=lambda pixel: len(neighbours[pixel]))
    return len(neighbours[tip]) == 1 and len(neighbours[root]) > 2 and len(path) <= radius[root] + 1


def _smooth(line: NDArray[np.float64]) -> NDArray[np.float64]:
    """Smooth a line, because pixel staircases would add length and false directions."""
    for _ in range(3):
        line[1:-1] = (line[:-2] + line[1:-1] + line[2:]) / 3
    return np.concatenate([line[:-1:_POINT_SPACING], line[-1:]])
