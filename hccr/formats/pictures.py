"""A picture of one character, labelled by the folder that it is in."""

from collections.abc import Iterator
from pathlib import Path

from PIL import Image

from hccr.errors import DataError, first_line
from hccr.ink import Sample

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")


def read(path: Path) -> Iterator[Sample]:
    folder = path.absolute().parent.name
    yield Sample(open_picture(path), folder if len(folder) == 1 else None)


def open_picture(path: Path) -> Image.Image:
    try:
        with Image.open(path) as picture:
            picture.load()
            return picture
    except (OSError, ValueError, SyntaxError) as error:
        raise DataError(f"not a whole picture ({first_line(error)})") from None
