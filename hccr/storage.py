"""Locates hccr's folders, and writes files so that a crash or a slip loses nothing.

`staged` makes a write atomic. `Output` also guards what is already at a path that a user names.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs

from hccr.errors import ConfigError

StrPath = str | os.PathLike[str]

_PACKAGE = Path(__file__).parent
STAGING_PREFIX = ".partial-"
_LOCK, _LOCK_TAKEN = ".hccr-lock", ".hccr-lock-taken"


def _cache_root() -> Path:
    return Path(os.environ.get("HCCR_CACHE") or platformdirs.user_cache_dir("hccr"))


def cache_folder(name: str) -> Path:
    """Create and return a folder in the cache. The variable `HCCR_CACHE` moves the cache."""
    folder = _cache_root() / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        advice = f"{error.strerror}; set HCCR_CACHE to a folder that hccr may write to"
        raise OSError(error.errno, advice, str(folder)) from None
    return folder


def bundled_folder(name: str) -> Path:
    """Return `conf` or `exports`, which is inside the package in a wheel, or else beside it."""
    inside = _PACKAGE / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield an empty temporary folder under `parent`, and remove it afterwards.

    The folder is locked while it is in use. If the process is killed, the next call for the same
    parent, or for any place in the cache, finds it unlocked and removes it.
    """
    from filelock import FileLock  # late, because recognition alone writes nothing

    _remove_abandoned(parent.glob(f"{STAGING_PREFIX}*"))
    if parent.is_relative_to(cache := _cache_root()):
        for depth in ("*", "*/*"):
            _remove_abandoned(cache.glob(f"{depth}/{STAGING_PREFIX}*"))
    with (
        tempfile.TemporaryDirectory(prefix=STAGING_PREFIX, dir=parent) as folder,
        ExitStack() as held,
    ):
        with suppress(OSError, NotImplementedError):  # some cluster file systems have no locks
            held.enter_context(FileLock(Path(folder, _LOCK)))
            Path(folder, _LOCK_TAKEN).touch()
            held.callback(Path(folder, _LOCK_TAKEN).unlink, missing_ok=True)
        (inside := Path(folder, "new")).mkdir()
        yield inside


def _remove_abandoned(folders: Iterable[Path]) -> None:
    from filelock import FileLock

    for folder in folders:
        with suppress(OSError, NotImplementedError):  # Timeout, for one in use, is an OSError
            if (folder / _LOCK_TAKEN).exists():
                with FileLock(folder / _LOCK, blocking=False):
                    abandoned = (folder / _LOCK_TAKEN).exists()
                if abandoned:
                    shutil.rmtree(folder)


@contextmanager
def staged(destination: Path) -> Iterator[Path]:
    """Yield a path for a new file or folder that replaces `destination` if the block succeeds.

    This is for hccr's own places: the cache, and the inside of a run or a sweep. A path that a
    user names goes through `Output`.
    """
    destination.parent.mkdir(parents=True, exist_ok=True)
    with scratch_folder(destination.parent) as folder:
        yield (new := folder / destination.name)
        _flush(new)
        if new.is_dir() and destination.is_dir():
            destination.rename(folder / f"{destination.name}.old")
        new.replace(destination)


def clear_staging(folder: Path) -> None:
    """Remove what a killed writer left behind. The caller must hold the folder's lock."""
    for leftover in folder.glob(f"{STAGING_PREFIX}*"):
        shutil.rmtree(leftover, ignore_errors=True)


