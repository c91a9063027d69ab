"""Readers of handwriting files. A format is one module and one row of `FORMATS`."""

from hccr.formats.files import find_files, read_file, read_samples
from hccr.formats.registry import FORMATS, Format

__all__ = ["FORMATS", "Format", "find_files", "read_file", "read_samples"]
