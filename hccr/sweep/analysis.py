"""Ranks a sweep's trials, and finds their Pareto front and learning curve."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from hccr.winner import standing

Row = dict[str, Any]
# A setting that a learning curve varies, and the column that counts it.
CURVES = {"data.per_class": "train_samples", "data.classes": "classes"}


def ranked(rows: list[Row]) -> list[Row]:
    """Return the rows that have a score, best first. A later round beats a higher score."""
    scored = [row for row in rows if "top1" in row]
    return sorted(scored, key=standing)


def finalists(rows: list[Row]) -> list[Row]:
    """Return the trials that have a score in the latest round, best first."""
    order = ranked(rows)
    return [row for row in order if row["round"] == order[0]["round"]]


def pareto_front(rows: list[Row], cost: str) -> list[Row]:
    """Return the rows that are more accurate than all that cost no more, cheapest first."""
    front: list[Row] = []
    for row in sorted(rows, key=lambda row: (row[cost], -row["top1"])):
        if not front or row["top1"] > front[-1]["top1"]:
            front.append(row)
    return front


def factors(row: Row) -> dict[str, float | str]:
    """Return a trial's varied settings for plotting. `model.sequences` becomes three numbers."""
    found: dict[str, float | str] = {"model": "mobilenet"}  # a draw names any other family
    for key, text in row["varied"].items():
        if key == "model.sequences":
            channels, lengths = zip(*json.loads(text), strict=True)
            found |= {"sequences": len(lengths), "blocks": sum(lengths), "widest": max(channels)}
            continue
        try:
            found[key] = float(text)
        except ValueError:
            found[key] = text
    return found


@dataclass(frozen=True)
class PowerLaw:
    """A learning curve of the form error = scale × count ^ exponent."""

    scale: float
    exponent: float

    @classmethod
    def fit(cls, counts: list[float], errors: list[float]) -> "PowerLaw":
        exponent, intercept = np.polyfit(np.log(counts), np.log(errors), 1)
        return cls(float(np.exp(intercept)), float(exponent))

    def at(self, count: float) -> float:
        return min(self.scale * count**self.exponent, 1)


def learning_curve(rows: list[Row]) -> tuple[str, list[float], list[float]] | None:
    """Return a column's name, its counts and the errors, if only the amount of data varies."""
    varied = {key for row in rows for key in row["varied"]} - {"seed"}
    if len(varied) != 1 or not varied <= CURVES.keys():
        return None
    column = CURVES[varied.pop()]
    erring = [row for row in rows if row["top1"] < 1]  # zero has no logarithm
    counts, errors = [row[column] for row in erring], [1 - row["top1"] for row in erring]
    return (column, counts, errors) if len(set(counts)) > 1 else None
