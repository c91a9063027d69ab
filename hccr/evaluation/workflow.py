"""Evaluates a model on labelled handwriting, and writes the predictions and the report."""

import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hccr import charsets
from hccr.data.labelled import all_samples
from hccr.data.splits import Subset
from hccr.errors import ConfigError
from hccr.evaluation.figures import Figures, comparison, figures_of
from hccr.evaluation.predictions import Predictions
from hccr.formats import Conventions
from hccr.runtime.locate import ModelName, model_file
from hccr.runtime.recognizer import Charset
from hccr.runtime.scorer import Rescored, Scorer, open_scorer
from hccr.storage import Output, StrPath
from hccr.textfiles import csv_lines


def evaluate(
    model: ModelName,
    data: StrPath | Iterable[StrPath],
    *,
    charset: Charset | None = None,
    only: Charset | None = None,
    against: ModelName | None = None,
    prior: str | None = None,
    predictions: StrPath | None = None,
    report: StrPath | None = None,
    confused: int = 10,
    rows: bool = True,
    skip_bad: bool = False,
    y_up: bool = False,
    encoding: str | None = None,
    force: bool = False,
) -> Figures:
    """Measure a model on labelled handwriting, and return what `hccr evaluate --json` prints.

    Samples whose label the model lacks count as errors. docs/evaluation.md lists the keys.

    Args:
        model: A shipped model's name, a run, a sweep or an exported file.
        data: A file, a folder, an archive, or several.
        charset: A smaller task. Only these characters' samples are scored, and only they compete.
            It is a charset's name, a file or a list of characters.
        only: Only these characters' samples are scored, but all classes still compete.
        against: Another model, which is compared with `model` on the same samples.
        prior: Which characters both models expect. Left out, each one's own.
        predictions: A CSV file to write, with a row for each sample.
        report: An HTML file to write.
        confused: How many of the commonest confusions to list.
        rows: Whether the result also has the CSV's columns as lists, under `predictions`.
        skip_bad: Count bad samples and files, and go on.
        y_up: The strokes have y pointing up.
        encoding: Of names in archives, and of text that is not Unicode.
        force: Replace `predictions` and `report` even if hccr did not write them.
    """
    paths = [data] if isinstance(data, str | os.PathLike) else list(data)
    models = [model] if against is None else [model, against]
    files = [one for one in (charset, only) if isinstance(one, str | os.PathLike)]
    inputs = [*paths, *files, *map(model_file, models)]
    table = _output(predictions, ".csv", force, inputs)
    page = _output(report, ".html", force, inputs)

    competing, scored = _characters(charset), _characters(only)
    within = competing & scored if competing and scored else competing or scored
    scorers: list[Scorer] = [open_scorer(one, prior) for one in models]
    if competing:
        scorers = [_narrowed(scorer, competing) for scorer in scorers]
    conventions = Conventions(y_up, encoding)
    samples = [
        all_samples(paths, one.card.labels, skip_bad, one.card.reads_pixels, conventions, within)
        for one in scorers
    ]
    found, *others = map(Predictions.of, scorers, _in_common(samples))
    other = others[0] if others else None

    result = figures_of(found, confused) | {"prior": scorers[0].card.prior}
    if other:
        result["against"] = {"model": str(against), **comparison(found, other)}
    if table:
        _write_table(table, found.rows(other))
    if page:
        from hccr.evaluation.page import report_page  # late, because Matplotlib is slow to load

        with page.writing() as new:
            html = report_page(str(model), list(map(str, paths)), result, found, other)
            new.write_text(html, "utf-8", "backslashreplace")
    if rows:
        result["predictions"] = _columns(found.rows(other))
    return result


def _output(path: StrPath | None, suffix: str, force: bool, inputs: list[Any]) -> Output | None:
    if path is None:
        return None
    if not os.fspath(path).lower().endswith(suffix):
        raise ConfigError(f"{path}: the name must end in {suffix}")
    return Output(path, "evaluate", force=force, inputs=inputs)


def _characters(charset: Charset | None) -> frozenset[str] | None:
    if charset is None:
        return None
    named = isinstance(charset, str | os.PathLike)
    if not (found := frozenset(charsets.load(charset) if named else charset)):  # type: ignore[arg-type]
        raise ConfigError("the charset is empty")
    return found


def _narrowed(scorer: Scorer, charset: frozenset[str]) -> Scorer:
    """Return a scorer in which only the classes in `charset` compete."""
    labels = scorer.card.labels
    classes = np.flatnonzero([label in charset for label in labels])
    if not len(classes):
        raise ConfigError("charset: the model knows none of it")
    card = replace(scorer.card, labels=[labels[i] for i in classes], priors={})
    return Rescored(scorer, card, lambda scores: scores.take(classes, 1))


def _in_common(parts: list[Subset]) -> list[Subset]:
    """Keep the samples that every model has.

    With `skip_bad`, a picture that cannot be traced for one model may still be cropped for another.
    """
    if len({part.store.folder for part in parts}) == 1:
        return parts
    places = [[p.store.origins.of(i) for i in p.indices if p.store.origins] for p in parts]
    common = set.intersection(*map(set, places))
    return [
        part.take(np.array([place in common for place in own], bool))
        for part, own in zip(parts, places, strict=True)
    ]


def _write_table(output: Output, rows: Iterator[dict[str, Any]]) -> None:
    def short(row: dict[str, Any]) -> dict[str, Any]:
        return {
            key: f"{cell:.6g}" if isinstance(cell, float) else cell for key, cell in row.items()
        }

    first = next(rows)
    with (
        output.writing() as new,
        new.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.writelines(csv_lines(list(first), map(short, itertools.chain([first], rows))))


def _columns(rows: Iterable[dict[str, Any]]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for row in rows:
        for key, cell in row.items():
            columns.setdefault(key, []).append(cell)
    return columns
