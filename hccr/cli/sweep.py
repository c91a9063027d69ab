"""Search for a good network by training randomly drawn ones."""

from argparse import ArgumentParser, Namespace

from hccr.cli.shared import add_overrides, print_table
from hccr.errors import TrainingError


def declare(parser: ArgumentParser) -> None:
    add_overrides(parser, "sweep")


def run(options: Namespace, grid: bool = False) -> None:
    """Run a sweep. With `grid`, as `train --multirun` asks, train every combination."""
    from hccr.sweep.analysis import finalists, ranked
    from hccr.sweep.comparison import compare, verdict
    from hccr.sweep.launch import sweep
    from hccr.sweep.report import table, winner_commands

    folder = sweep(options.overrides, options.config_dir, grid, options.force)
    rows = folder.rows()
    print_table(*table(rows))
    print(f"Report: {folder.path / 'report.html'}")
    if best := ranked(rows)[:1]:
        if tied := verdict(compare(folder, finalists(rows))):
            print(tied)
        print("Commands for the best:", *winner_commands(folder, *best), sep="\n  ")
    if all("cause" in row for row in rows):
        raise TrainingError(f"every trial failed; the first: {rows[0]['cause']}")
