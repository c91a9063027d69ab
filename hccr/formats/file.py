"""The file that a reader is given, with what is known of its origin and conventions."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hccr.console import log
from hccr.errors import DataError
from hccr.textfiles import decode, named_encoding, read_bytes

MAX_DOCUMENT = 64 * 2**20  # bytes of text that are parsed in one piece


@dataclass(frozen=True)
class Conventions:
    """What the user says about files, where the files themselves do not.

    Args:
        y_up: Strokes have y pointing up. Formats that always do are flipped without this.
        encoding: The encoding of non-Unicode text and of names in archives. None detects it.
    """

    y_up: bool = False
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            object.__setattr__(self, "encoding", named_encoding(self.encoding))


USUAL = Conventions()


@dataclass(frozen=True)
class File:
    """A data file, or a folder or archive of them, and where it was found."""

    path: Path
    # For messages. Inside an archive, `path` is temporary and this is archive/member.
    name: str
    # The folder that an archive was unpacked into; what its files refer to must be inside.
    archive_root: Path | None = None
    # The folder that the user gave, if the file was found in one.
    root: Path | None = None
    # The file, folder or archive that the user gave, under which this was found.
    given: Path | None = None
    conventions: Conventions = USUAL
    notify: Callable[[str], None] = log.warning

    def bytes(self, limit: int = MAX_DOCUMENT) -> bytes:
        return read_bytes(self.path, limit)

    def text(self, limit: int = MAX_DOCUMENT) -> str:
        return decode(self.bytes(limit), self.conventions.encoding)

    def folders(self) -> list[Path]:
        """Return the folders above the file, nearest first, without leaving its archive."""
        above, top = self.path.absolute().parents, self.archive_root
        return [folder for folder in above if not top or folder.is_relative_to(top)]


def inside(folder: Path, relative: str) -> Path:
    """Resolve a path that a data file refers to. Raise `DataError` if it leads out of `folder`."""
    path = (folder / relative.replace("\\", "/")).resolve()
    if not path.is_relative_to(folder.resolve()):
        raise DataError(f"{relative} is outside the data")
    return path
