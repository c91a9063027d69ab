"""Cuts written characters into their components, and puts those parts into other characters."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hccr.compiling import compiled
from hccr.synth import arrays as flat
from hccr.synth.glyph import Glyph, Points, component_name, frame, running_moments

_WORST_CUT = 0.16
_KEPT_SHARE = 0.5
# How much of a part's own offset and size it keeps in its new place.
_OWN_PLACING = 0.6
_CANDIDATES = 4
_GRID = 64  # steps in a frame's spread, which is at most about a quarter of an em


@dataclass(frozen=True)
class _Batch:
    """The parts cut from one component of one character, in units of that component's frame."""

    log_aspect: float
    parts: list[Points]


class Parts:
    """Pieces of written ink, kept by the name of the component that each one shows."""

    def __init__(self) -> None:
        self._filed: dict[str, list[_Batch]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._filed

    def __len__(self) -> int:
        return len(self._filed)

    def file(self, label: str, glyph: Glyph, samples: Iterable[Points]) -> None:
        """Cut the samples of `label` into its glyph's components, and keep the better half.

        Whole samples are kept too, as parts of larger characters.
        """
        frames, whole = glyph.frames, len(glyph.components)
        fitted = [_fitted(sample, frames[whole]) for sample in samples]
        sums = running_moments(glyph.points)
        for number, (name, start, stop) in enumerate(glyph.components):
            rest = np.array(frame(sums[-1] - sums[stop] + sums[start]))
            cuts = sorted(
                (_best_cut(ink, frames[number], rest) for ink in fitted), key=lambda c: c[0]
            )
            kept = cuts[: math.ceil(len(cuts) * _KEPT_SHARE)]
            self._add(name, frames[number], [part for cost, part in kept if cost < _WORST_CUT])
        self._add(
            component_name(label), frames[whole], fitted[: math.ceil(len(fitted) * _KEPT_SHARE)]
        )

    def _add(self, name: str, place: NDArray[np.float64], parts: list[Points]) -> None:
        if parts:
            relative = [flat.quantised(_relative(part, place), _GRID) for part in parts]
            batch = _Batch(math.log(place[2] / place[3]), relative)
            self._filed.setdefault(name, []).append(batch)

    def draw(self, name: str, place: NDArray[np.float64], random: np.random.Generator) -> Points:
        """Return a random part, fitted to the frame `place`. Parts of like proportions are
        preferred, because 女 as a left side is not 女 squeezed."""
        batches, wanted = self._filed[name], math.log(place[2] / place[3])
        *picks, last = random.random(_CANDIDATES + 1).tolist()
        drawn = (batches[int(pick * len(batches))] for pick in picks)
        parts = min(drawn, key=lambda batch: abs(batch.log_aspect - wanted)).parts
        return _put(parts[int(last * len(parts))], place)

    def to_arrays(self, names: Container[str]) -> dict[str, np.ndarray]:
        """Return the parts of the components that have these names, as flat arrays."""
        filed = {name: batches for name, batches in self._filed.items() if name in names}
        batches = [batch for batches in filed.values() for batch in batches]
        return {
            "names": flat.from_texts(filed),
            "batches": flat.from_counts([len(batches) for batches in filed.values()]),
            "log_aspects": np.array([batch.log_aspect for batch in batches], "<f8"),
            "parts": flat.from_counts([len(batch.parts) for batch in batches]),
            **flat.from_points([part for batch in batches for part in batch.parts], _GRID),
        }

    @classmethod
    def from_arrays(cls, arrays: flat.Arrays) -> "Parts":
        """Restore the parts from `to_arrays`."""
        aspects = flat.read_array(arrays, "log_aspects", "f").tolist()
        groups = flat.grouped(flat.read_points(arrays, _GRID), flat.read_counts(arrays, "parts"))
        batches = [_Batch(aspect, group) for aspect, group in zip(aspects, groups, strict=True)]
        by_name = flat.grouped(batches, flat.read_counts(arrays, "batches"))
        parts = cls()
        parts._filed = dict(zip(flat.read_texts(arrays, "names"), by_name, strict=True))
        return parts


@compiled()
def _put(part: Points, place: NDArray[np.float64]) -> Points:
    placed = part.copy()
    for axis in range(2):
        placed[:, axis] = part[:, axis] * place[2 + axis] + place[axis]
    return placed


@compiled()
def _fitted(sample: Points, place: NDArray[np.float64]) -> Points:
    fitted = sample.copy()
    fitted[:, :2] /= max(float(np.ptp(sample[:, 0])), float(np.ptp(sample[:, 1])), 1e-9)
    own = frame(running_moments(fitted)[-1])
    for axis in range(2):
        fitted[:, axis] = (fitted[:, axis] - own[axis]) / own[2 + axis]
    return _put(fitted, place)


@compiled()
def _relative(part: Points, place: NDArray[np.float64]) -> Points:
    own, relative = frame(running_moments(part)[-1]), part.copy()
    for axis in range(2):
        size = (own[2 + axis] / place[2 + axis]) ** _OWN_PLACING / own[2 + axis]
        offset = (own[axis] - place[axis]) / place[2 + axis] * _OWN_PLACING
        relative[:, axis] = (part[:, axis] - own[axis]) * size + offset
    return relative


@compiled()
def _best_cut(
    ink: Points, inside: NDArray[np.float64], outside: NDArray[np.float64]
) -> tuple[float, Points]:
    """Find the strokes whose frame is nearest the component's. Return their cost and points.

    They are one run of whole strokes, or all but one run. The second form finds an enclosure such
    as 囗, which is closed after what it holds.
    """
    sums = running_moments(ink)
    lifts = [i for i in range(len(ink) + 1) if i in (0, len(ink)) or ink[i, 2] != ink[i - 1, 2]]
    best, first, last, inverted = np.inf, 0, len(ink), False
    for a in lifts:
        for b in lifts:
            if 0 < b - a < len(ink):
                run, rest = frame(sums[b] - sums[a]), frame(sums[-1] - sums[b] + sums[a])
                for flip in (False, True):
                    part, other = (rest, run) if flip else (run, rest)
                    share = part[4] / sums[-1, 0] - inside[4] / (inside[4] + outside[4])
                    cost = 0.5 * share**2
                    for i in range(4):
                        weight = 1 if i < 2 else 4  # a stray stroke shows most in the spread
                        cost += weight * ((part[i] - inside[i]) ** 2 + (other[i] - outside[i]) ** 2)
                    if cost < best:
                        best, first, last, inverted = cost, a, b, flip
    part_points = np.concatenate((ink[:first], ink[last:])) if inverted else ink[first:last].copy()
    return np.sqrt(best), part_points
