"""Reads glyphs from GlyphWiki's dump, whose KAGE format lists segments and placed components."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hccr.charsets import is_hanzi
from hccr.errors import DataError
from hccr.synth.glyph import Component, Glyph, component_name
from hccr.textfiles import read_text

TERMS = "Skeletons from GlyphWiki: any use"
_BOX, _MAX_DUMP, _MAX_DEPTH, _MAX_SEGMENTS = 200, 2**30, 30, 1000
_PLACE, _SPECIAL = 99, 0
_LEFT_HOOK, _UP_HOOK, _CORNER_START = 4, 5, 22
# Regional, positional and minor variants count as one component.
_VARIANT = re.compile(r"(-(?:[a-z]{1,2}\d{0,2}|\d\d|var-\d+))*(@\d+)?$")
_CHARACTER = re.compile(r"u([0-9a-f]{4,5})(-g)?")
# Radicals with code points of their own, and the characters whose ink can stand in for them.
_STAND_INS = {
    component_name(radical): component_name(character)
    for radical, character in zip(
        "訁釒飠𩙿糹𤣩⺼⻌⻍⺾⺮⻏⻖𧾷⺡⺅⺘⺖", "言金食食糸王月辶辶艹𥫗阝阝𧾷氵亻扌忄", strict=True
    )
}
# Glyphs that are drawn wrongly, and the ones to use instead. scripts/check-skeletons finds them.
_CORRECTIONS = {
    "u5349": "u5349-j",  # 卉 points to 午
    "u7d2f-02@2": "u7d2f-02",  # 累 as a right side fills the box, and covers the left of 嫘
    # The left side of 祺 has its old printed form, 示, and people write 礻.
    **dict.fromkeys(["u793a-01", "u793a-01-var-001", "u793a-01-var-006"], "u793b-01"),
}
_LEFT_TO_FONTS = {"肞"}  # it has 义 for 叉, and there is no better glyph


def _curves() -> dict[int, NDArray[np.float64]]:
    """Return for each kind of segment the weights that turn its control points into a polyline."""
    t = np.linspace(0, 1, 5)[:, None]
    quadratic = np.hstack([(1 - t) ** 2, 2 * t * (1 - t), t**2])
    cubic = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    bend = np.array([[1, 0, 0], [0.15, 0.85, 0], [0, 0.85, 0.15], [0, 0, 1]])
    sweep = np.vstack([[1, 0, 0, 0], np.pad(quadratic, ((0, 0), (1, 0)))])
    return {1: np.eye(2), 2: quadratic, 3: bend, 4: bend, 6: cubic, 7: sweep}


_CURVES = _curves()


@dataclass(frozen=True)
class _Outline:
    controls: NDArray[np.float64]  # [segments, 4, 2], the last point repeated where there are fewer
    kinds: list[tuple[int, int, int]]  # of the segment, its start and its end
    components: list[Component]  # spans of segments


class GlyphWiki:
    """A reader of GlyphWiki's `dump_newest_only.txt`, or of the same as `name<TAB>data` lines."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._outlines: dict[str, _Outline | None] = {}
        try:
            lines = read_text(path, _MAX_DUMP).splitlines()
        except DataError as error:
            raise DataError(f"{path}: {error}") from None
        rows = (re.split(r"[|\t]", line) for line in lines)
        self._data = {row[0].strip(): row[-1].strip() for row in rows if ":" in row[-1] and row[1:]}
        if not self._data:
            raise DataError(f"{path}: not GlyphWiki's dump; expected `name | related | data` rows")

    def characters(self) -> list[str]:
        """Return every ideograph that has a glyph, in code point order."""
        codes = sorted({int(m[1], 16) for name in self._data if (m := _CHARACTER.fullmatch(name))})
        return [label for label in map(chr, codes) if is_hanzi(label) and label in self]

    def __contains__(self, label: str) -> bool:
        return self._find(label) is not None

    def glyph(self, label: str) -> Glyph | None:
        """Return the label's glyph, in its mainland form if there is one, or else None."""
        outline = self._find(label)
        return None if outline is None else _drawn(outline)

    def _find(self, label: str) -> _Outline | None:
        if label in _LEFT_TO_FONTS:
            return None
        name = component_name(label)
        return self._outline(f"{name}-g", 0) or self._outline(name, 0)  # -g is the mainland form

    def _corrected(self, name: str) -> str:
        better = _CORRECTIONS.get(name) or _CORRECTIONS.get(name.partition("@")[0], name)
        return better if better in self._data else name

    def _outline(self, name: str, depth: int) -> _Outline | None:
        name = self._corrected(name)
        name = name if name in self._data else name.partition("@")[0]
        if name not in self._data or depth > _MAX_DEPTH:
            return None
        if name not in self._outlines:
            self._outlines[name] = None  # what a glyph that contains itself finds
            try:
                self._outlines[name] = self._parse(self._data[name], depth)
            except (ValueError, IndexError, OverflowError):
                raise DataError(f"{self._path}: glyph {name} is not valid KAGE data") from None
        return self._outlines[name]

    def _parse(self, data: str, depth: int) -> _Outline | None:
        controls: list[NDArray[np.float64]] = []
        kinds: list[tuple[int, int, int]] = []
        components: list[Component] = []
        for fields in (row.split(":") for row in data.split("$") if row):
            numbers = [_number(field) for field in fields] + [0.0] * 11
            kind = int(numbers[0]) % 100
            if kind == _PLACE:
                if (inner := self._outline(fields[7], depth + 1)) is None:
                    return None
                name, first = _VARIANT.sub("", self._corrected(fields[7]), 1), len(kinds)
                kinds += inner.kinds
                components.append(Component(_STAND_INS.get(name, name), first, len(kinds)))
                components += [Component(n, a + first, b + first) for n, a, b in inner.components]
                controls.append(_placed(inner.controls, numbers))
            elif kind in _CURVES:
                given = np.reshape(numbers[3:11], (4, 2))
                controls.append(given[np.arange(4).clip(max=_CURVES[kind].shape[1] - 1)][None])
                kinds.append((kind, int(numbers[1]) % 100, int(numbers[2]) % 100))
            elif kind == _SPECIAL and controls:
                controls = [_turned(np.concatenate(controls), numbers)]
                if numbers[1]:  # mirrored or turned, they no longer look like their names
                    components = []
            if len(kinds) > _MAX_SEGMENTS:
                return None
        if not kinds:
            return None
        return _Outline(np.concatenate(controls), kinds, list(dict.fromkeys(components)))


