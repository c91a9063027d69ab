"""Caches the store that a set of files is read into, under a hash of their content."""

import hashlib
import os
import shutil
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from hccr.console import log
from hccr.data.intake import Intake
from hccr.data.store import Store, write_store
from hccr.errors import DataError
from hccr.formats import pictures
from hccr.formats.file import USUAL, Conventions
from hccr.formats.finding import Found, find_files
from hccr.formats.labels import path_label
from hccr.storage import cache_folder, clear_staging, staged

# Raise this when a reader or the picture clean-up gives other points for the same file.
_READING_VERSION = 6
_A_DAY = 86_400  # seconds


def open_store(
    paths: Iterable[str | os.PathLike[str]],
    skip_bad: bool = False,
    pixels: bool = False,
    conventions: Conventions = USUAL,
) -> Store:
    """Return the store of the samples in these files, reading them unless it is cached.

    With `skip_bad`, bad files are counted and reported instead of raising DataError. Pictures are
    traced into strokes, or with `pixels` kept as grey crops.
    """
    files = find_files(paths, conventions)
    intake = Intake(files, skip_bad, pixels)
    key = _content_key(files) + "-skipping" * skip_bad + "-y-up" * conventions.y_up
    key += f"-{conventions.encoding}" if conventions.encoding else ""

    def write(folder: Path) -> None:
        write_store(folder, intake.records(), intake.terms, intake.notices)
        intake.origins.write(folder)

    keys = key, key + "-pixels"
    key = next(filter(_has_only_strokes, keys), keys[pixels])
    _remove_old_scratch()
    return cached_store(key, write, [found.file.name for found in files])


def _remove_old_scratch() -> None:
    """Remove what killed processes of earlier releases unpacked. Those folders have no lock."""
    for folder in cache_folder("unpacked").glob("tmp*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _A_DAY:
                shutil.rmtree(folder)


def _has_only_strokes(key: str) -> bool:
    """Return whether this store is cached and has no pictures, so that it suits any input."""
    try:
        return not Store.open(_folder(key)).first_picture
    except (OSError, ValueError, KeyError):
        return False


def _folder(key: str) -> Path:
    return cache_folder("stores") / key / f"v1.{_READING_VERSION}"


def cached_store(key: str, write: Callable[[Path], None], files: Sequence[str] = ()) -> Store:
    """Open the store under `key`, or `write` it if it is missing. Other processes wait for it."""
    folder = _folder(key)
    home = folder.parent
    home.mkdir(exist_ok=True)
    with FileLock(home / "lock"):
        try:
            store = Store.open(folder, files)
        except (OSError, ValueError, KeyError):  # absent or damaged
            clear_staging(home)
            shutil.rmtree(folder, ignore_errors=True)
            with staged(folder) as new:
                write(new)
            store = Store.open(folder, files)
            log.info(f"Read {len(store):,} samples into the store.")
    for notice in store.notices:
        log.warning(notice)
    return store


def _content_key(found: list[Found]) -> str:
    """Return a hash of the files' bytes, and of the names that give labels, writers and terms.

    It is remembered under the files' sizes and times, so that unchanged files are not read again.
    """
    files = list(dict.fromkeys(p for one in found for p in (one.file.path, *one.companions)))
    stats = [(f.absolute(), (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for f in files]
    names = {one.file.path: (*_label_and_writer(one), one.terms) for one in found}
    memo = cache_folder("keys") / hashlib.sha256(ascii((stats, names)).encode()).hexdigest()
    if not memo.exists():
        digest = hashlib.sha256()
        for file in files:
            digest.update(ascii((names.get(file), file.name)).encode())
            with file.open("rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
        with staged(memo) as new:
            new.write_text(digest.hexdigest()[:32])
    return memo.read_text()


def _label_and_writer(found: Found) -> tuple[str | None, str | None]:
    if found.format is None:  # an archive's members are named within it
        return None, None
    try:
        return path_label(found.file, loosely=found.format.read is pictures.read)
    except DataError:  # reading meets the same fault
        return None, None
