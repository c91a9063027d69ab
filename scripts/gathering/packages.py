"""Reads files out of packages, which the user's own npm and apt-get download."""

import re
import shutil
import subprocess
import tarfile
from io import BytesIO
from pathlib import Path, PurePosixPath

from gathering.catalogue import Source


class Unavailable(Exception):
    """Says why a source is not in the folder."""


def fetch(source: Source, downloads: Path) -> dict[str, bytes]:
    """The source's files by name. A package that is in `downloads` is not downloaded again."""
    package = source.npm or source.apt
    folder = downloads / package.replace("/", "-")
    folder.mkdir(exist_ok=True)
    if source.npm:
        command, pattern = ["npm", "pack", "--ignore-scripts", package], "*.tgz"
    else:
        command, pattern = ["apt-get", "download", package], "*.deb"
    if not any(folder.glob(pattern)):
        _run(command, folder)
    if (path := next(folder.glob(pattern), None)) is None:
        raise Unavailable(f"`{' '.join(command)}` left no package")
    packed = (
        path.read_bytes() if source.npm else _run(["dpkg-deb", "--fsys-tarfile", path.name], folder)
    )
    try:
        with tarfile.open(fileobj=BytesIO(packed)) as archive:
            files = {
                PurePosixPath(member.name).name: file.read()
                for member in archive
                if member.isfile() and re.fullmatch(source.files, member.name)
                if (file := archive.extractfile(member))
            }
    except (tarfile.TarError, EOFError):
        raise Unavailable(f"the package {package} is damaged") from None
    if not files:
        raise Unavailable(f"the package {package} does not hold it")
    return files


def _run(command: list[str], folder: Path) -> bytes:
    if (program := shutil.which(command[0])) is None:
        raise Unavailable(f"{command[0]} is not installed")
    done = subprocess.run([program, *command[1:]], cwd=folder, capture_output=True, check=False)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise Unavailable(f"`{' '.join(command)}` failed ({reason})")
    return done.stdout