def _number(field: str) -> float:
    return float(field) if re.fullmatch(r"-?\d{1,6}(\.\d*)?", field) else 0.0


def _placed(controls: NDArray[np.float64], row: list[float]) -> NDArray[np.float64]:
    """Fit a component into its box, after any stretch. A stretch moves only an inner point."""
    target, source = np.array(row[1:3]), np.array(row[9:11])
    if target.any():
        if target[0] > _BOX / 2:
            target[0] -= _BOX
        else:
            source[:] = 0
        source, target = source + _BOX / 2, target + _BOX / 2
        bound = np.where(controls < source, controls.min((0, 1)), controls.max((0, 1)))
        span = np.where(bound == source, 1, bound - source)
        controls = target + (controls - source) / span * (bound - target)
    corner = np.array(row[3:5])
    return corner + controls * (row[5:7] - corner) / _BOX


def _turned(controls: NDArray[np.float64], row: list[float]) -> NDArray[np.float64]:
    """Mirror or turns the segments that lie inside a box."""
    low, high = np.array(row[3:5]), np.array(row[5:7])
    (x, y), (width, height) = np.moveaxis(controls - low, -1, 0), high - low
    changes = {
        (97, 0): (x, height - y),
        (98, 0): (width - x, y),
        (99, 1): (width - y, x),
        (99, 2): (width - x, height - y),
        (99, 3): (y, height - x),
    }
    changed = np.stack(changes.get((int(row[1]), int(row[2])), (x, y)), -1) + low
    inside = ((controls >= low) & (controls <= high)).all((1, 2), keepdims=True)
    return np.where(inside, changed, controls)


def _drawn(outline: _Outline) -> Glyph:
    """Turn segments into pen strokes. Hooks are added, and a turn at a corner stays one stroke."""
    borders = {edge for _, *edges in outline.components for edge in edges}
    rows: list[tuple[float, float, int]] = []
    starts, stroke = [], -1
    for number, (kind, start, end) in enumerate(outline.kinds):
        weights = _CURVES[kind]
        line = (weights @ outline.controls[number, : weights.shape[1]]).tolist()
        x, y = line[-1]
        hook = min(14, 0.3 * (abs(x - line[0][0]) + abs(y - line[0][1])))
        if end == _LEFT_HOOK:
            line.append((x - hook, y - hook / 2))
        elif end == _UP_HOOK:
            line.append((x + hook / 6, y - 1.3 * hook))
        meets = rows and abs(rows[-1][0] - line[0][0]) + abs(rows[-1][1] - line[0][1]) < 5
        stroke += not (meets and start == _CORNER_START and number not in borders)
        starts.append(len(rows))
        rows += [(x / _BOX, y / _BOX, stroke) for x, y in line]
    starts.append(len(rows))
    # A single segment is too plain to find in real ink, and the whole is no component.
    components = tuple(
        Component(name, starts[first], starts[last])
        for name, first, last in outline.components
        if 1 < last - first < len(outline.kinds)
    )
    return Glyph(np.array(rows, np.float32), components)
