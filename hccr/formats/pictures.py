"""A picture of one character, labelled by the folder that it is in."""

import warnings
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

from hccr.errors import DataError, first_line
from hccr.formats.file import File
from hccr.formats.labels import folder_label, label_file
from hccr.ink import Sample
from hccr.ink.types import MAX_PIXELS

SUFFIXES = (
    ".png",
    ".jpg",
    ".jpeg",
    ".jfif",
    ".bmp",
    ".gif",
    ".tif",
    ".tiff",
    ".webp",
    ".avif",
    ".pbm",
    ".pgm",
    ".ppm",
)
# Named, because some of Pillow's other decoders run outside programs.
_DECODERS = ["PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "AVIF", "PPM"]


def read(file: File) -> Iterator[Sample]:
    yield Sample(open_picture(file.path), folder_label(file.folders()))


def companions(file: File) -> list[Path]:
    return [path] if (path := label_file(file.folders())) else []


def open_picture(path: Path) -> Image.Image:
    too_large = DataError(f"the picture has over {MAX_PIXELS:,} pixels; scale it down")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(path, formats=_DECODERS) as picture,
        ):
            if picture.width * picture.height > MAX_PIXELS:
                raise too_large
            if picture.format == "TIFF" and getattr(picture, "n_frames", 1) > 1:
                raise DataError("this TIFF has several pages; save each as a file")
            picture.load()
            return picture
    except Image.DecompressionBombError:
        raise too_large from None
    except Image.UnidentifiedImageError:
        raise DataError(f"not a picture in one of {', '.join(_DECODERS)}") from None
    except DataError:
        raise
    except Exception as error:  # Pillow's decoders raise a dozen kinds
        raise DataError(f"the picture is damaged or cut off ({first_line(error)})") from None
