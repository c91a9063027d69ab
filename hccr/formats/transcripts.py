"""Reads pictures, with the text of any NAME.gt.txt beside them, as Tesseract and kraken keep it."""

from collections.abc import Iterator
from pathlib import Path

from hccr.errors import DataError
from hccr.formats import pictures
from hccr.formats.file import File
from hccr.ink import Sample
from hccr.textfiles import read_text


def read(file: File) -> Iterator[Sample]:
    """Yield the picture's pages. A transcript overrules its folder's or its name's label."""
    if (path := _transcript(file)) is None:
        yield from pictures.read(file)
        return
    try:
        texts = read_text(path, encoding=file.conventions.encoding).strip().split("\f")
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    pages = list(pictures.read(file))
    if len(pages) != len(texts):
        raise DataError(
            f"{len(pages)} page(s), but {path.name} has {len(texts)}; a form feed parts two"
        )
    for page, text in zip(pages, texts, strict=True):
        page.label = " ".join(text.split())
        yield page


def companions(file: File) -> list[Path]:
    """Return the files that label the picture."""
    return pictures.companions(file) + ([path.resolve()] if (path := _transcript(file)) else [])


def _transcript(file: File) -> Path | None:
    stem = file.path.stem.removesuffix(".bin").removesuffix(".nrm")  # kraken's cleaned copies
    path = file.path.with_name(f"{stem}.gt.txt")
    return path if path.is_file() else None