class Output:
    """A file or folder that a user has asked a command to write.

    Without `force`, a command never replaces a file that it did not write, or that has changed
    since. It never replaces its own input. This is checked when the object is made, so make it
    before the slow work. It is checked again as the result moves into place.

    A folder is replaced file by file, so other files in it survive even `force`. What was written
    is recorded in the cache; without that record, an earlier output counts as the user's own.

    Args:
        path: Where to write.
        command: Names the kind of output. A command may replace only outputs of the same kind.
        force: Whether the user gave `--force`.
        inputs: The files and folders that the command reads. `None` entries are ignored.
        replace_own: False for results that cannot be made again, such as a tuned model. Then even
            an unchanged earlier output needs `force`.

    Example:
        output = Output(path, "grade", force=options.force, inputs=options.files)
        ...
        with output.writing() as new:
            new.write_text(table)
    """

    def __init__(
        self,
        path: StrPath,
        command: str,
        *,
        force: bool = False,
        inputs: Iterable[StrPath | None] = (),
        replace_own: bool = True,
    ) -> None:
        self.path, self._command = Path(path), command
        self._force, self._replace_own = force, replace_own
        self._inputs = {_identity(Path(one)) for one in inputs if one} - {None}
        if self.path.is_dir() and _identity(self.path) in self._inputs:
            raise ConfigError(f"{self.path}: this is the command's own input; name another output")
        if not (force and self.path.is_dir()):
            for file in _files(self.path):
                if file == self.path or not file.name.startswith("."):  # such as .DS_Store
                    self._check(file, surely_replaced=file == self.path)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a path for the new file or folder, which moves into place if the block succeeds."""
        parent = self.path if self.path.is_dir() else self.path.parent
        parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(parent) as folder:
            yield (new := folder / self.path.absolute().name)
            _flush(new)
            moves = {file: self.path / file.relative_to(new) for file in _files(new)}
            if new.is_dir() and self.path.is_file():
                raise ConfigError(f"{self.path}: this is a file; name a folder")
            existing = {target for target in moves.values() if os.path.lexists(target)}
            for target in existing:
                self._check(target)
            if os.path.lexists(self.path) or new.is_file():
                self._move_files(moves, existing)
            else:
                new.rename(self.path)  # fails if another process has just filled that folder
        with suppress(OSError):  # a read-only cache only costs a --force next time
            for target in moves.values():
                self._record_of(target).write_text(_digest(target))

    def _move_files(self, moves: dict[Path, Path], existing: set[Path]) -> None:
        for file, target in moves.items():
            if target not in existing:
                target.parent.mkdir(parents=True, exist_ok=True)
                target.touch(exist_ok=False)  # of two processes that get this far, one fails
            file.replace(target)

    def _check(self, file: Path, surely_replaced: bool = True) -> None:
        """Raise ConfigError unless the existing `file` may be replaced."""
        if file.is_dir():
            raise ConfigError(f"{file}: this is a folder; name a file")
        own = self._is_unchanged_output(file)
        places = [file] if own else [file, *file.resolve().parents]
        if surely_replaced and any(_identity(place) in self._inputs for place in places):
            raise ConfigError(f"{file}: this is the command's own input; name another output")
        if not (self._force or (own and self._replace_own)):
            why = ", and hccr did not write it or it has changed since" * self._replace_own
            raise ConfigError(f"{file}: already exists{why}; name another output, or add --force")

    def _is_unchanged_output(self, file: Path) -> bool:
        try:
            return self._record_of(file).read_text() == _digest(file)
        except OSError:
            return False

    def _record_of(self, file: Path) -> Path:
        key = ascii((self._command, str(file.resolve()))).encode()
        return cache_folder("written") / hashlib.sha256(key).hexdigest()[:32]


def _files(path: Path) -> Iterator[Path]:
    """Yield the file at `path`, or all those under the folder there, except half-written ones."""
    if not path.is_dir():
        yield from [path] * os.path.lexists(path)
        return
    for folder, folders, names in os.walk(path):
        folders[:] = [name for name in folders if not name.startswith(STAGING_PREFIX)]
        yield from (Path(folder, name) for name in sorted(names))


def _flush(path: Path) -> None:
    for file in _files(path):
        with file.open("rb+") as written:
            os.fsync(written.fileno())


def _identity(path: Path) -> tuple[int, int] | None:
    """Return the device and inode, which all names of a file share, or None if it is missing."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_dev, found.st_ino


def _digest(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
