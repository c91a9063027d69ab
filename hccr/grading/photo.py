"""Marks each character's grade on the picture that was graded."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

from PIL import Image, ImageDraw

from hccr.ink.pixels import flatten
from hccr.lines.written import Box
from hccr.synth.fonts import load_font

# Blue and orange, which people who confuse red and green can tell apart.
BLUE, ORANGE = (0, 70, 160), (235, 110, 0)
_LONGEST, _NARROWEST = 2000, 720


@dataclass(frozen=True)
class Photo:
    """A graded picture as a small JPEG, since all pages are held until the report is written."""

    jpeg: bytes
    scale: float

    @classmethod
    def of(cls, picture: Image.Image) -> "Photo":
        """Make one from a picture, turned upright and resized."""
        picture = flatten(picture)
        scale = min(max(1, _NARROWEST / picture.width), _LONGEST / max(picture.size))
        size = max(1, round(picture.width * scale)), max(1, round(picture.height * scale))
        picture.resize(size, reducing_gap=3).save(file := io.BytesIO(), "JPEG", quality=88)
        return cls(file.getvalue(), scale)

    def marked(self, marks: Sequence[tuple[Box, str, bool]]) -> Image.Image:
        """Return the picture with frames on it. Each mark is a box, its caption, and whether it
        needs attention, which makes its frame heavy and orange."""
        picture = Image.open(io.BytesIO(self.jpeg)).convert("RGB")
        sides = sorted(self.scale * max(box[2] - box[0], box[3] - box[1]) for box, _, _ in marks)
        size = round(min(max(sides[len(sides) // 2] / 4, 11), 30))
        brush, font = ImageDraw.Draw(picture), load_font(None, size)
        for box, caption, astray in marks:
            left, top, right, bottom = (self.scale * side for side in box)
            colour, gap = ORANGE if astray else BLUE, size / 4
            frame = left - gap, top - gap, right + gap, bottom + gap
            brush.rectangle(frame, outline=colour, width=max(1, size // (4 if astray else 12)))
            place = max(frame[0], 0), min(frame[3], picture.height - size - 2)
            brush.text(place, caption, colour, font, "lt", stroke_width=2, stroke_fill="white")
        return picture
