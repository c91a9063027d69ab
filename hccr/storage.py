"""Where files live, and how they are written so that a crash never leaves half of one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent
STAGING_PREFIX = ".partial-"


def cache_folder(name: str) -> Path:
    """A folder for things that can be built again. `HCCR_CACHE` moves it."""
    folder = Path(os.environ.get("HCCR_CACHE") or platformdirs.user_cache_dir("hccr")) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def bundled_folder(name: str) -> Path:
    """`conf` or `exports`: inside the package in a wheel, beside it in a checkout."""
    inside = _PACKAGE / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


@contextmanager
def staged(destination: Path) -> Iterator[Path]:
    """Yield a path for a new file or folder that replaces `destination` if the block succeeds."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=STAGING_PREFIX, dir=destination.parent) as folder:
        path = Path(folder) / destination.name
        yield path
        for file in path.rglob("*") if path.is_dir() else [path]:
            if file.is_file():
                with file.open("rb+") as written:
                    os.fsync(written.fileno())
        if path.is_dir() and destination.is_dir():
            destination.rename(Path(folder) / f"{destination.name}.old")
        path.replace(destination)


def clear_staging(folder: Path) -> None:
    """Remove what a killed writer left behind. The caller must hold the folder's lock."""
    for leftover in folder.glob(f"{STAGING_PREFIX}*"):
        shutil.rmtree(leftover, ignore_errors=True)
