"""Cuts lines of pen strokes into pieces. Projection offers the cuts, and no stroke is split."""

from collections.abc import Iterator

import numpy as np

from hccr.lines.layout import Layout, Line, Points
from hccr.lines.pieces import NARROW_COST, SMALL, WIDE_COST, WIDEST, Lattice, Piece

# Lengths are in line thicknesses, and costs in nats.
_DEEPEST_OVERLAP = 1.0  # of neighbours
_CLOSEST_CUTS, _OVERLAP_COST, _GAP_COST = 0.1, 8.0, 12.0


def lattice_of(layout: Layout) -> Lattice:
    """Return the layout's pieces.

    Characters in a grid read well both ways, so the layout with more space between its lines costs
    less.
    """
    return Lattice(list(_pieces(layout)), 0.05 * layout.down - layout.blank)


def _pieces(layout: Layout) -> Iterator[Piece]:
    offset = 0
    for number, line in enumerate(layout.lines):
        order, low, high, thickness = _along(line)
        reach, resume = np.maximum.accumulate(high)[:-1], np.minimum.accumulate(low[::-1])[-2::-1]
        gaps = resume - reach
        cuts = [0, *_offered_cuts((reach + resume) / 2, gaps), len(order)]
        overlaps = np.pad(-gaps, 1).clip(0)
        for first, start in enumerate(cuts[:-1]):
            for last, stop in enumerate(cuts[first + 1 :], first + 1):
                width = high[start:stop].max() - low[start:stop].min()
                if width > WIDEST and last > first + 1:
                    break
                cost = _OVERLAP_COST * overlaps[stop]
                cost += _GAP_COST * max(gaps[start : stop - 1].max(initial=0) - 0.1, 0)
                cost += WIDE_COST * max(width - 1.05, 0) ** 2
                own = order[start:stop]
                small = start > 0 and width < SMALL and _is_a_stop(line, own, thickness)
                cost += 0 if small else NARROW_COST * max(0.65 - width, 0) ** 2
                strokes = sorted(line.strokes[i] for i in own)
                place = offset + first, offset + last, number
                yield Piece(*place, tuple(strokes), width + 0.15, cost, small)
        offset += len(cuts) - 1


def _along(line: Line) -> tuple[list[int], Points, Points, float]:
    """Return the strokes in order along the line, their starts and stops, and its thickness."""
    across = np.concatenate(line.points)[:, 1]
    thickness = max(float(np.ptp(np.percentile(across, [1, 99]))), 0.9)
    order = np.argsort([points[:, 0].mean() for points in line.points]).tolist()
    along = [line.points[i][:, 0] / thickness for i in order]
    return order, np.array([a.min() for a in along]), np.array([a.max() for a in along]), thickness


def _is_a_stop(line: Line, own: list[int], thickness: float) -> bool:
    """Return whether it looks like a comma or a full stop: one short stroke, low in the line."""
    if len(own) > 1 or np.ptp(across := line.points[own[0]][:, 1]) > SMALL * thickness:
        return False
    return bool(across.mean() > np.median([p[:, 1].mean() for p in line.points]) + 0.2 * thickness)


def _offered_cuts(places: Points, gaps: Points) -> list[int]:
    """Return every gap between strokes, and the shallowest overlaps, as counts of strokes
    before."""
    chosen: list[int] = []
    for i in np.argsort(-gaps, kind="stable").tolist():
        near = (abs(places[i] - places[j]) < _CLOSEST_CUTS for j in chosen)
        if gaps[i] >= 0 or (-gaps[i] < _DEEPEST_OVERLAP and not any(near)):
            chosen.append(i)
    return sorted(i + 1 for i in chosen)
