"""Readers of handwriting files. A format is one module and one row of `registry.FORMATS`."""

from hccr.formats.files import read_samples

__all__ = ["read_samples"]
