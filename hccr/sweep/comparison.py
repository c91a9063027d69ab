"""Compares the trials of a sweep's last round with its winner, in one table."""

import re
from dataclasses import dataclass

from hccr.evaluation import wording
from hccr.evaluation.figures import Figures, rates_with_intervals
from hccr.evaluation.intervals import LEVEL, Difference
from hccr.evaluation.metrics import TOP
from hccr.sweep.analysis import Row
from hccr.sweep.answers import answers_of
from hccr.sweep.folder import SweepFolder

CAPTION = (
    "Accuracy in percent on the validation samples, with 95% intervals that resample writers where "
    "they are known. Each difference from the first row is a paired one, and a dagger marks those "
    "that are not measurably worse. A network's size is that of its fp32 weights, and its latency "
    "is in ONNX Runtime; a classical method's latency is from points to scores in Python."
)
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"†": r"$^\dagger$", "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}"}
_LATEX |= {sign: "\\" + sign for sign in "&%$#_{}"}


@dataclass(frozen=True)
class Finalist:
    """A trial's row, its rates with intervals, and its difference from the winner, where known."""

    row: Row
    rates: Figures | None
    behind: Difference | None

    @property
    def is_tied(self) -> bool:
        """Whether it is not measurably worse than the winner."""
        behind = self.behind
        return behind is not None and (behind.p_value >= 1 - LEVEL or behind.difference > 0)


def compare(folder: SweepFolder, leaders: list[Row]) -> list[Finalist]:
    """Compare each of the ranked `leaders` with the first."""
    answers = [answers_of(folder, row) for row in leaders]
    return [
        Finalist(
            row,
            rates_with_intervals(own.ranks, own.writers) if own else None,
            own.against(answers[0]) if own and answers[0] and row is not leaders[0] else None,
        )
        for row, own in zip(leaders, answers, strict=True)
    ]


def verdict(finalists: list[Finalist]) -> str:
    """Say which trials are not measurably worse than the winner."""
    others = finalists[1:]
    tied = [str(one.row["trial"]) for one in others if one.is_tied]
    unknown = [str(one.row["trial"]) for one in others if one.behind is None]
    sentences = []
    if tied:
        sentences.append(f"Not measurably worse than the winner: trial {', '.join(tied)}.")
    elif len(unknown) < len(others):
        sentences.append("Every trial that was compared is measurably worse than the winner.")
    if unknown:
        sentences.append(
            f"Not compared, as its validation samples differ: trial {', '.join(unknown)}."
        )
    return " ".join(sentences)


def table(finalists: list[Finalist]) -> wording.Table:
    """Return the comparison's header and rows as plain text."""
    header = ["Model", *(f"Top-{k}" for k in TOP), "Difference", "MiB", "ms"]
    return header, [_cells(one) for one in finalists]


def markdown(finalists: list[Finalist], failed: list[Row]) -> str:
    """Return the table in Markdown, followed by the reason why each failed trial is missing."""
    header, rows = table(finalists)
    rows = [[_markdown_safe(cell) for cell in row] for row in rows]
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    causes = [_markdown_safe(f"- {name_of(row)} was left out: {row['cause']}") for row in failed]
    return "\n".join([*lines, "", CAPTION, *([""] * bool(causes)), *causes]) + "\n"


def latex(finalists: list[Finalist]) -> str:
    """Return a table in the style of the booktabs package."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    header, rows = table(finalists)
    head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in (header, *rows))
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table*}",
            r"\centering",
            r"\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{escaped(CAPTION)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            *(r"\end{tabular}", r"\end{table*}", ""),
        ]
    )


def name_of(row: Row) -> str:
    """Name a trial by the settings that set it apart, or by its number if they are many."""
    varied = row["varied"]
    names = [
        value if key in ("model", "experiment") else f"{key}={value}"
        for key, value in varied.items()
    ]
    return ", ".join(names) if 0 < len(names) <= 3 else f"trial {row['trial']}"


def _cells(one: Finalist) -> list[str]:
    row, behind = one.row, one.behind
    rates = [
        wording.rate(one.rates, key).replace("%", "") if one.rates else f"{100 * row[key]:.2f}"
        for key in (f"top{k}" for k in TOP)
    ]
    gap = f"{100 * behind.difference:+.2f} ({wording.span(behind.interval, '+')})" if behind else ""
    costs = [f"{row[key]:.2f}" if key in row else "" for key in ("mebibytes", "milliseconds")]
    return [name_of(row) + "†" * one.is_tied, *rates, gap, *costs]


def _markdown_safe(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&])", r"\\\1", text)
