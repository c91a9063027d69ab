"""Writes grades as a CSV table, an HTML page or a picture."""

import io
from collections.abc import Sequence
from html import escape
from pathlib import Path

from PIL import Image, PngImagePlugin

from hccr import pages
from hccr.baselines.similarity.measures import NAMES
from hccr.errors import ConfigError
from hccr.grading.grader import Grade
from hccr.grading.overlay import sheet
from hccr.textfiles import csv_text

Graded = Sequence[tuple[str, Grade]]  # each with where it was read
_LEGEND = (
    "On the photo, a heavy orange frame marks a level of D or E, or a character that looks like "
    "another. Below it, grey is the template; the ink is thin and blue where it follows it, and "
    "thick and orange where it strays."
)
COLUMNS = {
    "score": "0 to 100: how near each stroke's place and direction are to the template's",
    "level": "A from 80, B from 65, C from 50, D from 35, else E",
    "looks like": "another character, if the recogniser finds it ten times as likely",
    "correlation": "of the two's pixels. This and the rest are 1 at best, and are not scored",
    "coincidence": "the ink that both have, as a share of the ink that either has",
    "projections": "likeness of the amount of ink in each row and column",
    "skeleton_projections": "the same, of the strokes thinned to one pixel",
    "texture": "likeness of the amount of ink and of edges, wherever they lie",
    "regions": "likeness of the amount of ink in 24 sectors around the middle",
    "skeleton_regions": "the same, of the thinned strokes",
    "grid": "likeness of which squares of a 10 × 10 grid are inked",
}


def check_path(path: Path) -> None:
    """Raise ConfigError unless the suffix names a kind of report."""
    if path.suffix.lower() not in (".csv", ".html", ".png"):
        raise ConfigError(f"{path}: the name must end in .csv, .html or .png")


def table(grade: Grade) -> tuple[list[str], list[list[str]]]:
    """Return a header, and a row for each character."""
    rows = [
        [one.char, f"{one.score:.0f}", one.level, one.read_as if one.flagged else ""]
        + [f"{value:.2f}" for value in one.similarities.values()]
        for one in grade.characters
    ]
    return ["", "score", "level", "looks like", *NAMES], rows


def spreadsheet(graded: Graded) -> bytes:
    """Return a CSV with a row for each grade. Excel reads UTF-8 only after a byte-order mark."""
    rows = (
        {
            "source": source,
            "text": grade.text,
            "score": grade.score,
            "level": grade.level,
            "characters": "  ".join(f"{c.char} {c.score:.0f} {c.level}" for c in grade.characters),
            "flagged": "  ".join(f"{c.char}→{c.read_as}" for c in grade.characters if c.flagged),
            "missing": " ".join(grade.missing),
            "extra": " ".join(grade.extra),
        }
        for source, grade in graded
    )
    columns = ["source", "text", "score", "level", "characters", "flagged", "missing", "extra"]
    return csv_text(columns, rows).encode("utf-8-sig", "backslashreplace")


def write(graded: Graded, path: Path, suffix: str) -> None:
    """Write the kind of report that the suffix names."""
    if suffix.lower() == ".csv":
        path.write_bytes(spreadsheet(graded))
    elif suffix.lower() == ".png":
        mark = PngImagePlugin.PngInfo()
        mark.add_text("Software", "hccr")  # so that it is never read as handwriting
        _stacked(graded).save(path, "PNG", pnginfo=mark)
    else:
        path.write_text(_page(graded), "utf-8", "backslashreplace")


def _marked_photo(grade: Grade) -> Image.Image | None:
    marks = [
        (c.box, f"{c.char} {c.score:.0f} {c.level}{'?' * c.flagged}", c.flagged or c.level > "C")
        for c in grade.characters
        if c.box
    ]
    return grade.photo.marked(marks) if grade.photo and marks else None


def _stacked(graded: Graded) -> Image.Image:
    """Draw every character over its template, and under them the marked photos."""
    parts = [sheet([one for _, grade in graded for one in grade.characters])]
    parts += filter(None, (_marked_photo(grade) for _, grade in graded))
    size = max(part.width for part in parts), sum(part.height for part in parts)
    whole, top = Image.new("RGB", size, "white"), 0
    for part in parts:
        whole.paste(part, (0, top))
        top += part.height
    return whole


def _page(graded: Graded) -> str:
    parts = [f"<p>{_LEGEND}</p>"]
    for source, grade in graded:
        parts.append(f"<h2>{escape(source)}: {grade.score:.0f}, level {grade.level}</h2>")
        parts += [f"<p><strong>{escape(grade.remark)}</strong></p>"] * bool(grade.remark)
        for picture, kind in ((_marked_photo(grade), "JPEG"), (sheet(grade.characters), "PNG")):
            if picture:
                picture.save(file := io.BytesIO(), kind, quality=88)
                parts.append(pages.picture(file.getvalue(), grade.text, kind.lower()))
        parts.append(pages.table(*table(grade)))
    explained = (f"<dt>{name}</dt><dd>{escape(meaning)}</dd>" for name, meaning in COLUMNS.items())
    return pages.page("Neatness", [*parts, f"<h3>The columns</h3><dl>{''.join(explained)}</dl>"])
