"""Reads label files, which say which character each class number stands for."""

import functools
import re
from pathlib import Path

from hccr.charsets import one_character
from hccr.errors import DataError
from hccr.formats import spellings
from hccr.formats.outputs import is_own_table
from hccr.formats.pickled import is_pickle, pickled_table
from hccr.formats.tables import Table, are_characters, are_numbers, json_table, read_table
from hccr.textfiles import opening, read_text

_NAME = re.compile(
    r"(labels?|class(es)?|chars?|characters|charset|char_dict|dict)"
    r"\.(txt|csv|tsv|json|pkl|pickle|p)|char_dict"
)
_LISTS_PICTURES = re.compile(r"\.(png|jpe?g|bmp|gif|tiff?|webp)\b", re.IGNORECASE)
_NUMBERED = "write each line as `number label`"


@functools.cache
def label_file_in(folder: Path) -> Path | None:
    """Return the folder's label file, if it has one."""
    found = sorted(p for p in folder.iterdir() if _NAME.fullmatch(p.name.lower()) and p.is_file())
    # A list of pictures may have such a name too, and people keep a pickle beside its text.
    found = [p for p in found if not (_LISTS_PICTURES.search(opening(p)) or is_own_table(p))]
    found = [path for path in found if not is_pickle(path)] or found
    if len(found) > 1:
        raise DataError(
            f"both {found[0].name} and {found[1].name} could be the label file; keep one"
        )
    return found[0].resolve() if found else None


@functools.cache
def read_label_file(path: Path, lowest: int, highest: int, encoding: str | None) -> dict[int, str]:
    """Return each number's label.

    `lowest` and `highest` are the numbers in use. They say where a list without numbers starts.
    """
    try:
        table = _table(path, encoding)
        numbers, labels = _numbers_and_labels(table)
        if numbers is None:
            labels = labels if table.header else _without_heading(labels, highest, path)
            if lowest > 0 and highest != len(labels):
                raise DataError(f"its lines could count from 0 or from 1; {_NUMBERED}")
            numbers = [str(min(lowest, 1) + place) for place in range(len(labels))]
        found: dict[int, str] = {}
        for number, label in zip(numbers, labels, strict=True):
            if are_numbers([number]) and label and found.setdefault(int(number), label) != label:
                raise DataError(f"the number {number} has two labels")
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    return found


def _table(path: Path, encoding: str | None) -> Table:
    if is_pickle(path):
        return pickled_table(path, encoding)
    text = read_text(path, encoding=encoding)
    if path.suffix.lower() == ".json" or re.match(r'\s*[\[{]\s*"\S', text):
        return json_table(text)
    lines = [(n, [line.strip()]) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    if all(one_character(row[0]) for _, row in lines):  # here a comma or a quote is a label
        return Table([], lines)
    return read_table(text, _is_entry, "\t;,|，:= ")


def _is_entry(row: list[str]) -> bool:
    """Return whether a row is data, and not a title or a header such as `编号,字`."""
    cells = [cell for cell in row if cell]
    if len(cells) == 1:
        return one_character(cells[0]) is not None
    cells = [cell for cell in cells if spellings.plain(cell) not in spellings.HEADINGS]
    return any(one_character(cell) or cell.isdecimal() for cell in cells)


def _numbers_and_labels(table: Table) -> tuple[list[str] | None, list[str]]:
    """Return the column of class numbers, if there is one, and the column of labels."""
    columns = table.columns()
    headed = {place: columns[place] for place in table.headed(spellings.LABEL) if place in columns}
    words = {place: cells for place, cells in columns.items() if not are_numbers(cells)}
    named = {place: cells for place, cells in headed.items() if place in words}
    characters = {p: cells for p, cells in (named or columns).items() if are_characters(cells)}
    last = dict(list(columns.items())[-1:])  # for digits, which stand as `number label`
    label = table.only(characters or named or words or headed or last, "the label", "label")
    numeric = {p: cells for p, cells in columns.items() if p not in words and p != label}
    if not numeric:
        return None, columns[label]
    numbered = table.headed([*spellings.CLASS_NUMBER, *spellings.LABEL])
    choices = {place: numeric[place] for place in numbered if place in numeric} or numeric
    return columns[table.only(choices, "the class's number", "id")], columns[label]


def _without_heading(labels: list[str], highest: int, path: Path) -> list[str]:
    """Drop a heading of one character, such as 字, unless the numbers need it as a class."""
    if len(labels) <= highest + 1 or path.suffix.lower() == ".json" or not labels[1:]:
        return labels
    if spellings.plain(labels[0]) in spellings.LABEL:
        return labels[1:]
    odd = path.suffix.lower().endswith("sv") or labels[0].isascii() != labels[1].isascii()
    if odd and len(labels) == highest + 2:
        raise DataError(f"its first line, {labels[0]}, could be a heading or a class; {_NUMBERED}")
    return labels
