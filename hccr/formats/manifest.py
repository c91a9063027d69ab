"""Reads a list of pictures and labels: CSV, `path label` lines, or JSON such as Hugging Face's."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hccr.errors import DataError
from hccr.formats import spellings
from hccr.formats.file import MAX_DOCUMENT, File, inside
from hccr.formats.label_files import label_file_in, read_label_file
from hccr.formats.pictures import HEIF_SUFFIXES, SUFFIXES, open_picture
from hccr.formats.tables import Table, are_characters, are_numbers, json_table, read_table
from hccr.ink import Sample
from hccr.textfiles import MAX_TEXT

_PICTURE = rf"(?i:\.(?:{'|'.join(suffix[1:] for suffix in (*SUFFIXES, *HEIF_SUFFIXES))}))"
# Within the first lines, a picture's name with another cell after or before it.
SIGNATURE = (
    rf"(?![\s]*[<{{\[])(?:[^\n]*\n){{0,8}}?"
    rf"(?:[^\n]*{_PICTURE}(?:[\" ]*[,;\t|，]| +\S{{1,9}} *(?:\n|$))"
    rf"|(?:[^\n,;\t|]{{1,12}}[,;\t|]|[^\0-\x7f]{{1,4}} )[^\n]*{_PICTURE}[\" ]*(?:\n|$))"
)
# The first record names a picture and has no strokes; or pictures are the keys.
JSON_SIGNATURE = (
    rf'(?i)(?!.*"(?:strokes|drawing|ink|traces)"\s*:\s*\[)\s*(?:\{{\s*"[^"\n]*{_PICTURE}"\s*:\s*["\d]'
    rf'|\[?\s*\{{(?=[^{{}}]*{_PICTURE}")[^{{}}]*"(?:{"|".join(spellings.LABEL)})"\s*:)'
)
_SPACED = re.compile(rf"(.*{_PICTURE}) +(\S+)|(\S+) +(.*{_PICTURE})")
_HOMES = ("images", "image", "imgs", "img", "pictures", "data")
_MOST_HOMES = 100


class Listing:
    """The pictures that a table lists, each with its label and perhaps its writer."""

    def __init__(self, file: File, table: Table) -> None:
        self._file, self._lines = file, [line for line, row in table.rows if row]
        columns = table.columns()
        paths = [place for place, cells in columns.items() if any(map(is_picture, cells))]
        if not paths or len(columns) < 2:
            raise DataError("expected rows of a picture's path and its label, as in a/1.png,十")
        self._names = columns.pop(paths[0])
        writers = [columns.pop(p) for p in table.headed(spellings.WRITER) if p in columns]
        self._writers = writers[0] if writers else [""] * len(self._names)
        self._label_file: Path | None = None
        self._labels = self._choose_labels(table, columns)
        self._home = self._find_home([name for name in self._names if name][:20])

    def samples(self) -> Iterator[Sample | DataError]:
        """Yield each row's sample, or what is wrong with the row."""
        rows = zip(self._lines, self._names, self._labels, self._writers, strict=True)
        for line, name, label, writer in rows:
            try:
                if not name or not label:
                    raise DataError("a row needs a path and a label, or a number of the label file")
                if label.isdecimal() and len(label) > 1:
                    raise DataError(
                        f"the label {label} is a number, not a character; put a labels.txt beside "
                        "the list"
                    )
                yield Sample(open_picture(self._existing(self._home, name)), label, writer or None)
            except DataError as error:
                yield DataError(f"line {line}: {name[-80:]}: {error}")

    def files(self) -> list[Path]:
        """Return the pictures that exist, and the label file if the labels are numbers."""
        found = [self._label_file] if self._label_file else []
        for name in self._names:
            with suppress(DataError):
                found.append(self._existing(self._home, name))
        return found

    def _choose_labels(self, table: Table, columns: dict[int, list[str]]) -> list[str]:
        """Return each row's label, from the only column that can hold labels or class numbers."""
        headed = {p: columns[p] for p in table.headed(spellings.LABEL) if p in columns}
        numbering = table.headed(spellings.ROW_NUMBER)
        choices = headed or {p: c for p, c in columns.items() if p not in numbering} or columns
        readings = {place: cells for place, cells in choices.items() if are_characters(cells)}
        numeric = {p: c for p, c in choices.items() if p not in readings and are_numbers(c)}
        for place, cells in numeric.items():
            try:
                labels = self._looked_up(cells)
            except DataError:
                if not readings:
                    raise
                continue
            # Numbers that the label file lacks do not compete with a column of characters.
            if labels and (all(labels) or not readings):
                readings[place] = labels
            elif table.header and not headed:
                readings[place] = cells
        if headed and numeric and not readings:  # digits, or the numbers of another column's hanzi
            numbers = next(iter(numeric.values()))
            rivals = {p: c for p, c in columns.items() if _matches_numbers(c, numbers)}
            readings = numeric | rivals
        readings = readings or choices
        return readings[table.only(readings, "the label", "label")]

    def _looked_up(self, cells: list[str]) -> list[str] | None:
        """Return the label file's character for each number, or None if there is no such file."""
        if (path := next(filter(None, map(label_file_in, self._file.folders()[:2])), None)) is None:
            return None
        self._label_file = path
        numbers = [int(cell) if cell.isdecimal() and len(cell) < 10 else -1 for cell in cells]
        span = min(number for number in numbers if number >= 0), max(numbers)
        labels = read_label_file(path, *span, self._file.conventions.encoding)
        return [labels.get(number, "") for number in numbers]

    def _existing(self, home: Path, name: str) -> Path:
        path, top = home / name.replace("\\", "/"), self._file.archive_root
        try:
            path = inside(top, str(path)) if top else path.resolve()
            if path.is_file():
                return path
        except (OSError, RuntimeError):
            raise DataError("not a usable path") from None
        raise DataError("no such file")

    def _find_home(self, names: list[str]) -> Path:
        """Return the folder that the paths start from: the list's own, or one near it."""

        def holds(home: Path) -> bool:
            for name in names:
                with suppress(DataError):
                    return bool(self._existing(home, name))
            return False

        own, *above = self._file.folders()
        part = re.sub(r"[-_]?(labels?|list|gt)$", "", self._file.path.stem) or "."
        usual = [own, own / part, *(own / h / part for h in _HOMES), own / f"{part}_images"]
        usual += [*(own / h for h in _HOMES), *above[:1]]
        usual += [folder / h / p for folder in above[:1] for h in _HOMES for p in (part, ".")]
        if home := next(filter(holds, usual), None):
            return home
        others = sorted(path for path in own.iterdir() if path.is_dir())[:_MOST_HOMES]
        if len(found := list(filter(holds, others))) > 1:
            raise DataError(
                f"{names[0]} is in both {found[0].name} and {found[1].name}; give the whole path"
            )
        return found[0] if found else own


