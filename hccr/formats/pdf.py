"""Reads PDF, as scanners save it. Each page is a picture."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from hccr.errors import DataError, first_line
from hccr.formats.file import File
from hccr.formats.labels import path_label
from hccr.ink import Sample

SIGNATURE = r"%PDF-\d"
MAX_PAGES = 2000
_DPI, _MOST_PIXELS = 300, 16_000_000
_POINTS_AN_INCH = 72


def read(file: File) -> Iterator[Sample]:
    """Yield each page as a sample. No script or form of the document is run."""
    import pypdfium2

    try:
        with closing(pypdfium2.PdfDocument(file.path)) as document:
            if len(document) > MAX_PAGES:
                raise DataError(f"over {MAX_PAGES:,} pages; split it")
            for page in document:
                with closing(page):
                    bitmap = page.render(_scale(page), may_draw_forms=False)
                    picture = bitmap.to_pil().convert("RGB")
                yield Sample(picture, *path_label(file, loosely=False))
    except pypdfium2.PdfiumError as error:
        if "password" in str(error).lower():
            raise DataError("it needs a password; save a copy without one") from None
        raise DataError(f"the PDF is damaged or cut off ({first_line(error)})") from None


def _scale(page: Any) -> float:
    width, height = page.get_size()
    if not (min(width, height) > 0 and max(width, height) < 1000 * min(width, height)):
        raise DataError(f"a page of {width:g} × {height:g} points cannot be drawn")
    return min(_DPI / _POINTS_AN_INCH, math.sqrt(_MOST_PIXELS / (width * height)))
