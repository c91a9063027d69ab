"""Reads tables: delimited text such as CSV, and JSON records.

Label files, lists of pictures and tables of points all come through here, under two rules. A
header always wins over what the cells look like. A file that stays ambiguous is refused.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hccr.charsets import one_character
from hccr.errors import DataError
from hccr.formats import spellings
from hccr.formats.json_values import top_level_values

Rows = list[tuple[int, list[str]]]
_JUDGED = 2**16  # characters from which the delimiter is chosen
_FOOTER = re.compile(r"(?i)(grand )?totals?:?|[合总總][计計][:：]?|```")
_WHOLE_NUMBER = re.compile(r"[0-9]{1,9}")


@dataclass(frozen=True)
class Table:
    """Cells under their headings.

    Attributes:
        header: The headings as `spellings.plain` gives them. Empty if the table has none.
        rows: Each row's line number and its cells, padded to one width. A blank row has no cells.
    """

    header: list[str]
    rows: Rows

    @classmethod
    def padded(cls, header: list[str], rows: Rows) -> "Table":
        """Make a table of rows that may lack their last cells."""
        width = max([len(header), *(len(row) for _, row in rows)])
        return cls(header, [(line, row and row + [""] * (width - len(row))) for line, row in rows])

    def columns(self) -> dict[int, list[str]]:
        """Return the cells of each column that is not empty, by its index."""
        cells = zip(*(row for _, row in self.rows if row), strict=True)
        return {place: list(column) for place, column in enumerate(cells) if any(column)}

    def headed(self, names: Iterable[str]) -> list[int]:
        """Return the indices of the columns headed by one of `names`, in the order of `names`."""
        return [self.header.index(name) for name in names if name in self.header]

    def only(self, readings: Mapping[int, Sequence[object]], what: str, heading: str) -> int:
        """Choose among candidate columns, given by index. Raise `DataError` unless they agree."""
        if len({tuple(reading) for reading in readings.values()}) == 1:
            return next(iter(readings))
        names = [f"`{self.header[i]}`" if self.header[i:] else str(i + 1) for i in readings]
        choice = f" ({' or '.join(names)})" if names else ""
        raise DataError(
            f"cannot tell which column is {what}{choice}; head exactly one with `{heading}`, and "
            "rename or remove the others"
        )


def read_table(text: str, is_data: Callable[[list[str]], bool], delimiters: str) -> Table:
    """Read delimited text. `is_data` tells a row of data from a title or a header."""
    start = text[:_JUDGED].rpartition("\n")[0] if len(text) > _JUDGED else text

    def rows_that_fit(dialect: tuple[str, bool]) -> int:
        return sum(len(row) > 1 and is_data(row) for _, row in _split(start, *dialect))

    # A quotation mark may be a label, in a file that a script wrote with no quoting.
    dialects = [(delimiter, quoted) for quoted in (True, False) for delimiter in delimiters]
    rows = _split(text, *max(dialects, key=rows_that_fit))
    while rows and (not rows[-1][1] or _FOOTER.fullmatch(rows[-1][1][0])):
        rows.pop()
    first = next((i for i, (_, row) in enumerate(rows) if row and is_data(row)), len(rows))
    above = {i: [*map(spellings.plain, row)] for i, (_, row) in enumerate(rows[:first])}
    known = {i: len(spellings.HEADINGS.intersection(row)) for i, row in above.items()}
    if any(known.values()):
        at = max(known, key=lambda i: (known[i], i))
        body = [(line, [] if row == rows[at][1] else row) for line, row in rows[at + 1 :]]
        return Table.padded(above[at], body)
    wide = [row for row in above.values() if sum(map(bool, row)) > 1]
    return Table.padded(wide[-1] if wide else [], rows[first:])


def json_table(text: str) -> Table:
    """Read JSON or JSON Lines: records, rows, single cells, or an object of keys and cells."""
    items: list[tuple[int, Any]] = []
    for line, value in top_level_values(text):
        if isinstance(value, dict) and len(value) == 1:  # as in {"labels": [...]}
            [inner] = value.values()
            value = inner if isinstance(inner, list | dict) else value
        if isinstance(value, dict) and not _is_record(value):
            value = [[key, cell] for key, cell in value.items()]
        items += [(line, one) for one in (value if isinstance(value, list) else [value])]
    return table_of(items)


def table_of(items: Sequence[tuple[int, Any]]) -> Table:
    """Make a table of parsed records, rows or single cells, each given with its line."""
    records = [spellings.fields(item) for _, item in items if isinstance(item, dict)]
    header = list(dict.fromkeys(key for record in records for key in record))

    def cells(item: Any) -> list[str]:
        if isinstance(item, dict):
            item = list(map(spellings.fields(item).get, header))
        row = item if isinstance(item, list) else [item]
        return [str(cell).strip() if isinstance(cell, str | int | float) else "" for cell in row]

    return Table.padded(header, [(line, cells(item)) for line, item in items])


def are_numbers(cells: Iterable[str]) -> bool:
    """Return whether most of the filled cells are whole numbers. The rest are then bad rows."""
    return _most([_WHOLE_NUMBER.fullmatch(cell) is not None for cell in cells if cell])


def are_characters(cells: Iterable[str]) -> bool:
    """Return whether most of the filled cells are single characters, and are not numbers."""
    filled = [cell for cell in cells if cell]
    return _most([bool(one_character(cell)) for cell in filled]) and not are_numbers(filled)


def number_in(cell: str) -> float | None:
    """Return a cell's number, written with a decimal point or comma, or None if it has none."""
    if re.fullmatch(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", cell) is None:
        return None
    return float(cell.replace(",", "."))


def _is_record(value: dict[str, Any]) -> bool:
    """Tell {"char": "十", "id": 0} from {"十": 0, "字": 1}."""
    fields = spellings.fields(value)
    return any(isinstance(fields[key], str) for key in spellings.HEADINGS.intersection(fields))


def _most(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _split(text: str, delimiter: str, quoted: bool) -> Rows:
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, quoting=quoting
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise DataError(f"line {reader.line_num}: {error}") from None
    return [(line, row if any(row) else []) for line, row in rows]
