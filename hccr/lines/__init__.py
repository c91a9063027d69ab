"""Cuts written lines into characters."""

from hccr.lines.cutting import cut
from hccr.lines.reading import Written, read_lines

__all__ = ["Written", "cut", "read_lines"]
