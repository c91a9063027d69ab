"""Writes an evaluation as one self-contained HTML page."""

import io
import re
from collections.abc import Iterable
from html import escape

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray
from PIL import Image

from hccr import pages
from hccr.evaluation import wording
from hccr.evaluation.figures import Figures, confusions
from hccr.evaluation.predictions import Predictions
from hccr.evaluation.webfont import font_style
from hccr.ink import Ink

_ROWS_SHOWN, _CONFUSIONS, _EXAMPLES, _GALLERY, _MOST_LISTED = 25, 20, 4, 48, 2000
_BLUE, _GREY = "#2a6fb0", "#999999"
_STYLE = """<style>
nav a { margin-right: 1rem; white-space: nowrap }
.gallery { display: flex; flex-wrap: wrap; gap: .6rem; align-items: flex-start }
.pair { display: inline-block; vertical-align: top; margin-right: 2rem }
.pair h3 { margin: .3rem 0; font-weight: normal }
figure { width: 6rem; margin: 0 0 .6rem; font-size: 11px; overflow-wrap: anywhere }
figure b { font-size: 16px; font-weight: normal }
figure svg, figure img { width: 6rem; height: 6rem; background: white; border-radius: 6px;
  outline: 1px solid #8884; outline-offset: -1px }
figure path { fill: none; stroke: black; stroke-width: 5; stroke-linecap: round;
  stroke-linejoin: round }
summary { cursor: pointer; margin: .5rem 0 }
</style>"""


def report_page(
    model: str, data: list[str], result: Figures, found: Predictions, other: Predictions | None
) -> str:
    """Return the page's HTML. `other` has the answers of the model under `result["against"]`."""
    sections = {
        "Comparison": _comparison(model, result["against"], found, other) if other else [],
        "By writer": _worst_first("writer", result["by_writer"]),
        "By class": _worst_first("class", result["by_class"]),
        "By stroke count": _bands("strokes as written", result["by_strokes"]),
        "By how common the character is": _bands("uses in text", result["by_frequency"]),
        "Worst confusions": _confusions(found),
        "Reliability": _reliability(result),
        "Rejecting doubtful samples": _rejection(result["rejection"]),
        "Probably mislabelled": _suspects(result["suspects"], found),
    }
    titles = [title for title, parts in sections.items() if parts]
    links = (f'<a href="#s{number}">{title}</a>' for number, title in enumerate(titles))
    parts = [_STYLE, *_summary(model, data, result, found), f"<nav><p>{' '.join(links)}</p></nav>"]
    for number, title in enumerate(titles):
        parts += [f'<h2 id="s{number}">{title}</h2>', *sections[title]]
    unfolded = re.sub(r"(?s)<details>.*?</details>", "", "".join(parts))
    parts.insert(0, font_style(unfolded + "".join(parts)))
    return pages.page(f"Evaluation of {model}", parts)


def _summary(model: str, data: list[str], result: Figures, found: Predictions) -> list[str]:
    models = {model: result}
    if against := result.get("against"):
        models[f"against {against['model']}"] = against
    named = ", ".join(data[:5]) + (f" and {len(data) - 5:,} more" if data[5:] else "")
    text = (
        f"On {named}, with {result['classes']:,} classes competing under the {result['prior']} "
        f"prior. In brackets are {wording.about_intervals(result)}."
    )
    if lacking := result["outside_charset"]:
        text += f" The model lacks the labels of {lacking:,} samples, which count as errors."
    terms = (f"This page shows samples of the data. {one}." for one in found.samples.store.terms)
    return [
        _paragraph(text),
        pages.table(*wording.rates_table("model", models)),
        *map(_paragraph, terms),
    ]


