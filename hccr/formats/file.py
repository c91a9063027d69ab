"""A file on its way to a reader."""

from dataclasses import dataclass
from pathlib import Path

from hccr.errors import DataError
from hccr.textfiles import read_bytes, read_text

MAX_DOCUMENT = 64 * 2**20  # bytes of text that are parsed in one piece


@dataclass(frozen=True)
class File:
    path: Path
    # For messages. Inside an archive, `path` is temporary and this is archive/member.
    name: str
    # The folder that an archive was unpacked into; what its files refer to must be inside.
    fence: Path | None = None

    def bytes(self, limit: int = MAX_DOCUMENT) -> bytes:
        return read_bytes(self.path, limit)

    def text(self, limit: int = MAX_DOCUMENT) -> str:
        return read_text(self.path, limit)

    def folders(self) -> list[Path]:
        """Those above the file, nearest first."""
        above = self.path.absolute().parents
        return [folder for folder in above if not self.fence or folder.is_relative_to(self.fence)]


def inside(folder: Path, relative: str) -> Path:
    """The file that a data file refers to, refused if it or a link leads out of `folder`."""
    path = (folder / relative.replace("\\", "/")).resolve()
    if not path.is_relative_to(folder.resolve()):
        raise DataError(f"{relative} is outside the data")
    return path
