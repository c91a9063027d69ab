"""Reads W3C InkML. Each innermost trace group with a `truth` annotation is a sample; if there is
none, the whole document is one."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from hccr.errors import DataError
from hccr.formats import markup
from hccr.formats.file import File
from hccr.ink import Ink, Sample
from hccr.ink.strokes import MAX_POINTS

SIGNATURE = markup.root_signature("ink")
_VALUE = re.compile(
    r"""\s*+([!'"]?)\s*+"""
    r"([-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|#[0-9A-Fa-f]{1,16})|[TF*?])"
)
_ORDER = {"!": 0, "'": 1, '"': 2}
_INK, _FORMATS = ("trace", "traceGroup", "traceView"), ("traceFormat", "context", "inkSource")

Stroke = list[tuple[float, float]]


def read(file: File) -> Iterator[Sample | DataError]:
    root = markup.parse(file)
    if root.tag != "ink":
        raise DataError(f"its root is <{root.tag}>; expected InkML's <ink> or Tegaki's <character>")
    document = _Document(root, file.conventions.y_up)
    labelled = [group for group in root.iter("traceGroup") if _annotation(group, "truth")]
    inner = [
        g for g in labelled if not any(_annotation(c, "truth") for c in g.iterfind(".//traceGroup"))
    ]
    for part in inner or [root]:
        writer = _annotation(part, "writer") or _annotation(root, "writer")
        try:
            ink = Ink.from_strokes(document.strokes(part))
        except DataError as error:
            yield error
        else:
            yield Sample(ink, _annotation(part, "truth"), writer)


def _annotation(element: Element, kind: str) -> str | None:
    return (element.findtext(f"annotation[@type='{kind}']") or "").strip() or None


class _Document:
    def __init__(self, root: Element, y_up: bool) -> None:
        self._y_up = y_up
        # Writers number traces, groups and contexts apart, so an id may stand for one of each.
        self._by_id: dict[str, list[Element]] = {}
        for element in root.iter():
            self._by_id.setdefault(element.get("id", ""), []).append(element)
        self._formats: dict[Element, Element | None] = {}
        # Many writers define one format and never refer to it.
        defined = list(root.iter("traceFormat"))
        self._assign_formats(root, defined[0] if len(defined) == 1 else None)

    def strokes(self, part: Element) -> list[Stroke]:
        """Return the part's strokes. A trace that continues another is joined to it."""
        traces: dict[Element, None] = {}
        self._gather(part, traces, set(), 0)
        strokes: list[Stroke] = []
        unfinished: dict[str, Stroke] = {}  # by the id of its latest trace
        for trace in traces:
            if trace.get("type") == "penUp":
                continue
            points = _decode(trace, self._formats.get(trace), self._y_up)
            stroke = None
            if trace.get("continuation") in ("middle", "end") and unfinished:
                prior = trace.get("priorRef", "").removeprefix("#") or next(reversed(unfinished))
                stroke = unfinished.pop(prior, None)
            if stroke is None:
                strokes.append(stroke := [])
            stroke += points[1:] if stroke[-1:] == points[:1] else points
            if trace.get("continuation") in ("begin", "middle"):
                unfinished[trace.get("id", "")] = stroke
        return strokes

    def _target(self, reference: str, *tags: str) -> Element:
        """Return the element that a reference names, trying each of `tags` in turn."""
        known = self._by_id.get(reference.removeprefix("#") or "#", [])
        for tag in tags:
            if len(found := [element for element in known if element.tag == tag]) > 1:
                raise DataError(
                    f"{reference} refers to {len(found)} <{tag}>s; give each its own id"
                )
            if found:
                return found[0]
        raise DataError(f"{reference} refers to nothing in this file")

    def _gather(
        self, element: Element, traces: dict[Element, None], seen: set[Element], depth: int
    ) -> None:
        if element in seen:
            return
        if depth > markup.MAX_DEPTH:
            raise DataError(f"trace views are nested more than {markup.MAX_DEPTH} deep")
        seen.add(element)
        children = [child for child in element if child.tag in _INK]
        if element.tag == "trace":
            traces[element] = None
        elif reference := element.get("traceDataRef"):
            if element.get("from") or element.get("to"):
                raise DataError(
                    f"the view of {reference} takes part of a trace, which is unsupported"
                )
            children = [self._target(reference, *_INK)]
        for child in children:
            self._gather(child, traces, seen, depth + 1)

    def _assign_formats(self, parent: Element, current: Element | None) -> None:
        for element in parent:
            own = self._format_in(element, 0)
            if element.tag in ("context", "traceFormat"):
                current = current if own is None or parent.tag == "definitions" else own
            elif element.tag == "trace":
                self._formats[element] = current if own is None else own
            else:
                self._assign_formats(element, current if own is None else own)

    def _format_in(self, element: Element, depth: int) -> Element | None:
        if element.tag == "traceFormat":
            return element
        if (
            element.tag in ("context", "inkSource")
            and (own := element.find(".//traceFormat")) is not None
        ):
            return own
        if depth > 10:
            raise DataError("contexts refer to each other in a loop")
        for key in ("traceFormatRef", "inkSourceRef", "contextRef"):
            reference = element.get(key, "#Default")
            if not reference.startswith("#Default") or reference[1:] in self._by_id:
                return self._format_in(self._target(reference, key[:-3], *_FORMATS), depth + 1)
        return None


def _decode(trace: Element, format: Element | None, y_up: bool) -> Stroke:
    place, text = f"trace {trace.get('id', '')}".strip(), (trace.text or "").strip().rstrip(",")
    channels = [] if format is None else format.findall("channel")
    names = [channel.get("name", "").upper() for channel in channels] or ["X", "Y"]
    if not {"X", "Y"} <= set(names):
        raise DataError(f"{place}: its format has no X and Y channels")
    if text.count(",") >= MAX_POINTS:
        raise DataError(f"{place}: over {MAX_POINTS:,} points")
    rows = [_values(point, len(names), place) for point in text.split(",")] if text else []
    axes = []
    for column in (names.index("X"), names.index("Y")):
        turned = bool(channels) and channels[column].get("orientation") == "-ve"
        sign = -1 if turned or (y_up and names[column] == "Y") else 1
        axes.append([sign * value for value in _integrate([row[column] for row in rows], place)])
    return list(zip(*axes, strict=True))


def _values(point: str, needed: int, place: str) -> list[tuple[str, str]]:
    values: list[tuple[str, str]] = []
    at, point = 0, point.rstrip()
    while len(values) < 64 and (found := _VALUE.match(point, at)):
        values.append((found[1], found[2]))
        at = found.end()
    if at < len(point) or len(values) < needed:
        raise DataError(f"{place}: {point.strip()[:40]!r} is not a point of {needed} numbers")
    return values


def _integrate(values: list[tuple[str, str]], place: str) -> Iterator[float]:
    """Decode one channel, in which a prefix switches to values, or first or second differences."""
    order, state = 0, [0.0, 0.0, 0.0]
    for number, (prefix, text) in enumerate(values):
        order = _ORDER.get(prefix, order)
        if text in "TF?" or (number == 0 and (order or text == "*")):
            raise DataError(f"{place}: point {number} has no usable x or y")
        if text == "*":
            value = state[order]
        else:
            value = int(text.replace("#", ""), 16) if "#" in text else float(text)
        speed = (value - state[0] if number else 0.0, value, state[1] + value)[order]
        state = [state[0] + speed if order else value, speed, speed - state[1]]
        yield state[0]
