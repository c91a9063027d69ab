"""Unpacks zip, tar and single compressed files into a given folder, within limits.

libarchive would do this, but its binding bundles no library, so pip cannot install it everywhere.
"""

import bz2
import gzip
import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import inflate64

from hccr.errors import DataError, first_line
from hccr.formats.file import File
from hccr.formats.member_names import tar_names, zip_names

MAX_DEPTH = 5
MAX_FILES = 5_000_000
MAX_RATIO = 200  # CASIA's archives unpack to under 10 times their size
ALWAYS_ALLOWED = 512 * 2**20

_DEFLATE64 = 9
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    ".alz": (b"ALZ\x01", "unalz FILE"),
    ".rar": (b"Rar!\x1a", "unar FILE"),
    ".7z": (b"7z\xbc\xaf", "7z x FILE"),
}
_SUFFIXES = (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", *_FOREIGN)
# These are zips too, but of a document's or a model's parts.
_NOT_DATA = (".docx", ".xlsx", ".pptx", ".odt", ".ods", ".npz", ".pt", ".pth", ".ckpt", ".whl")
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, OSError, ValueError, NotImplementedError, OverflowError),
)


@dataclass
class Allowance:
    """Counts what one archive and those inside it unpack to, and enforces the limits."""

    limit: int
    bytes: int = 0
    files: int = 0
    depth: int = 0

    @classmethod
    def of(cls, archive: Path) -> "Allowance":
        """Start an allowance whose limit in bytes follows from the archive's size."""
        return cls(max(ALWAYS_ALLOWED, MAX_RATIO * archive.stat().st_size))

    def check(self, more_bytes: int = 0) -> None:
        """Raise `DataError` if a limit is passed, or would be with `more_bytes`."""
        if self.depth >= MAX_DEPTH:
            raise DataError(f"archives are nested more than {MAX_DEPTH} deep")
        if self.files > MAX_FILES or self.bytes + more_bytes > self.limit:
            raise DataError(
                f"unpacks to over {self.limit // 2**20:,} MiB or {MAX_FILES:,} files; if that is "
                "right, unpack it yourself"
            )

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self.depth += 1
        yield
        self.depth -= 1


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def _foreign_tool(path: Path) -> str | None:
    head = _head(path)
    if head.startswith((*_ZIP, *_COMPRESSED)):
        return None
    known = _FOREIGN.items()
    return next((t for s, (m, t) in known if head.startswith(m) or path.suffix.lower() == s), None)


def is_foreign(path: Path) -> bool:
    """Return whether the file is an ALZ, RAR or 7z archive, which hccr cannot unpack."""
    return _foreign_tool(path) is not None


def is_archive(path: Path) -> bool:
    """Return whether the file's content or ending shows it to be an archive of data."""
    suffix, head = path.suffix.lower(), _head(path)
    packed = head.startswith((*_ZIP, *_COMPRESSED)) or head[257:262] == b"ustar"
    return suffix not in _NOT_DATA and (packed or suffix in _SUFFIXES or is_foreign(path))


def unpack(archive: File, folder: Path, allowance: Allowance) -> None:
    """Unpack an archive. Only plain files are written, and only under `folder`."""
    if tool := _foreign_tool(archive.path):
        raise DataError(f"hccr cannot open this kind of archive; unpack it first with `{tool}`")
    allowance.check()
    folder.mkdir()
    try:
        for name, size, chunks in _members(archive):
            allowance.files += 1
            allowance.check(size)
            parts = [p for p in name.replace("\\", "/").split("/") if p not in ("", ".", "..")]
            target = folder.joinpath(*parts)
            if not target.is_relative_to(folder) or len(parts) > 64:  # a drive letter, on Windows
                raise DataError(f"the member name {name[:80]!r} is not a usable path")
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                for chunk in chunks:
                    allowance.bytes += len(chunk)
                    allowance.check()
                    file.write(chunk)
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(f"cannot unpack it; damaged or cut off? ({first_line(error)})") from None


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(stream.read, 2**20), b"")


def _members(file: File) -> Iterator[tuple[str, int, Iterable[bytes]]]:
    archive, head = file.path, _head(file.path)
    if head.startswith(_ZIP) or (archive.suffix.lower() == ".zip" and zipfile.is_zipfile(archive)):
        yield from _zip_members(file)
    elif opener := next((o for magic, o in _COMPRESSED.items() if head.startswith(magic)), None):
        # A tar inside is then met as a nested archive, with its size already counted.
        name = archive.stem + (".tar" if archive.suffix.lower() == ".tgz" else "")
        with opener(archive) as stream:
            yield name, 0, _chunks(stream)
    else:
        yield from _tar_members(file)


def _tar_members(file: File) -> Iterator[tuple[str, int, Iterable[bytes]]]:
    with tarfile.open(file.path, "r:", encoding="utf-8") as tar:
        members = list(islice(tar, MAX_FILES + 1))
        tar.fileobj.seek(tar.offset)  # tarfile takes a cut between members for the end
        if len(members) <= MAX_FILES and tar.fileobj.read(512) != bytes(512):
            raise EOFError(f"no end-of-archive mark at byte {tar.offset}")
        members, dangling = [m for m in members if m.isfile() or m.islnk()], []
        names = tar_names(members, file.conventions.encoding)
        for member, name in zip(members, names, strict=True):
            try:
                content = tar.extractfile(member)
            except (KeyError, RecursionError):
                content = None
            if content:
                yield name, member.size, _chunks(content)
            else:
                dangling.append(name)
    if dangling:
        file.notify(
            f"{file.name}: passed over {len(dangling):,} link(s) to files that it lacks, such as "
            f"{dangling[0][:80]!r}"
        )


def _zip_members(file: File) -> Iterator[tuple[str, int, Iterable[bytes]]]:
    with zipfile.ZipFile(archive := file.path) as zipped:
        remaining = sum(member.file_size for member in zipped.infolist())
        names = zip_names(zipped.infolist(), file.conventions.encoding)
        for member, name in zip(zipped.infolist(), names, strict=True):
            if name.endswith(("/", "\\")):
                continue
            if member.flag_bits & 1:
                raise DataError(f"{name} needs a password; unpack the archive yourself")
            # zipfile would inflate the other methods with no cap on memory.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, _DEFLATE64):
                raise DataError(f"{name} is not stored or deflated; unpack the archive yourself")
            if member.compress_type == _DEFLATE64:
                yield name, remaining, _inflate64(archive, member)
            else:
                with zipped.open(member) as stream:
                    yield name, remaining, _chunks(stream)
            remaining -= member.file_size


def _inflate64(archive: Path, member: zipfile.ZipInfo) -> Iterator[bytes]:
    inflater, checksum = inflate64.Inflater(), 0
    with archive.open("rb") as file:
        file.seek(member.header_offset + 26)
        file.seek(sum(struct.unpack("<HH", file.read(4))), 1)  # the name and the extra field
        for left in range(member.compress_size, 0, -4096):
            if not (packed := file.read(min(left, 4096))):
                break
            chunk = inflater.inflate(packed)
            checksum = zlib.crc32(chunk, checksum)
            yield chunk
    if checksum != member.CRC:
        raise zipfile.BadZipFile(f"bad checksum for {member.filename}")
