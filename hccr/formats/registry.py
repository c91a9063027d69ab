"""Lists the formats, and chooses the reader for a file."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from hccr.errors import DataError
from hccr.formats import (
    casia,
    dgrl,
    gnt,
    inkml,
    json_ink,
    manifest,
    parquet,
    pdf,
    pictures,
    point_table,
    pot,
    svg,
    tegaki,
    transcripts,
    unipen,
    zinnia,
)
from hccr.formats.file import File
from hccr.ink import Sample
from hccr.textfiles import opening


@dataclass(frozen=True)
class Format:
    """A file format: its reader, and how its files are recognised."""

    name: str
    # Yields a DataError in place of a bad sample, and raises one if it cannot go on. Each has the
    # place and the cause; the caller adds the file's name.
    read: Callable[[File], Iterator[Sample | DataError]]
    # Endings that make a file this format's, however damaged it is.
    suffixes: tuple[str, ...] = ()
    # For files with other endings: a pattern that the start of their text matches.
    signature: str | None = None
    # Other files that reading needs, such as a label file. They are part of the cache key.
    companions: Callable[[File], list[Path]] = lambda file: []
    # Whether a file in a folder exists only to be included by others.
    is_part: Callable[[File], bool] = lambda file: False
    # The terms of use that a model trained on such files inherits, if the format implies any.
    terms: str | None = None
    # Whether the reader itself decides which way y points.
    turns_y: bool = False
    # Such files stand in folders for other reasons too, so a bad one there only gets a notice.
    incidental: bool = False


_PICTURES = Format("pictures", transcripts.read, pictures.SUFFIXES, None, transcripts.companions)
FORMATS = [
    Format("CASIA POT", pot.read, (".pot",), terms=casia.TERMS),
    Format("CASIA GNT", gnt.read, (".gnt", ".gntx"), terms=casia.TERMS),
    Format("CASIA DGRL", dgrl.read, (".dgrl",), terms=casia.TERMS),
    _PICTURES,
    replace(_PICTURES, name="HEIC", suffixes=pictures.HEIF_SUFFIXES, incidental=True),
    Format("PDF", pdf.read, (".pdf",), pdf.SIGNATURE, pictures.companions, incidental=True),
    Format("Parquet", parquet.read, (".parquet",), None, parquet.companions, turns_y=True),
    Format("JSON of pictures", manifest.read, (), manifest.JSON_SIGNATURE, manifest.companions),
    Format("JSON", json_ink.read, (".jsonl", ".ndjson"), json_ink.SIGNATURE, turns_y=True),
    Format("InkML", inkml.read, (".inkml",), inkml.SIGNATURE, turns_y=True),
    Format("SVG", svg.read, (".svg",), svg.SIGNATURE, incidental=True),
    Format("Tegaki XML", tegaki.read, signature=tegaki.SIGNATURE),
    Format("Zinnia", zinnia.read, signature=zinnia.SIGNATURE),
    Format(
        "UNIPEN",
        unipen.read,
        (".unp", ".unipen"),
        unipen.SIGNATURE,
        unipen.companions,
        unipen.is_part,
        turns_y=True,
    ),
    Format("CSV of pictures", manifest.read, (), manifest.SIGNATURE, manifest.companions),
    Format("CSV of points", point_table.read, (), point_table.SIGNATURE),
]
KNOWN = ", ".join(format.name for format in FORMATS)
_BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}
_BY_NAME = {format.name: format for format in FORMATS}
# Many other things end in these, so in a folder such files must show a signature.
_IF_NAMED = {".json": "JSON", ".csv": "CSV of points", ".tsv": "CSV of points", ".xml": "InkML"}
_WORD = re.compile(r"[\w.]+")
_DOCUMENTS = (".md", ".rst", ".html", ".htm", ".py", ".js", ".ipynb", ".log", ".yaml", ".yml")


def format_of(path: Path, named: bool) -> Format | None:
    """Return a file's format, or None. `named` means the user gave this file, not its folder."""
    suffix = path.suffix.lower()
    if (format := _BY_SUFFIX.get(suffix)) and format.name == "JSON":
        lists_pictures = re.match(manifest.JSON_SIGNATURE, opening(path), re.DOTALL)
        return _BY_NAME["JSON of pictures"] if lists_pictures else format
    if format or (not named and (suffix in _DOCUMENTS or path.stem.lower() == "readme")):
        return format
    start = opening(path)
    for format in FORMATS:
        if format.signature and re.match(format.signature, start, re.DOTALL):
            return format
    if named and suffix in (".csv", ".tsv") and any(map(manifest.is_picture, _WORD.findall(start))):
        return _BY_NAME["CSV of pictures"]
    if named or (suffix == ".json" and not start.strip()):
        return _BY_NAME.get(_IF_NAMED.get(suffix, ""))
    return None


def diagnose(path: Path, error: DataError) -> str:
    """Return the reader's error, or a clearer one if the file is not what its name says."""
    start = opening(path).lstrip().lower()
    if not path.stat().st_size:
        return "the file is empty"
    if start.startswith(("<!doctype html", "<html", "<head", "<body")):
        return "this is a web page, not data; the download probably failed"
    if start.startswith("version https://git-lfs"):
        return "this is a Git LFS pointer, not data; run git lfs pull"
    with path.open("rb") as content:
        head = content.read(2**16)
    for suffix, fits in ((".pot", pot.starts), (".gnt", gnt.starts)):
        if not path.suffix.lower().startswith(suffix) and fits(head):
            return f"this looks like a {suffix} file; give it that ending"
    return str(error)
