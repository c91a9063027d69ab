"""Draws the figures of a sweep's report."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FixedLocator,
    LogLocator,
    NullFormatter,
    PercentFormatter,
    StrMethodFormatter,
)

from hccr.sweep.analysis import PowerLaw, Row, factors, pareto_front

COSTS = {"mebibytes": "size (MiB)", "milliseconds": "latency (ms)"}
LARGEST_INVENTORY = 100_000
_BLUE, _RED = "#2a6fb0", "#c8452f"


def fronts(rows: list[Row]) -> Figure:
    """Plot top-1 against size and against latency, each with its Pareto front."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, (cost, name) in zip(figure.subplots(1, 2, sharey=True), COSTS.items(), strict=True):
        front = pareto_front(rows, cost)
        axes.scatter([r[cost] for r in rows], [r["top1"] for r in rows], 18, _BLUE, alpha=0.6)
        x, y = [r[cost] for r in front], [r["top1"] for r in front]
        axes.step(x, y, "o-", where="post", color=_RED, label="Pareto front, by trial")
        for turn, row in enumerate(front):  # neighbours' numbers stand on opposite sides
            place, offset = (row[cost], row["top1"]), (8, -11) if turn % 2 else (-8, 5)
            axes.annotate(row["trial"], place, offset, textcoords="offset points", ha="center")
        axes.set(xlabel=name, xscale="log", ylabel="top-1")
        _plain_ticks(axes.xaxis)
        _accuracy_axis(axes, rows)
        axes.margins(0.08)
        axes.grid(alpha=0.3)
        axes.label_outer()
    figure.axes[0].legend(loc="lower right")
    return figure


def effects(rows: list[Row]) -> Figure | None:
    """Plot top-1 against each setting that varies, or return None if none does."""
    values = [factors(row) for row in rows]
    named = dict.fromkeys(key for value in values for key in value)
    keys = [key for key in named if len({value[key] for value in values if key in value}) > 1]
    if not keys:
        return None
    columns = min(len(keys), 3)
    lines = math.ceil(len(keys) / columns)
    figure = Figure(figsize=(10, 2.6 * lines), layout="constrained")
    panels = list(figure.subplots(lines, columns, sharey=True, squeeze=False).flat)
    for axes, key in zip(panels, keys, strict=False):
        column = [value[key] for value in values if key in value]  # a family has its own keys
        top1 = np.array([r["top1"] for r, v in zip(rows, values, strict=True) if key in v])
        if numeric := not any(isinstance(one, str) for one in column):
            x = np.array(column)
        else:
            names, x = np.unique(list(map(str, column)), return_inverse=True)
            axes.set_xticks(range(len(names)), list(names), parse_math=False)
        axes.scatter(x, top1, 14, _BLUE, alpha=0.6)
        # The median of each value, or of each quarter where there are many.
        groups = [np.flatnonzero(x == one) for one in np.unique(x)]
        if numeric and len(groups) > 6:
            groups = np.array_split(np.argsort(x), 4)
        elif numeric:
            axes.set_xticks(np.unique(x))
        medians = [np.median(x[g]) for g in groups], [np.median(top1[g]) for g in groups]
        axes.plot(*medians, "o-" if numeric else "o", color=_RED)
        axes.set_xlabel(key, parse_math=False)
        _accuracy_axis(axes, rows)
        axes.grid(alpha=0.3)
    for axes in panels[len(keys) :]:
        axes.remove()
    return figure


def curve(column: str, counts: list[float], errors: list[float]) -> Figure:
    """Plot a learning curve on log-log axes, with its power law and that law's extrapolation."""
    law, figure = PowerLaw.fit(counts, errors), Figure(figsize=(6.4, 4), layout="constrained")
    far = max(LARGEST_INVENTORY, max(counts)) if column == "classes" else 10 * max(counts)
    axes = figure.subplots()
    axes.plot(counts, errors, "o", color=_BLUE, label="measured")
    for ends, style, label in (
        ((min(counts), max(counts)), "-", f"fit: {law.scale:.3g} × n^{law.exponent:.2f}"),
        ((max(counts), far), ":", f"extrapolated, not measured: {law.at(far):.1%} at {far:,}"),
    ):
        x = np.geomspace(*ends)
        axes.plot(x, [law.at(one) for one in x], style, color=_RED, label=label)
    name = "characters" if column == "classes" else "training samples"
    axes.set(xlabel=name, ylabel="top-1 error", xscale="log", yscale="log")
    _plain_ticks(axes.yaxis)
    axes.yaxis.set_major_formatter(lambda share, _: f"{share * 100:g}%")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    return figure


def _accuracy_axis(axes: Axes, rows: list[Row]) -> None:
    """Label the y axis in percent, and stretch its top if poor trials would crowd good ones."""
    top1 = [row["top1"] for row in rows]
    if max(top1) > 0.8 and min(top1) < 0.6:
        stretch = (lambda y: -np.log(np.maximum(1.01 - y, 1e-6)), lambda y: 1.01 - np.exp(-y))
        axes.set_yscale("function", functions=stretch)
        axes.yaxis.set_major_locator(FixedLocator([0, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98, 1]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _plain_ticks(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())
