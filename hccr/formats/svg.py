"""Reads SVG whose paths are pen strokes, as KanjiVG and drawing widgets write it."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from fontTools.misc.transform import Identity, Transform

from hccr.errors import DataError
from hccr.formats import markup
from hccr.formats.file import File
from hccr.formats.svg_paths import Point, is_closed, path_strokes
from hccr.ink import Ink, Sample
from hccr.ink.strokes import MAX_POINTS

SIGNATURE = markup.root_signature("svg|kanjivg")
_GROUPS = ("svg", "g", "a", "kanji")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_TRANSFORM = re.compile(r"(\w{4,9})\s*+\(([^()]*+)\)")
_INHERITED = ("fill", "stroke", "visibility")


def read(file: File) -> Iterator[Sample | DataError]:
    """Yield one sample, or one for each character of KanjiVG's single file."""
    root = markup.parse(file)
    for drawing in root.findall("kanji") or [root]:
        try:
            yield _sample(drawing)
        except DataError as error:
            yield error


def _sample(drawing: Element) -> Sample:
    strokes, points = [], 0
    for stroke in _strokes(drawing, Identity, {}):
        strokes.append(stroke)
        if (points := points + len(stroke)) > MAX_POINTS:
            raise DataError(f"over {MAX_POINTS:,} points")
    if not strokes:
        raise DataError("it has no pen strokes; save filled outlines as a picture instead")
    label = next(filter(None, (group.get("element") for group in drawing.iter("g"))), None)
    return Sample(Ink.from_strokes(strokes), label)


def _strokes(element: Element, placed: Transform, above: dict[str, str]) -> Iterator[list[Point]]:
    declared = (part.partition(":") for part in element.get("style", "").split(";"))
    style = above | element.attrib | {name.strip(): value.strip() for name, _, value in declared}
    if style.get("display") == "none":
        return
    placed = placed.transform(_transform(element.get("transform", "")))
    if element.tag in _GROUPS:
        inherited = {name: style[name] for name in _INHERITED if name in style}
        for child in element:
            yield from _strokes(child, placed, inherited)
    elif (data := _path_data(element)) and _is_a_stroke(data, style, element.tag):
        yield from map(placed.transformPoints, path_strokes(data))


def _path_data(element: Element) -> str | None:
    def point(*names: str) -> str:
        return " ".join(str([*_numbers(element.get(name, "")), 0][0]) for name in names)

    match element.tag:
        case "path":
            return element.get("d")
        case "polyline" | "polygon" if points := element.get("points"):
            return f"M{points}{'Z' * (element.tag == 'polygon')}"
        case "line":
            return f"M{point('x1', 'y1', 'x2', 'y2')}"
        case "circle" if float(point("r")) <= 5:  # a tap of the pen
            return f"M{point('cx', 'cy')}"
    return None


def _is_a_stroke(data: str, style: dict[str, str], tag: str) -> bool:
    """Return whether a shape is a pen stroke. An open, unpainted one counts: CSS may paint it."""
    if style.get("visibility") == "hidden":
        return False
    fill = style.get("fill")
    filled = fill not in (None, "none", "transparent")
    if style.get("stroke", "none") != "none":
        return not (filled and is_closed(data))
    return tag == "circle" or not (filled or (fill is None and is_closed(data)))


def _numbers(text: str) -> list[float]:
    return list(map(float, _NUMBER.findall(text)))


def _transform(text: str) -> Transform:
    found = Identity
    for name, arguments in _TRANSFORM.findall(text):
        match name, _numbers(arguments):
            case _, numbers if not all(map(math.isfinite, numbers)):
                raise DataError(f"the transform {name} has an infinite number")
            case "matrix", [_, _, _, _, _, _] as numbers:
                found = found.transform(numbers)
            case "translate", [x, *more]:
                found = found.translate(x, [*more, 0][0])
            case "scale", [x, *more]:
                found = found.scale(x, [*more, x][0])
            case "rotate", [degrees, *centre]:
                x, y = [*centre, 0, 0][:2]
                found = found.translate(x, y).rotate(math.radians(degrees)).translate(-x, -y)
            case "skewX" | "skewY", [degrees]:
                angles = math.radians(degrees), 0
                found = found.skew(*(angles if name == "skewX" else angles[::-1]))
            case _:
                raise DataError(f"the transform {name}({arguments[:40]}) is not SVG's")
    return found
