"""Reads a picture of one character, labelled by its folder or its name."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from hccr.errors import DataError, first_line
from hccr.formats.file import File
from hccr.formats.labels import label_file, path_label
from hccr.ink import Sample
from hccr.ink.pixels import MAX_PIXELS

SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".avif"),
    *(".pbm", ".pgm", ".ppm"),
)
HEIF_SUFFIXES = (".heic", ".heif")
# Only these are tried, because some of Pillow's other decoders run outside programs.
_DECODERS = ["PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "AVIF", "PPM"]
_SUBFILE_TYPE = 254  # a TIFF tag


def read(file: File) -> Iterator[Sample]:
    """Yield the picture, or each page of a TIFF."""
    return (Sample(page, *path_label(file)) for page in _pages(file.path))


def companions(file: File) -> list[Path]:
    """Return the label file that the picture's folder needs, if there is one."""
    return [path] if (path := label_file(file.folders())) else []


def open_picture(path: Path | BinaryIO) -> Image.Image:
    """Decode a picture by its content, whatever its name."""
    first, *others = islice(_pages(path), 2)
    if others:
        raise DataError("this TIFF has several pages; save each as a file")
    return first


def _pages(path: Path | BinaryIO) -> Iterator[Image.Image]:
    with _as_data_errors():
        picture = _opened(path)
    with picture:
        with _as_data_errors():
            count = getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1
        for number in range(count):
            with _as_data_errors():
                if number:
                    picture.seek(number)
                    if getattr(picture, "tag_v2", {}).get(_SUBFILE_TYPE, 0) & 1:
                        continue  # a thumbnail
                if picture.width * picture.height > MAX_PIXELS:
                    raise Image.DecompressionBombError
                picture.load()
            yield picture.copy() if count > 1 else picture


@contextmanager
def _as_data_errors() -> Iterator[None]:
    """Turn Pillow's errors into ones that a user can act on, and silence its warnings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Image.DecompressionBombError:
        raise DataError(f"the picture has over {MAX_PIXELS:,} pixels; scale it down") from None
    except Image.UnidentifiedImageError:
        raise DataError(f"not a picture in one of {', '.join(_DECODERS)}, HEIC") from None
    except ModuleNotFoundError:
        raise
    except Exception as error:  # Pillow's decoders raise a dozen kinds
        raise DataError(f"the picture is damaged or cut off ({first_line(error)})") from None


def _opened(source: Path | BinaryIO) -> Image.Image:
    try:
        return Image.open(source, formats=_DECODERS)
    except Image.UnidentifiedImageError:
        with source.open("rb") if isinstance(source, Path) else nullcontext(source) as file:
            file.seek(4)
            if file.read(4) != b"ftyp":
                raise
            file.seek(0)
        from pillow_heif import HeifImageFile  # loaded only for such files

        return HeifImageFile(source)
