"""Top-1 on the same ink as strokes, and pictured under each of the tests' conditions."""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from hccr import HccrError, Recognizer
from hccr.cli.shared import print_table
from hccr.runtime.recognizer import Writing


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", help="labelled strokes")
    parser.add_argument("--model")
    parser.add_argument("--samples", type=int, default=200)


def run(options: Namespace) -> None:
    from hccr.formats import read_samples
    from tests.conditions import CONDITIONS

    recognizer, everything = Recognizer(options.model), list(read_samples(options.data))
    chosen = np.random.default_rng(0).permutation(len(everything))[: options.samples]
    samples = [(everything[i].to_ink().strokes(), everything[i].label) for i in chosen]

    def read(writing: Writing) -> str | None:
        try:
            return recognizer.recognize(writing)[0].char
        except HccrError:
            return None

    conditions: dict[str, Any] = {"strokes": list, **CONDITIONS}
    rows = [
        [name, f"{np.mean([read(make(strokes)) == label for strokes, label in samples]):.1%}"]
        for name, make in conditions.items()
    ]
    print_table(["condition", "top-1"], rows)
