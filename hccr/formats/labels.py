"""What character a folder of pictures stands for."""

import functools
import json
import re
from pathlib import Path

from hccr import charsets
from hccr.errors import DataError
from hccr.textfiles import read_text

_LABEL_FILE = re.compile(
    r"(labels?|class(es)?|chars?|characters|charset|char_dict|dict)\.(txt|csv|tsv|json)"
)
_CODE_POINT = re.compile(r"(?:u\+?|uni|0x)([0-9a-f]{4,6})", re.IGNORECASE)
_NUMBER = re.compile(r"[0-9]{1,9}")
_SEPARATOR = r"(?:\s*[,;:=]\s*|\s+)"
_NUMBER_FIRST = re.compile(rf'"?(?P<number>[0-9]{{1,9}})"?{_SEPARATOR}(?P<label>\S+?)[,;]*')
_LABEL_FIRST = re.compile(rf'(?P<label>\S+?){_SEPARATOR}"?(?P<number>[0-9]{{1,9}})"?[,;]*')


def label_from_name(name: str) -> str | None:
    """One character, or its code point as in U+4E00."""
    if found := _CODE_POINT.fullmatch(name):
        return chr(code) if (code := int(found[1], 16)) < 0x110000 else None
    return name if charsets.characters(name) == [name] else None


def folder_label(folders: list[Path]) -> str | None:
    """`folders` are the picture's own and those above it."""
    folder = folders[0]
    if not _NUMBER.fullmatch(folder.name):
        return label_from_name(folder.name)
    numbers = _numbered_folders(folder.parent)
    if (path := label_file(folders)) is None:
        if len(folder.name) == 1 and max(numbers) < 10:
            return folder.name
        return None
    labels = _read_label_file(path, min(numbers), max(numbers))
    if int(folder.name) not in labels:
        raise DataError(f"{path.name} has no label for folder {folder.name}")
    return labels[int(folder.name)]


def label_file(folders: list[Path]) -> Path | None:
    """Beside numbered folders, or one level up, where train/ and test/ share it."""
    if not _NUMBER.fullmatch(folders[0].name):
        return None
    return next(filter(None, map(_label_file_in, folders[1:3])), None)


def forget() -> None:
    """Folders and label files are read once a pass, not once a picture."""
    for function in (_label_file_in, _numbered_folders, _read_label_file):
        function.cache_clear()


@functools.cache
def _label_file_in(folder: Path) -> Path | None:
    found = sorted(path for path in folder.iterdir() if _LABEL_FILE.fullmatch(path.name.lower()))
    if len(found) > 1:
        raise DataError(
            f"both {found[0].name} and {found[1].name} could be the label file; keep one"
        )
    return found[0].resolve() if found else None


@functools.cache
def _numbered_folders(parent: Path) -> list[int]:
    return [int(path.name) for path in parent.iterdir() if _NUMBER.fullmatch(path.name)]


@functools.cache
def _read_label_file(path: Path, lowest: int, highest: int) -> dict[int, str]:
    try:
        text = read_text(path)
        entries = _json_entries(text) if path.suffix.lower() == ".json" else _text_entries(text)
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    if isinstance(entries, list):
        if lowest > 0 and highest != len(entries):
            raise DataError(
                f"{path.name}: its lines could count from 0 or from 1; write each as `number label`"
            )
        entries = dict(enumerate(entries, min(lowest, 1)))
    return {number: label_from_name(label) or label for number, label in entries.items()}


def _json_entries(text: str) -> list[str] | dict[int, str]:
    try:
        value = json.loads(text)
        if isinstance(value, list):
            return [str(label) for label in value]
        if all(isinstance(number, int) for number in value.values()):
            return {number: label for label, number in value.items()}
        return {int(number): str(label) for number, label in value.items()}
    except (ValueError, AttributeError, RecursionError):
        raise DataError(
            "expected a JSON list of labels, or an object of numbers and labels"
        ) from None


def _text_entries(text: str) -> list[str] | dict[int, str]:
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if all(label_from_name(_unquoted(line)) for line in lines):
        return [_unquoted(line) for line in lines]
    lines = [line for line in lines if line.strip(",;")]
    for pattern in (_NUMBER_FIRST, _LABEL_FIRST):
        rows = [pattern.fullmatch(line) for line in lines]
        while rows and rows[0] is None and len(rows) > len(lines) - 3:
            del rows[0]  # a title or a header
        if rows and all(rows):
            entries = {int(row["number"]): _unquoted(row["label"]) for row in rows if row}
            if len(entries) < len(rows):
                raise DataError("a number has two labels")
            return entries
    raise DataError("expected one character a line, or lines of `number label`")


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell
