"""Reads samples from the paths that a user gives, and deals with bad files and samples."""

import functools
import hashlib
import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from hccr.charsets import one_character
from hccr.console import log
from hccr.errors import DataError
from hccr.formats import archives, manifest
from hccr.formats.file import Conventions, File
from hccr.formats.finding import EXPECTED, Found, find_files, in_folder
from hccr.formats.labels import path_label
from hccr.formats.outputs import is_own_picture
from hccr.formats.registry import Format, diagnose
from hccr.ink import Ink, Sample
from hccr.storage import StrPath, cache_folder, scratch_folder


def read_samples(
    paths: StrPath | Iterable[StrPath], *, y_up: bool = False, encoding: str | None = None
) -> Iterator[Sample]:
    """Yield every sample in some files, folders or archives. A bad one raises `DataError`.

    Args:
        paths: One path, or several.
        y_up: The strokes have y pointing up, and are turned over.
        encoding: The encoding of non-Unicode text and of names in archives. None detects it.
    """
    several = [paths] if isinstance(paths, str | os.PathLike) else paths
    yield from Reading().all_samples(find_files(several, Conventions(y_up, encoding)))


class FileError(DataError):
    """A fault that loses a whole file, or the rest of it, and not just one sample."""


class Skipped:
    """Counts bad files and samples or, unless `allowed`, stops at the first."""

    def __init__(self, allowed: bool) -> None:
        self._allowed, self._first = allowed, ""
        self._counts: Counter[str] = Counter()

    def add(self, error: DataError) -> None:
        if not self._allowed:
            raise error
        whole = isinstance(error, FileError)
        self._counts["file(s) from the damage on" if whole else "sample(s)"] += 1
        self._first = self._first or str(error)

    @property
    def notice(self) -> str | None:
        """Describe what was skipped, or return None if nothing was."""
        counts = " and ".join(f"{count:,} bad {kind}" for kind, count in self._counts.items())
        return f"Skipped {counts}; the first: {self._first}" if counts else None

    def report(self, any_read: bool) -> None:
        """Warn of what was skipped, or raise `DataError` if that was everything."""
        if self.notice and not any_read:
            raise DataError(self.notice)
        if self.notice:
            log.warning(self.notice)


@dataclass
class Reading:
    """One pass over files. Each error goes to `on_bad`, and reading goes on unless that raises."""

    on_bad: Callable[[DataError], None] = Skipped(allowed=False).add
    # The terms of use of the data read so far.
    terms: list[str] = field(default_factory=list)
    # Whether a PDF or the like that was found in a folder is left unread if it has no label.
    labelled_only: bool = False
    _passed_over: list[str] = field(default_factory=list, init=False)
    _met_any: bool = field(default=False, init=False)
    # Maps a file's hash to the archive that first held it, or to "" if it is in no archive.
    _holders: dict[bytes, str] = field(default_factory=dict, init=False)

    def all_samples(self, files: Iterable[Found]) -> Iterator[Sample]:
        """Yield the samples of each file. Raises DataError if every file is passed over."""
        return (sample for _, sample in self.numbered_samples(list(files)))

    def numbered_samples(self, files: list[Found]) -> Iterator[tuple[int, Sample]]:
        """Yield each sample with the index in `files` of the file or archive that it is from."""
        if any(found.format is None for found in files):
            self._holders = {_content_hash(found): "" for found in files if found.format}
        for number, found in enumerate(files):
            for sample in self._samples(found, None):
                yield number, sample
        if self._passed_over and not self._met_any:
            raise DataError(self._passed_over[0])

    def _samples(self, found: Found, allowance: archives.Allowance | None) -> Iterator[Sample]:
        if found.format is None:
            yield from self._unpacked(found.file, allowance)
            return
        file, format = found.file, found.format
        incidental = format.incidental and file.root is not None
        for sample in _read(file, format):
            if isinstance(sample, DataError):
                self._fail(file, sample, harmless=incidental)
            elif not isinstance(sample.content, Ink) and is_own_picture(sample.content):
                self._fail(file, DataError("hccr drew it"), harmless=True)
            elif incidental and self.labelled_only and sample.label is None:
                self._fail(file, DataError("it has no label"), harmless=True)
                return
            else:
                self._met_any = True
                if found.terms and found.terms not in self.terms:
                    self.terms.append(found.terms)
                yield sample

    def _fail(self, file: File, error: DataError, harmless: bool = False) -> None:
        if harmless:
            self._passed_over.append(f"{file.name}: {error}")
            file.notify(f"{file.name} was not read: {error}")
        else:
            self._met_any = True
            self.on_bad(type(error)(f"{file.name}: {error}"))

    def _unpacked(self, file: File, outer: archives.Allowance | None) -> Iterator[Sample]:
        allowance = outer or archives.Allowance.of(file.path)
        with scratch_folder(cache_folder("unpacked")) as scratch:
            # Named as the archive is: 十.zip of loose pictures labels them as a folder would.
            folder = scratch.resolve() / (file.path.name.partition(".")[0] or "archive")
            try:
                archives.unpack(file, folder, allowance)
            except DataError as error:
                self._fail(file, FileError(diagnose(file.path, error)))
                return
            if not (inside := in_folder(replace(file, path=folder, archive_root=folder))):
                expected = "" if file.root else f"; expected {EXPECTED}"
                self._fail(file, FileError(f"no handwriting in here{expected}"), bool(file.root))
            with allowance.deeper():
                for found in self._without_copies(inside, file):
                    yield from self._samples(found, allowance)

    def _without_copies(self, members: list[Found], archive: File) -> list[Found]:
        """Leave out the members that also lie unpacked, or that an earlier archive held."""
        new = [
            found
            for found in members
            if not found.format
            or self._holders.setdefault(_content_hash(found), archive.name) == archive.name
        ]
        if copies := len(members) - len(new):
            archive.notify(f"{archive.name}: {copies:,} of its files are copies, and count once")
        return new


def _read(file: File, format: Format) -> Iterator[Sample | DataError]:
    """Yield the file's samples and its faults. A FileError ends it."""
    index = -1
    try:
        for index, sample in enumerate(format.read(file)):
            if isinstance(sample, DataError):
                yield DataError(diagnose(file.path, sample) if index == 0 else sample)
                continue
            try:
                yield _completed(sample, file, format, index)
            except DataError as error:
                yield DataError(f"sample {index}: {error}" if index else error)
        if index < 0:
            raise DataError("there are no samples in it")
    except DataError as error:
        yield FileError(diagnose(file.path, error))
    except OSError as error:
        yield FileError(error.strerror)
    except ModuleNotFoundError as error:
        from hccr.optional import what_to_install

        yield FileError(what_to_install(error) or error)


def _completed(sample: Sample, file: File, format: Format, index: int) -> Sample:
    """Fill in a sample's source and any label from its path, and clean its strokes and label."""
    sample.source, sample.index = file.name, index
    if isinstance(sample.content, Ink):
        sample.content = sample.content.without_strays()
        if file.conventions.y_up and not format.turns_y:
            sample.content = sample.content.flipped()
        if sample.label is None:
            sample.label, writer = path_label(file, loosely=False)
            sample.writer = sample.writer or writer
    sample.label = _checked(sample.label)
    sample.writer = sample.writer and unicodedata.normalize("NFC", sample.writer)
    return sample


@functools.lru_cache(2**16)
def _checked(label: str | None) -> str | None:
    """Return the label without spaces around it, and as a character if it is a code point."""
    if label is None or not (label := label.strip()):
        return None
    label = one_character(label) or label
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in label):
        raise DataError(f"the label {label!a} holds a control code")
    if "\ufffd" in label:
        raise DataError(f"the label {label!a} is damaged, or is read in the wrong encoding")
    return label


def _content_hash(found: Found) -> bytes:
    digest = hashlib.sha256()
    # A picture's one companion is its label file, which would be hashed again for each.
    companions = [] if manifest.is_picture(found.file.path.name) else found.companions
    for path in (found.file.path, *companions):
        with suppress(OSError), path.open("rb") as content:  # reading reports that fault
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.digest()
