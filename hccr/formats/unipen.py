"""Reads UNIPEN. A component is a run of points, and a segment picks components by number, often
from an included file. y points up."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hccr.errors import DataError
from hccr.formats.file import MAX_DOCUMENT, File, inside
from hccr.ink import Ink, Sample
from hccr.ink.strokes import MAX_POINTS
from hccr.textfiles import decode, read_bytes

_OPENERS = "VERSION|INCLUDE|COMMENT|DATA_[A-Z]+|HIERARCHY|COORD|SEGMENT|LEXICON|PEN_DOWN|WRITER_ID"
SIGNATURE = rf"\s*\.(?:{_OPENERS})\s"
MAX_INCLUDES = 64
_STATEMENT = re.compile(r"^\.([A-Z][A-Z_]*)", re.MULTILINE)
_SEGMENT = re.compile(r'\s*(\S+)\s+(\S+)(?:\s+[^\s"]+)?(?:\s+"((?:[^"\\]|\\.)*+"?)")?', re.DOTALL)
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)")
_RANGE = re.compile(r"(\d{1,9})(?::(\d{1,9}))?(?:-(\d{1,9})(?::(\d{1,9}))?)?")
_LARGER_THAN_CHARACTERS = {"WORD", "LINE", "SENTENCE", "PARAGRAPH", "PAGE", "TEXT", "STROKE"}

# None is a move with the pen up. A bad component spoils only the segments that use it.
_Component = NDArray[np.float64] | DataError | None


@dataclass
class _Segment:
    level: str
    components: str
    label: str | None
    writer: str | None
    first: int  # components are numbered from the start of their set


def read(file: File) -> Iterator[Sample | DataError]:
    components: list[_Component] = []
    segments: list[_Segment] = []
    channels, writer, first, previous = ["X", "Y"], None, 0, ""
    for keyword, text in _whole_components(_statements(file, file.path, [])):
        if keyword == "COORD":
            channels = text.split()
        elif keyword == "WRITER_ID":
            writer = " ".join(text.split()) or None
        elif keyword == "START_SET":
            first = len(components)
        elif keyword in ("PEN_DOWN", "PEN_UP") and text.strip():  # empty ones get no number
            components.append(
                _points(text, channels, len(components)) if keyword == "PEN_DOWN" else None
            )
        elif keyword == "SEGMENT":
            if not (found := _SEGMENT.match(text)) or text.count('"') == 1:
                raise DataError(
                    f".SEGMENT {text.strip()[:40]}: expected a level, components and a label"
                )
            label = found[3] and re.sub(r"\\(.)", r"\1", found[3])
            segments.append(_Segment(found[1], found[2], label, writer, first))
        elif keyword == "COMMENT" and previous == "SEGMENT" and writer is None:
            # The UCI pen digits: class, writer and serial number.
            numbers = re.fullmatch(r"\s*\d+\s+(\d+)\s+\d+\s*", text)
            if numbers:
                segments[-1].writer = f"{file.path.name}:{numbers[1]}"
        previous = keyword
    for segment in [s for s in segments if s.level not in _LARGER_THAN_CHARACTERS] or segments:
        try:
            ink = Ink.from_strokes(_strokes(segment, components))
            yield Sample(ink, segment.label, segment.writer)
        except DataError as error:
            yield DataError(f".SEGMENT {segment.level} {segment.components[:40]}: {error}")


def is_part(file: File) -> bool:
    """Return whether the file has no segments, and so exists only to be included."""
    if file.path.stat().st_size > MAX_DOCUMENT:
        return False
    return b".SEGMENT" not in file.bytes().replace(b"\0", b"")


def companions(file: File) -> list[Path]:
    """Return the files that this one includes, directly or through others."""
    included: list[Path] = []
    for _ in _statements(file, file.path, included):
        pass
    return included


def _whole_components(statements: Iterator[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """Yield the statements with each component's points joined. A component runs on to the next pen
    statement, and any keywords between its points are yielded after it."""
    pen, rows, held, width = None, [""], [("", "")], 2
    for keyword, text in chain(statements, [("START_SET", "")]):
        if keyword in ("PEN_DOWN", "PEN_UP", "START_SET", "COORD"):
            if pen:
                yield pen, "\n".join(rows)
                yield from held
            pen, rows, held = keyword if keyword.startswith("PEN") else None, [text], []
            width = len(text.split()) if keyword == "COORD" else width
        elif pen and not keyword.endswith(("_FREQ", "_SCORES")):  # those hold rows of numbers too
            lines = text.split("\n")
            while len(lines) > 1 and _is_row(lines[-1], width):
                lines.pop()
            rows += text.split("\n")[len(lines) :]
            held.append((keyword, "\n".join(lines)))
        if not pen:
            yield keyword, text


def _is_row(line: str, width: int) -> bool:
    words = line.split()
    return len(words) in (0, width) and all(map(_NUMBER.fullmatch, words))


def _statements(file: File, path: Path, included: list[Path]) -> Iterator[tuple[str, str]]:
    data = read_bytes(path, MAX_DOCUMENT)
    try:
        pieces = _STATEMENT.split(decode(data, file.conventions.encoding))
    except DataError:
        if re.search(rb"\.SEGMENT[^\n]*[\x80-\xff]", data):
            raise
        pieces = _STATEMENT.split(decode(data, "latin-1"))  # no label depends on the encoding
    if included:  # its first rows may go on with a component of the file that includes it
        yield "", "\n" + pieces[0]
    for keyword, text in zip(pieces[1::2], pieces[2::2], strict=True):
        if keyword != "INCLUDE":
            yield keyword, text
            continue
        name, _, rows = text.strip().partition("\n")
        if target := _find_include(file, name.strip().strip('"')):
            included.append(target)
            size = sum(one.stat().st_size for one in included)
            if len(included) > MAX_INCLUDES or size > MAX_DOCUMENT:
                raise DataError(f".INCLUDE {name}: a loop, or too many or too large includes")
            yield from _statements(file, target, included)
        yield "", "\n" + rows


def _find_include(file: File, name: str) -> Path | None:
    """Find an include beside the file, or in the include/ beside its data/, as UNIPEN has it."""
    folders = file.folders()
    homes = [folders[0], folders[0] / "include"]
    homes += [f.parent / "include" for f in folders[:-1] if f.name.lower() == "data"][:1]
    try:
        found = next((path for home in homes if (path := inside(home, name)).is_file()), None)
    except (DataError, OSError, RuntimeError):
        raise DataError(f".INCLUDE {name[:80]}: outside the data, or not a usable path") from None
    if found is None and not name.lower().endswith(".doc"):  # those hold only descriptions
        raise DataError(f".INCLUDE {name[:80]}: not beside the file or in include/")
    return found


def _points(text: str, channels: list[str], number: int) -> _Component:
    try:
        rows = np.array(text.split(None, MAX_POINTS * len(channels)), np.float64)
        rows = rows.reshape(-1, len(channels))
        if len(text.strip().partition("\n")[0].split()) % len(channels):
            raise ValueError
        return rows[:, [channels.index("X"), channels.index("Y")]] * [1, -1]
    except ValueError:
        expected = f"up to {MAX_POINTS:,} rows of {' '.join(channels)}"
        return DataError(f"component {number}: expected {expected}, with X and Y")


def _strokes(segment: _Segment, components: list[_Component]) -> list[NDArray[np.float64]]:
    strokes, points = [], 0
    for part in segment.components.split(","):
        if not (found := _RANGE.fullmatch(part)):
            raise DataError("expected components such as 3, 3-5, 3,7 or 3:10-4:20")
        first, last = (segment.first + int(n) for n in (found[1], found[3] or found[1]))
        last_point = found[4] if found[3] else found[2]
        if not first <= last < len(components):
            raise DataError(f"there are only {len(components)} components; is the file cut off?")
        for number in range(first, last + 1):
            if isinstance(component := components[number], DataError):
                raise component
            if component is not None:
                stop = int(last_point) + 1 if last_point and number == last else None
                strokes.append(component[int(found[2] or 0) if number == first else 0 : stop])
                points += len(component)
            if points > MAX_POINTS:
                raise DataError(f"over {MAX_POINTS:,} points")
    return strokes
