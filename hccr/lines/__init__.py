"""Reads written lines and pages."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from hccr.lines.cutting import cut
    from hccr.lines.reading import Written, read_lines

__all__ = ["Written", "cut", "read_lines"]

# Loaded on first use, so that `hccr.lines.hints` needs no SciPy.
_SOURCES = {"cutting": ["cut"], "reading": ["Written", "read_lines"]}
__getattr__, __dir__, _ = lazy_loader.attach(__name__, submod_attrs=_SOURCES)
