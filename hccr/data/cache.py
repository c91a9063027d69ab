"""Builds each set of files into a store once, and finds it again by content."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from filelock import FileLock

from hccr.console import log, progress_bar
from hccr.data.store import FORMAT_VERSION, Record, Store, write_store
from hccr.errors import DataError
from hccr.formats import find_files, read_file
from hccr.formats.registry import format_of
from hccr.ink import Ink, Sample
from hccr.storage import cache_folder, clear_staging, staged

# Raise this when a reader or the picture clean-up gives other points for the same file.
_READING_VERSION = 1


def open_store(paths: Iterable[str | os.PathLike[str]]) -> Store:
    files = [file for path in paths for file in find_files(Path(path))]
    terms = [form.terms for form in map(format_of, files) if form and form.terms]
    return cached_store(_content_key(files), lambda f: write_store(f, _records(files), terms, []))


def cached_store(key: str, write: Callable[[Path], None]) -> Store:
    """Of several processes that ask for one key, one writes and the others wait."""
    home = cache_folder("stores") / key
    home.mkdir(exist_ok=True)
    folder = home / f"v{FORMAT_VERSION}.{_READING_VERSION}"
    with FileLock(home / "lock"):
        try:
            store = Store(folder)
        except (OSError, ValueError, KeyError):  # absent or damaged
            clear_staging(home)
            shutil.rmtree(folder, ignore_errors=True)
            with staged(folder) as new:
                write(new)
            store = Store(folder)
            log.info(f"Read {len(store):,} samples into the store.")
    for notice in store.notices:
        log.warning(notice)
    return store


def _content_key(files: list[Path]) -> str:
    """A hash of the bytes, and of the names that give labels and writers. It is remembered
    under the files' sizes and times, so that unchanged files are not read again."""
    stats = [(f.absolute(), (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for f in files]
    memo = cache_folder("keys") / hashlib.sha256(ascii(stats).encode()).hexdigest()
    if not memo.exists():
        digest = hashlib.sha256()
        for file in files:
            digest.update(ascii(file.absolute().parts[-2:]).encode())
            with file.open("rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
        with staged(memo) as new:
            new.write_text(digest.hexdigest()[:32])
    return memo.read_text()


def _records(files: list[Path]) -> Iterator[Record]:
    with progress_bar() as bar:
        for file in bar.track(files, description="Reading"):
            for sample in read_file(file):
                yield _ink_of(sample), sample.label, sample.writer


def _ink_of(sample: Sample) -> Ink:
    if sample.label is None:
        raise DataError(
            f'{sample.source}: sample {sample.index} has no label; give strokes a "label", and '
            "put pictures in folders named by their character"
        )
    return sample.to_ink()
