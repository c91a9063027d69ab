"""From the paths that a user gives to samples."""

import functools
import os
import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hccr.errors import DataError
from hccr.formats import archives, labels, pictures
from hccr.formats.file import File
from hccr.formats.registry import KNOWN, Format, diagnose, format_of
from hccr.ink import Sample
from hccr.storage import cache_folder

_JUNK_FOLDERS = ("__MACOSX", "__pycache__", "$RECYCLE.BIN", "@eaDir")


@dataclass(frozen=True)
class Found:
    file: File
    format: Format | None  # None for an archive
    companions: list[Path]


def read_samples(paths: Iterable[str | os.PathLike[str]]) -> Iterator[Sample]:
    """Every sample in some files, folders or archives. The first bad file raises DataError."""
    reading = Reading()
    for found in find_files(paths):
        yield from reading.samples(found)


def find_files(paths: Iterable[str | os.PathLike[str]]) -> list[Found]:
    """The files and archives to read, each once, in a fixed order."""
    labels.forget()
    found: list[Found] = []
    for path in (Path(path).expanduser() for path in paths):
        if not path.exists():
            raise DataError(f"{path}: no such file or folder")
        if path.is_dir():
            found += _in_folder(path, str(path), None)
        elif single := _identify(File(path, str(path)), named=True):
            found.append(single)
        else:
            unknown = DataError(f"not a kind of file that hccr reads ({KNOWN}, zip or tar)")
            raise DataError(f"{path}: {diagnose(path, unknown) if path.is_file() else unknown}")
    return list({os.path.abspath(f.file.path): f for f in found}.values())  # noqa: PTH100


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
    try:
        return Found(file, format, format.companions(file))
    except DataError:  # reading meets the same fault, where it can be skipped
        return Found(file, format, [])


def _in_folder(folder: Path, name: str, fence: Path | None, required: bool = True) -> list[Found]:
    files = (File(p, str(Path(name, p.relative_to(folder))), fence) for p in _walk(folder, set()))
    found = [one for file in files if (one := _identify(file, named=False))]
    if claimed := {path for one in found for path in one.companions}:
        found = [one for one in found if one.file.path.resolve() not in claimed]
    # A .rar beside the folder that it was unpacked into is no obstacle.
    found = [one for one in found if one.format or not archives.is_foreign(one.file.path)] or found
    if required and not found:
        raise DataError(f"{name}: no handwriting in here; expected {KNOWN}, zip or tar")
    return found


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in visited:  # links may form a loop
        return
    visited.add(real)
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.name in _JUNK_FOLDERS:
            continue
        yield from _walk(path, visited) if path.is_dir() else [path]


class Skipped:
    """Counts bad files and samples or, unless `allowed`, stops at the first."""

    def __init__(self, allowed: bool) -> None:
        self._allowed, self._count, self._first = allowed, 0, ""

    def add(self, error: DataError) -> None:
        if not self._allowed:
            raise error
        self._count += 1
        self._first = self._first or str(error)

    @property
    def notice(self) -> str | None:
        return (
            f"Skipped {self._count:,} bad file(s) or sample(s), first {self._first}"
            if self._count
            else None
        )


@dataclass
class Reading:
    """One pass over files. `on_bad` gets each bad file's error; if it returns, the pass goes on."""

    on_bad: Callable[[DataError], None] = Skipped(allowed=False).add
    # Of the formats met so far.
    terms: list[str] = field(default_factory=list)

    def samples(
        self, found: Found, allowance: archives.Allowance | None = None
    ) -> Iterator[Sample]:
        if found.format is None:
            yield from self._unpacked(found.file, allowance)
            return
        if found.format.terms and found.format.terms not in self.terms:
            self.terms.append(found.format.terms)
        file, index = found.file, -1
        try:
            for index, sample in enumerate(found.format.read(file)):
                sample.source, sample.index = file.name, index
                sample.label = _checked(sample.label)
                yield sample
            if index < 0:
                raise DataError("there are no samples in it")
        except DataError as error:
            self.on_bad(DataError(f"{file.name}: {diagnose(file.path, error)}"))
        except OSError as error:
            self.on_bad(DataError(f"{file.name}: {error.strerror}"))

    def _unpacked(self, file: File, outer: archives.Allowance | None) -> Iterator[Sample]:
        allowance = outer or archives.Allowance.of(file.path)
        with tempfile.TemporaryDirectory(dir=cache_folder("unpacked")) as temporary:
            # Named as the archive is: 十.zip of loose pictures labels them as a folder would.
            folder = Path(temporary).resolve() / (file.path.name.partition(".")[0] or "archive")
            try:
                archives.unpack(file.path, folder, allowance)
            except DataError as error:
                self.on_bad(DataError(f"{file.name}: {diagnose(file.path, error)}"))
                return
            with allowance.deeper():
                for found in _in_folder(folder, file.name, folder, required=outer is None):
                    yield from self.samples(found, allowance)


@functools.lru_cache(2**16)
def _checked(label: str | None) -> str | None:
    if label is None or not label.strip():
        return None
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in label.strip()):
        raise DataError(f"the label {label!a} holds a control code")
    if "\ufffd" in label:
        raise DataError(f"the label {label!a} was damaged by saving in the wrong encoding")
    return label.strip()
