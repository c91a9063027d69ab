"""Writes a sweep's report as one self-contained page, and its figures and tables as files."""

import shlex
from html import escape

from matplotlib.figure import Figure

from hccr import pages
from hccr.storage import staged
from hccr.sweep import comparison, plots
from hccr.sweep.analysis import Row, finalists, learning_curve, pareto_front, ranked
from hccr.sweep.folder import SweepFolder

_COLUMNS = {  # each with its heading and its format
    "trial": ("Trial", "{}"),
    "top1": ("Top-1", "{:.2%}"),
    "top4": ("Top-4", "{:.2%}"),
    "top10": ("Top-10", "{:.2%}"),
    "mebibytes": ("MiB", "{:.2f}"),
    "multiply_adds": ("Multiply-adds", "{:,}"),
    "milliseconds": ("ms", "{:.2f}"),
    "seconds": ("Training s", "{:,.0f}"),
    "round": ("Round", "{}"),
}


def winner_commands(folder: SweepFolder, best: Row) -> list[str]:
    """Return the commands that train the best trial again and export it."""
    if "multiply_adds" not in best:  # a classical method, which cannot be exported
        return [best["command"]]
    run = str(folder.path)
    return [best["command"], shlex.join(["hccr", "export", run, "--output", "best.onnx"])]


def table(rows: list[Row]) -> tuple[list[str], list[list[str]]]:
    """Return the header and cells of the table of trials, best first and failures last."""
    varied = list(dict.fromkeys(key for row in rows for key in row["varied"]))
    cells = [
        [text.format(row[key]) if key in row else "" for key, (_, text) in _COLUMNS.items()]
        + [row["varied"].get(key, "") for key in varied]
        + [row["status"]]
        for row in ranked(rows) + [row for row in rows if "top1" not in row]
    ]
    headings = [heading for heading, _ in _COLUMNS.values()]
    return [*headings, *(key.removeprefix("model.") for key in varied), "Status"], cells


def write_report(folder: SweepFolder) -> None:
    rows = folder.rows()
    leaders, failed = finalists(rows), [row for row in rows if "cause" in row]
    seconds, rejected = (sum(r.get(key, 0) for r in rows) for key in ("seconds", "rejected_draws"))
    parts = [
        f"<p>{len(rows)} trials, {len(failed)} of them failed; {seconds:,.0f} s of training; "
        f"{rejected:,} draws were over the budget.</p>"
    ]
    if leaders:
        compared = comparison.compare(folder, leaders)
        parts += _findings(folder, compared)
        tables = {"md": comparison.markdown(compared, failed), "tex": comparison.latex(compared)}
        for suffix, text in tables.items():
            with staged(folder.path / f"table.{suffix}") as new:
                new.write_text(text, "utf-8")
        # Every trial ran the first round, so its scores show the effects without selection.
        firsts = [{**row, **folder.outcomes(row["trial"])[0]} for row in rows]
        if figure := plots.effects([row for row in firsts if "top1" in row]):
            parts += ["<h2>Each setting’s effect</h2>", _picture(folder, figure, "effects")]
            parts.append("<p>Top-1 after the first round. Red marks the medians.</p>")
    parts += ["<h2>Trials</h2>", pages.table(*table(rows))]
    parts += [f"<p>Trial {row['trial']}: {escape(row['cause'])}</p>" for row in failed]
    with staged(folder.path / "report.html") as new:
        new.write_text(pages.page(f"Sweep {folder.path.name}", parts), "utf-8")


def _findings(folder: SweepFolder, compared: list[comparison.Finalist]) -> list[str]:
    leaders = [one.row for one in compared]
    best, ten = leaders[0], leaders[:10]
    spread = (best["top1"] - ten[-1]["top1"]) * 100
    units = {"mebibytes": ("size", "MiB"), "milliseconds": ("latency", "ms")}
    fronts = [
        f"<p>On the front of {name}: "
        + ", ".join(
            f"trial {r['trial']} ({r[cost]:.2f} {unit})" for r in pareto_front(leaders, cost)
        )
        + ".</p>"
        for cost, (name, unit) in units.items()
    ]
    plan = folder.plan()
    like_the_papers = len(ten) == 10 and plan is not None and plan.sweeper == "random_search"
    span = f" The best {len(ten)} span {spread:.2f} points" * (len(ten) > 1)
    span += "; the paper’s best ten span 0.6." if like_the_papers else "." * bool(span)
    parts = [
        f"<h2>Trial {best['trial']} leads, with {best['top1']:.2%} top-1</h2>",
        f"<p>On {best['samples']:,} validation samples.{span} The leader’s commands:</p>",
        f"<pre>{escape(chr(10).join(winner_commands(folder, best)))}</pre>",
        "<h2>The finalists beside the winner</h2>",
        f"<p><strong>{comparison.verdict(compared)}</strong></p>",
        pages.table(*comparison.table(compared)),
        f"<p>{escape(comparison.CAPTION)}</p>",
        "<h2>Accuracy against size and latency</h2>",
        _picture(folder, plots.fronts(leaders), "front"),
        *fronts,
    ]
    if found := learning_curve(leaders):
        parts += ["<h2>Learning curve</h2>", _picture(folder, plots.curve(*found), "curve")]
    return parts


def _picture(folder: SweepFolder, figure: Figure, name: str) -> str:
    with staged(folder.path / f"{name}.png") as new:
        figure.savefig(new, dpi=110)
        return pages.picture(new.read_bytes(), name)
