"""Shows progress and notices on standard error, which keeps standard output for results."""

from __future__ import annotations

import logging
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

log = logging.getLogger("hccr")
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def is_terminal() -> bool:
    """Return whether standard error is a terminal, and so can show a progress bar."""
    return sys.stderr is not None and sys.stderr.isatty()


def progress_bar() -> Progress:
    """Return a progress bar that shows only on a terminal. Task descriptions are plain text."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )


def printable(text: str) -> str:
    """Return a user's text with its control codes spelled out, so that no terminal obeys them."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence notices within the block, for work whose notices the user has already seen."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def report_outside(counts: Counter[str], what: str, fate: str = "are left out") -> None:
    """Warn of the labels that the charset lacks, and say what becomes of their samples."""
    if counts:
        examples = " ".join(label[:20] for label, _ in counts.most_common(10))
        log.warning(
            f"{counts.total():,} {what} samples with {len(counts):,} labels outside the charset "
            f"{fate}: {examples}{' ...' if len(counts) > 10 else ''}"
        )


def _make_printable(record: logging.LogRecord) -> bool:
    record.msg = "\n".join(map(printable, record.getMessage().split("\n")))
    record.args = ()
    return True


log.addFilter(_make_printable)