def _comparison(model: str, against: Figures, found: Predictions, other: Predictions) -> list[str]:
    parts = [_paragraph(" ".join(wording.about_comparison(model, against)))]
    for name, reader, misreader in ((model, found, other), (against["model"], other, found)):
        rows = np.flatnonzero(reader.right & ~misreader.right)
        if len(rows):
            shown = np.sort(np.random.default_rng(0).permutation(rows)[: _GALLERY // 2])
            parts.append(f"<h3>Read only by {escape(name)}: {len(shown)} of {len(rows):,}</h3>")
            parts.append(_gallery(_misread(misreader, row) for row in shown))
    return parts


def _worst_first(heading: str, groups: Figures) -> list[str]:
    if not groups:
        return []
    header, rows = wording.rates_table(
        heading, dict(sorted(groups.items(), key=lambda item: item[1]["top1_interval"][1]))
    )
    figure, axes = _axes("top-1", f"number of {heading}{'es' if heading == 'class' else 's'}")
    axes.hist([group["top1"] for group in groups.values()], 30, color=_BLUE)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    parts = [_picture(figure, f"Top-1 by {heading}")] if len(rows) > _ROWS_SHOWN else []
    parts += [_paragraph("Those that are most surely poor come first.")]
    parts += [pages.table(header, rows[:_ROWS_SHOWN])]
    if rest := rows[_ROWS_SHOWN:]:
        parts.append(_folded(f"The other {len(rest):,}", pages.table(header, rest)))
    return parts


def _bands(heading: str, groups: Figures) -> list[str]:
    if not groups:
        return []
    figure, axes = _axes(heading, "top-1")
    _plot_rates(axes, range(len(groups)), groups.values())
    names = [name.replace(" or more", "+").replace(" in a", "\nin a") for name in groups]
    axes.set_xticks(range(len(groups)), names)
    return [
        _picture(figure, f"Top-1 by {heading}"),
        pages.table(*wording.rates_table(heading, groups)),
    ]


def _confusions(found: Predictions) -> list[str]:
    parts = []
    for pair in confusions(found, _CONFUSIONS):
        truth, predicted = (found.labels.index(pair[key]) for key in ("truth", "predicted"))
        rows = np.flatnonzero((found.samples.classes == truth) & (found.best[:, 0] == predicted))
        title = escape(f"{pair['truth']} → {pair['predicted']}")
        heading = f"<h3>{title} <small>× {pair['count']:,}</small></h3>"
        examples = _gallery(_misread(found, row) for row in rows[:_EXAMPLES])
        parts.append(f'<section class="pair">{heading}{examples}</section>')
    return parts and [_paragraph("Each is a label, what it was read as, and how often."), *parts]


def _reliability(result: Figures) -> list[str]:
    bins = result["reliability"]
    figure, axes = _axes("score of the first candidate", "how often it is right")
    axes.plot([0, 1], [0, 1], ":", color=_GREY)
    _plot_rates(axes, [one["score"] for one in bins], bins)
    rows = [[f"{one['score']:.3f}", f"{one['samples']:,}", wording.rate(one)] for one in bins]
    return [
        _paragraph(
            "Points under the dotted line are overconfident. The calibration error, their mean "
            f"distance from it, is {result['calibration_error']:.3f}."
        ),
        _picture(figure, "Reliability diagram"),
        _folded("The bins", pages.table(["mean score", "samples", "top-1"], rows)),
    ]


def _rejection(steps: list[Figures]) -> list[str]:
    figure, axes = _axes("samples rejected", "top-1 of the rest")
    _plot_rates(axes, [step["rejected"] for step in steps], steps)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    rows = [[f"{s['threshold']:.4f}", f"{s['rejected']:.1%}", wording.rate(s)] for s in steps]
    return [
        _picture(figure, "Accuracy as doubtful samples are rejected"),
        pages.table(["least score accepted", "rejected", "top-1 of the rest"], rows),
    ]


def _suspects(suspects: list[Figures], found: Predictions) -> list[str]:
    if not suspects:
        return []
    keys = ["source", "index", "label", "predicted"]
    rows = [
        [
            str(rank),
            *(str(one[key]) for key in keys),
            f"{one['score']:.3f}",
            f"{one['label_score']:.1e}",
        ]
        for rank, one in enumerate(suspects[:_MOST_LISTED], 1)
    ]
    return [
        _paragraph(
            f"The {len(suspects):,} misread samples are ranked by how many times likelier the "
            "model finds its own answer than the label. Wrong labels gather at the top; below are "
            "the model's own errors. Check them by eye before you change any."
        ),
        _gallery(_misread(found, row) for row in found.suspects()[:_GALLERY]),
        _folded(
            f"The first {len(rows):,}", pages.table(["rank", *keys, "score", "label's score"], rows)
        ),
    ]


def _misread(found: Predictions, row: int) -> str:
    """Return a sample's picture, with its label, its reading and where it is from."""
    sample, one = found.samples.take(slice(row, row + 1)), found.describe(row)
    if sample.are_crops()[0]:
        Image.fromarray(255 - sample.crops()[0]).save(png := io.BytesIO(), "PNG")
        drawing = pages.picture(png.getvalue(), one["label"])
    else:
        drawing = _strokes(sample.points()[0])
    place = f"{one['source']}[{one['index']}]"
    short = re.split(r"[\\/]", place)[-1]
    return (
        f'<figure title="{escape(place)}">{drawing}<figcaption><b>{escape(one["label"])} → '
        f"{escape(one['predicted'])}</b> {one['score']:.2f}<br>{escape(short)}"
        "</figcaption></figure>"
    )


def _strokes(points: NDArray[np.float32]) -> str:
    placed = Ink(points.astype(float)).in_unit_box() * (180, 180, 1)
    placed[:, :2] += (200 - placed[:, :2].max(0)) / 2
    # The first point is repeated, so that a stroke of one point shows as a dot.
    paths = (
        "M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in (stroke[0], *stroke))
        for stroke in Ink(placed.astype(float)).strokes()
    )
    return f'<svg viewBox="0 0 200 200" role="img"><path d="{"".join(paths)}"/></svg>'


def _axes(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=across, ylabel=up, axisbelow=True)
    axes.grid(alpha=0.3)
    return figure, axes


def _plot_rates(axes: Axes, places: Iterable[float], groups: Iterable[Figures]) -> None:
    x = list(places)
    rate, low, high = np.array([[g["top1"], *g["top1_interval"]] for g in groups]).T
    axes.vlines(x, low, high, _BLUE, alpha=0.5)
    axes.plot(x, rate, "o-", color=_BLUE, markersize=4)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _picture(figure: Figure, description: str) -> str:
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    return pages.picture(png.getvalue(), description)


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _gallery(figures: Iterable[str]) -> str:
    return f'<section class="gallery">{"".join(figures)}</section>'


def _folded(summary: str, html: str) -> str:
    return f"<details><summary>{summary}</summary>{html}</details>"
