"""Finds the handwriting among the files under some paths."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hccr.console import log
from hccr.errors import DataError
from hccr.formats import archives, casia, labels, pictures
from hccr.formats.file import USUAL, Conventions, File
from hccr.formats.outputs import is_own_folder, is_own_table
from hccr.formats.registry import KNOWN, Format, diagnose, format_of

EXPECTED = f"{KNOWN}, zip or tar"
_JUNK = ("__MACOSX", "__pycache__", "$RECYCLE.BIN", "@eaDir", "Thumbs.db", "desktop.ini")
_MOST_NAMED = 60  # files named in a notice; enough for one from each pupil of a class


@dataclass(frozen=True)
class Found:
    """A file to read, its format, and the other files that reading it needs."""

    file: File
    format: Format | None  # None for an archive
    companions: list[Path]

    @cached_property
    def terms(self) -> str | None:
        """Return the terms of use that a model inherits, if the file's format or name tells."""
        if self.format and self.format.terms:
            return self.format.terms
        return casia.TERMS if casia.is_copy(self.file, self.companions) else None


def find_files(
    paths: Iterable[str | os.PathLike[str]],
    conventions: Conventions = USUAL,
    notify: Callable[[str], None] = log.warning,
) -> list[Found]:
    """List the files and archives to read, each once, in a fixed order. `notify` gets notices."""
    labels.forget()
    found: list[Found] = []
    given = [Path(path).expanduser() for path in paths]
    for path in given:
        file = File(path, str(path), given=path, conventions=conventions, notify=notify)
        if not path.exists():
            raise DataError(f"{path}: no such file or folder")
        if len(given) > 1 and _is_output(path):  # as `data/*` would name it
            notify(f"{path} was not read: hccr wrote it")
        elif path.is_dir():
            if not (inside := in_folder(file)):
                raise DataError(f"{path}: no handwriting in here; expected {EXPECTED}")
            found += inside
        elif single := _identify(file, named=True):
            found.append(single)
        else:
            unknown = DataError(f"not a kind of file that hccr reads ({EXPECTED})")
            unknown = DataError("hccr wrote it, and it is no data") if _is_output(path) else unknown
            raise DataError(f"{path}: {diagnose(path, unknown) if path.is_file() else unknown}")
    if given and not found:
        raise DataError(f"{given[0]}: hccr wrote it, and it is no data")
    return list({os.path.abspath(f.file.path): f for f in found}.values())  # noqa: PTH100


def in_folder(folder: File) -> list[Found]:
    """List the handwriting under a folder. Each file inherits the folder's other `File` fields."""
    root = folder.path
    files = [
        replace(folder, path=path, name=str(Path(folder.name, path.relative_to(root))), root=root)
        for path in _walk(root, set())
    ]
    found = [one for file in files if (one := _identify(file, named=False))]
    if claimed := {path for one in found for path in one.companions}:
        found = [one for one in found if one.file.path.resolve() not in claimed]
    # A .rar beside the folder that it was unpacked into is no obstacle.
    found = [one for one in found if one.format or not archives.is_foreign(one.file.path)] or found
    taken = {one.file.path for one in found}
    left = [f.path for f in files if f.path not in taken and f.path.resolve() not in claimed]
    if found and left:
        names = [str(path.relative_to(root)) for path in left[:_MOST_NAMED]]
        more = f" and {len(left) - len(names):,} more" if len(left) > len(names) else ""
        folder.notify(f"{folder.name}: passed over, as no handwriting: {', '.join(names)}{more}")
    return found


def _identify(file: File, named: bool) -> Found | None:
    if not file.path.is_file():
        if file.path.is_symlink() and not file.path.exists():
            raise DataError(f"{file.name}: the link leads nowhere")
        return None
    format = format_of(file.path, named)
    # Pictures come by the million, and looking into each would make every start slow.
    if file.path.suffix.lower() not in pictures.SUFFIXES and archives.is_archive(file.path):
        return Found(file, None, [])
    if format is None or (not named and format.is_part(file)):
        return None
    if (not format.suffixes or format.name == "JSON") and is_own_table(file.path):
        return None
    silent = replace(file, notify=lambda notice: None)  # reading gives the same notices
    try:
        return Found(file, format, format.companions(silent))
    except DataError:  # reading meets the same fault, where it can be skipped
        return Found(file, format, [])


def _is_output(path: Path) -> bool:
    return is_own_folder(path) if path.is_dir() else path.is_file() and is_own_table(path)


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in visited:  # links may form a loop
        return
    visited.add(real)
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.name in _JUNK:
            continue
        yield from _walk(path, visited) if path.is_dir() and not is_own_folder(path) else [path]