def read(file: File) -> Iterator[Sample | DataError]:
    return Listing(file, _table(file)).samples()


def companions(file: File) -> list[Path]:
    """Return the pictures that the list names, and its label file."""
    return Listing(file, _table(file)).files()


def is_picture(cell: Any) -> bool:
    """Return whether the cell is a picture's file name."""
    return isinstance(cell, str) and re.search(rf"{_PICTURE}$", cell) is not None


def _table(file: File) -> Table:
    text = file.text(MAX_TEXT if file.path.suffix.lower() == ".jsonl" else MAX_DOCUMENT)
    if re.match(r'\s*\[?\s*\{\s*"', text):
        return json_table(text)
    if not re.search(rf'{_PICTURE}[" ]*[,;\t|，]|[,;\t|，][^\n]*{_PICTURE}', text[:4096]):
        text = "\n".join(map(_with_tabs, text.split("\n")))
    return read_table(text, lambda row: any(map(is_picture, row)), "\t;,|，")


def _with_tabs(line: str) -> str:
    """Put tabs between the cells of a `path label` line, whose path may have spaces of its own."""
    found = _SPACED.fullmatch(line.strip()[:4096])
    return "\t".join(filter(None, found.groups()) if found else line.split())


def _matches_numbers(cells: list[str], numbers: list[str]) -> bool:
    """Return whether the cells are characters that match the numbers one to one."""
    pairs = set(zip(cells, numbers, strict=True))
    one_to_one = len(pairs) == len(set(cells)) == len(set(numbers))
    return one_to_one and are_characters(cells) and not "".join(cells).isascii()
