"""`Sample`, which every reader produces, and `Crop`, a picture that is ready for a model."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hccr.errors import DataError
from hccr.ink.strokes import Ink

if TYPE_CHECKING:
    from PIL.Image import Image


@dataclass(frozen=True, slots=True, eq=False)
class Crop:
    """One character cut from a picture and cleaned: [CROP, CROP], 0 for paper and 255 for ink."""

    pixels: NDArray[np.uint8]
    source: str = ""


@dataclass(slots=True, eq=False)
class Sample:
    """One handwritten character. Its `content` is strokes or a picture, and its `label` and
    `writer` may be unknown. `source` and `index` say where it was read. A picture that is
    `alone` comes from a format that promises one character, with no lines or surroundings."""

    content: Ink | Image
    label: str | None = None
    writer: str | None = None
    source: str = ""
    index: int = 0
    alone: bool = False

    def to_ink(self) -> Ink:
        """Return the strokes, or trace a picture's centre-lines as strokes."""
        if isinstance(self.content, Ink):
            return self.content
        # Imported late: strokes need none of the image libraries, which are slow to load.
        from hccr.ink.picture import find_ink
        from hccr.ink.trace import trace

        with self._named_in_errors():
            points = Ink.from_strokes(trace(find_ink(self.content, self.alone))).points
        return Ink(points, self.source or "The image")

    def prepared(self, pixels: bool) -> Ink | Crop:
        """Return a model's input: a picture's crop if the model reads `pixels`, or else strokes."""
        if isinstance(self.content, Ink) or not pixels:
            return self.to_ink()
        from hccr.ink.picture import find_crop

        with self._named_in_errors():
            return Crop(find_crop(self.content, self.alone), self.source or "The image")

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            place = f"{self.source}: sample {self.index}" if self.index else self.source
            raise DataError(f"{place}: {error}" if place else str(error)) from None
