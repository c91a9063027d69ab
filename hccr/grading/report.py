"""Grades as a table, a page or a picture."""

import io
from collections.abc import Sequence
from html import escape
from pathlib import Path

from hccr import pages
from hccr.baselines.similarity.measures import NAMES
from hccr.errors import ConfigError
from hccr.grading.grader import Grade
from hccr.grading.overlay import sheet
from hccr.storage import staged
from hccr.textfiles import csv_text

Graded = Sequence[tuple[str, Grade]]  # each with where it was read


def check_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".html", ".png"):
        raise ConfigError(f"{path}: the name must end in .csv, .html or .png")


def table(grade: Grade) -> tuple[list[str], list[list[str]]]:
    rows = [
        [one.char, f"{one.score:.0f}", one.level, one.read_as if one.flagged else ""]
        + [f"{value:.2f}" for value in one.similarities.values()]
        for one in grade.characters
    ]
    return ["", "score", "level", "looks like", *NAMES], rows


def spreadsheet(graded: Graded) -> bytes:
    """A row a file. Excel reads UTF-8 only after a byte-order mark."""
    rows = (
        {
            "source": source,
            "text": grade.text,
            "score": grade.score,
            "level": grade.level,
            "characters": "  ".join(f"{c.char} {c.score:.0f} {c.level}" for c in grade.characters),
            "flagged": "  ".join(f"{c.char}→{c.read_as}" for c in grade.characters if c.flagged),
        }
        for source, grade in graded
    )
    columns = ["source", "text", "score", "level", "characters", "flagged"]
    return csv_text(columns, rows).encode("utf-8-sig", "backslashreplace")


def write(graded: Graded, path: Path) -> None:
    with staged(path) as new:
        if path.suffix.lower() == ".csv":
            new.write_bytes(spreadsheet(graded))
        elif path.suffix.lower() == ".png":
            sheet([one for _, grade in graded for one in grade.characters]).save(new)
        else:
            new.write_text(_page(graded), "utf-8", "backslashreplace")


def _page(graded: Graded) -> str:
    parts = ["<p>Grey is the printed template. Ink is red where it strays from it.</p>"]
    for source, grade in graded:
        png = io.BytesIO()
        sheet(grade.characters).save(png, "PNG")
        parts.append(f"<h2>{escape(source)}: {grade.score:.0f}, level {grade.level}</h2>")
        parts += [pages.picture(png.getvalue(), grade.text), pages.table(*table(grade))]
    return pages.page("Neatness", parts)
