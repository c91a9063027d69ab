"""From the paths that a user gives to samples."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from hccr.errors import DataError
from hccr.formats.registry import FORMATS, format_of
from hccr.ink import Sample

_KNOWN = " ".join(suffix for format in FORMATS for suffix in format.suffixes)


def read_samples(paths: Iterable[str | os.PathLike[str]]) -> Iterator[Sample]:
    for path in [file for path in paths for file in find_files(Path(path))]:
        yield from read_file(path)


def find_files(path: Path) -> list[Path]:
    """The file itself, or the readable files under a folder in a fixed order."""
    path = path.expanduser()
    if not path.exists():
        raise DataError(f"{path}: no such file or folder")
    if not path.is_dir():
        return [path]
    files = sorted(f for f in path.rglob("[!.]*") if format_of(f) and f.is_file())
    if not files:
        raise DataError(f"{path}: no handwriting in this folder; expected files ending in {_KNOWN}")
    return files


def read_file(path: Path) -> Iterator[Sample]:
    if (format := format_of(path)) is None:
        raise DataError(f"{path}: unknown kind of file; expected one of {_KNOWN}")
    source, index = str(path), -1
    try:
        for index, sample in enumerate(format.read(path)):
            sample.source, sample.index = source, index
            yield sample
    except DataError as error:
        raise DataError(f"{source}: {error}") from None
    if index < 0:
        raise DataError(f"{source}: the file is empty")
