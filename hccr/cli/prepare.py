"""Preprocess training data once, and write it as one file to train from anywhere."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hccr.cli.shared import add_overrides


def declare(parser: ArgumentParser) -> None:
    add_overrides(parser, "train")
    parser.add_argument("--output", type=Path, required=True, metavar="FILE.pack")


def run(options: Namespace) -> None:
    from hccr.config.prepare import prepare

    task = prepare(options.overrides, options.output, options.config_dir, options.force)
    samples = len(task.train) + sum(map(len, task.extra))
    print(
        f"{options.output}: {options.output.stat().st_size / 2**20:.1f} MiB; "
        f"{len(task.labels):,} classes, {samples:,} training and {len(task.val):,} validation "
        f"samples{', and the sources of synthetic ink' if task.synthetic else ''}."
    )
    for terms in dict.fromkeys([*task.terms, *task.val.store.terms]):
        print(f"Terms: {terms}")
    print(f"Next: hccr train {shlex.quote(f'data.pack={options.output}')} output=RUN")
