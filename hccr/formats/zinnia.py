"""Reads Zinnia's S-expressions: `(character (value 十) (strokes ((x y) (x y)) ((x y) (x y))))`."""

import re
from collections.abc import Iterator

from hccr.errors import DataError
from hccr.formats.file import File
from hccr.ink import Ink, Sample

SIGNATURE = r"\s*(?:;[^\n]*\n\s*)*\(\s*character[\s(]"
_START = re.compile(r"\(\s*character(?=[\s(])")
_COMMENT = re.compile(r"^[ \t]*;.*$", re.MULTILINE)
_FIELD = re.compile(r"\s*\(\s*(?!strokes\b)(\w++)\s++(\S[^\s()]*+)\s*\)")
_POINT = r"\(\s*+([^\s()]++)\s++([^\s()]++)\s*+\)"
_STROKE = re.compile(rf"\s*\(((?:\s*+{_POINT})*+)\s*\)")
_STROKES = re.compile(rf"\s*\(\s*strokes((?:{_STROKE.pattern})*+)\s*\)")
_END = re.compile(r"\s*\)\s*")


def read(file: File) -> Iterator[Sample | DataError]:
    text = _COMMENT.sub("", file.text())
    at = len(text) - len(text.lstrip())
    while at < len(text):
        try:
            sample, at = _character(text, at)
        except ValueError as error:
            cause = error if isinstance(error, DataError) else "a coordinate is not a number"
            yield DataError(f"line {text.count(chr(10), 0, at) + 1}: {cause}")
            at = following.start() if (following := _START.search(text, at + 1)) else len(text)
        else:
            yield sample


def _character(text: str, at: int) -> tuple[Sample, int]:
    if not (start := _START.match(text, at)):
        raise DataError("expected (character ...)")
    at, label, strokes = start.end(), None, []
    while not (end := _END.match(text, at)):
        if found := _STROKES.match(text, at):
            for stroke in _STROKE.finditer(found[1]):
                strokes.append([(float(x), float(y)) for x, y in re.findall(_POINT, stroke[1])])
        elif found := _FIELD.match(text, at):
            label = found[2] if found[1] == "value" else label
        else:
            raise DataError("the character is cut off, or its brackets do not match")
        at = found.end()
    return Sample(Ink.from_strokes(strokes), label), end.end()
