"""Recognise the characters in stroke files or pictures."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from hccr.cli.shared import MODEL_HELP, add_json, positive, print_json


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="files or folders")
    parser.add_argument("--model", help=MODEL_HELP)
    parser.add_argument("--top", type=positive, default=4, metavar="K", help="candidates to print")
    parser.add_argument("--charset", help="let only these compete: a name or a text file")
    add_json(parser)


def run(options: Namespace) -> None:
    from hccr.formats import read_samples
    from hccr.runtime import Recognizer

    recognizer = Recognizer(options.model)
    for sample in read_samples(options.files):
        candidates = recognizer.recognize(sample, options.top, options.charset)
        if options.json:
            found = [asdict(candidate) for candidate in candidates]
            print_json({"source": sample.source, "index": sample.index, "candidates": found})
        else:
            found_text = "  ".join(f"{c.char} {c.score:.3f}" for c in candidates)
            print(f"{sample.source}[{sample.index}]  {found_text}")
