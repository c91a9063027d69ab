"""Measures how well lines and pages are read, as papers on handwritten text do."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from hccr.console import log
from hccr.errors import DataError
from hccr.formats import Conventions
from hccr.formats.dgrl import ILLEGIBLE
from hccr.formats.files import Reading, Skipped
from hccr.formats.finding import find_files
from hccr.lines import read_lines
from hccr.lines.written import text_of
from hccr.runtime import Recognizer
from hccr.runtime.recognizer import Charset

_BASE = 2**20  # packs three counts into one integer, errors first, so min() finds the fewest


def evaluate_lines(
    recognizer: Recognizer,
    paths: Iterable[str],
    conventions: Conventions,
    skip_bad: bool = False,
    charset: Charset | None = None,
) -> dict[str, Any]:
    """Read each labelled sample as a line or a page, and count the errors over all of them."""
    skipped, counts = Skipped(skip_bad), []
    for sample in Reading(skipped.add).all_samples(find_files(paths, conventions)):
        if not sample.label:
            skipped.add(DataError(f"{sample.source}: no text; write it in a .gt.txt of that name"))
            continue
        try:
            read = text_of(read_lines(sample, recognizer, top=1, charset=charset))
        except DataError:  # a line in which nothing is found has lost every character
            read = ""
        counts.append(edit_counts(sample.label, read))
    total, substituted, deleted, inserted = np.sum(counts or [(0, 0, 0, 0)], 0).tolist()
    if not total:
        raise DataError(skipped.notice or "no line has a legible character")
    if skipped.notice:
        log.warning(skipped.notice)
    errors = substituted + deleted + inserted
    return {
        "lines": len(counts),
        "characters": total,
        "substitutions": substituted,
        "deletions": deleted,
        "insertions": inserted,
        "character_error_rate": errors / total,
        "accuracy_rate": 1 - errors / total,
        "correct_rate": 1 - (substituted + deleted) / total,
    }


def describe_lines(result: dict[str, Any]) -> str:
    """Put the result of `evaluate_lines` into two lines of text."""
    return (
        "character error rate {character_error_rate:.2%}, accuracy rate {accuracy_rate:.2%}, "
        "correct rate {correct_rate:.2%} on {characters:,} characters in {lines:,} lines\n"
        "{substitutions:,} substituted, {deletions:,} deleted, {insertions:,} inserted"
    ).format(**result)


def edit_counts(truth: str, read: str) -> tuple[int, int, int, int]:
    """Return the true text's length, and the substitutions, deletions and insertions in `read`.

    White space is ignored, and a full-width sign equals its ASCII twin. An illegible character is
    not counted, and may be read as any one or as none.
    """
    truth, given = _folded(truth), np.array([ord(char) for char in _folded(read)], int)
    insertion, substitution = _BASE**2, _BASE**2 + _BASE
    row = inserted = insertion * np.arange(len(given) + 1)
    for char in truth:
        legible = char != ILLEGIBLE
        best = row + (substitution + 1) * legible
        best[1:] = np.minimum(best[1:], row[:-1] + substitution * legible * (given != ord(char)))
        row = np.minimum.accumulate(best - inserted) + inserted
    errors, wrong, deleted = map(int, np.unravel_index(row[-1], (_BASE,) * 3))
    return len(truth) - truth.count(ILLEGIBLE), wrong - deleted, deleted, errors - wrong


def _folded(text: str) -> str:
    wide = (
        unicodedata.normalize("NFKC", c) if unicodedata.east_asian_width(c) == "F" else c
        for c in text
    )
    return "".join("".join(wide).split())
