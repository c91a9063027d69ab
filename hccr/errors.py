"""Errors that a user can fix. The command line prints them without a traceback."""


class HccrError(Exception):
    """The base of all errors that a user can fix. A message names the file or key, and the fix."""

    exit_code = 1


class DataError(HccrError, ValueError):
    """Handwriting, labels or a charset that cannot be read."""


class ConfigError(HccrError, ValueError):
    """A setting that is unknown, missing or out of range."""


class ModelError(HccrError):
    """A model that is missing, damaged or unfit for what was asked."""


class TrainingError(HccrError):
    """A run that had to stop before its limit."""


class Diverged(TrainingError):
    """A run whose loss or weights have become NaN or infinite."""

    exit_code = 3


class OutOfMemory(TrainingError):
    """A run that did not fit in the device's memory."""

    exit_code = 4


class Interrupted(TrainingError):
    """A run that a signal stopped. It has saved a checkpoint, and can be resumed."""

    exit_code = 75  # EX_TEMPFAIL


class ExportError(HccrError):
    """An export that failed, or that disagrees with its source."""


def first_line(error: BaseException) -> str:
    """Return the first line of a library's error, which often runs to a page."""
    lines = str(error).strip().splitlines()
    return lines[0][:300] if lines else type(error).__name__
