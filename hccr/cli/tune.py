"""Adapt a model to one person's handwriting, keeping all of its classes."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from hccr.cli.shared import add_json, add_reading, conventions_of, print_json
from hccr.console import log


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("samples", metavar="SAMPLES", nargs="+", help="their labelled handwriting")
    parser.add_argument("--model", help="a run folder or a shipped model's name")
    parser.add_argument("--output", type=Path, required=True, metavar="FOLDER")
    add_reading(parser)
    add_json(parser)


def run(options: Namespace) -> None:
    from hccr.training.finetune.tune import tune

    reading = options.skip_bad, conventions_of(options)
    result = tune(options.samples, options.output, options.model, *reading, options.force)
    if options.json:
        print_json({"output": str(options.output), **asdict(result)})
        return
    log.info(result.summary())
    print(options.output)
