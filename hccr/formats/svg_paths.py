"""Turns SVG path data into strokes."""

import numpy as np
from fontTools.pens.basePen import BasePen

from hccr.errors import DataError
from hccr.ink.strokes import MAX_POINTS

Point = tuple[float, float]
_ALONG = np.linspace(0, 1, 7)[1:, None]
_BEZIER = np.hstack(
    [(1 - _ALONG) ** 3, 3 * _ALONG * (1 - _ALONG) ** 2, 3 * _ALONG**2 * (1 - _ALONG), _ALONG**3]
)


def path_strokes(data: str) -> list[list[Point]]:
    """Return a path's strokes. Each `M` starts one, and each curve becomes six points."""
    from fontTools.svgLib.path import parse_path

    pen = _Polylines()
    try:
        with np.errstate(all="ignore"):  # absurd numbers are refused as ink
            parse_path(data, pen)
    except DataError:
        raise
    except (ValueError, IndexError, TypeError, ArithmeticError, AttributeError, AssertionError):
        raise DataError(f"{data.strip()[:40]!r} is not SVG path data") from None
    return pen.strokes


def is_closed(data: str) -> bool:
    """Return whether the path ends with a close command, as an outline does."""
    return data.rstrip().endswith(("z", "Z"))


class _Polylines(BasePen):
    def __init__(self) -> None:
        super().__init__()
        self.strokes: list[list[Point]] = []
        self._count = 0

    def _moveTo(self, point: Point) -> None:
        self.strokes.append([])
        self._add([point])

    def _lineTo(self, point: Point) -> None:
        self._add([point])

    def _curveToOne(self, *controls: Point) -> None:
        self._add((_BEZIER @ np.array([self.strokes[-1][-1], *controls])).tolist())

    def _add(self, points: list[Point]) -> None:
        self._count += len(points)
        if self._count > MAX_POINTS:
            raise DataError(f"over {MAX_POINTS:,} points")
        self.strokes[-1] += points
