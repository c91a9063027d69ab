"""Simulate handwriting from a font, as JSON Lines."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hccr.cli.shared import positive
from hccr.errors import ConfigError
from hccr.storage import staged


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--output", type=Path, required=True, metavar="FILE.jsonl")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--charset", help="a name or a text file; default: 100 common characters")
    which.add_argument("--text", help="the characters themselves")
    parser.add_argument("--writers", type=positive, default=10, help="samples of each character")
    parser.add_argument("--font", type=Path, help="default: Noto Sans CJK")
    parser.add_argument("--seed", type=positive, default=1, help="another seed gives other writers")


def run(options: Namespace) -> None:
    from hccr import charsets
    from hccr.formats.json_ink import to_line
    from hccr.synth import STARTER_CHARACTERS, simulate

    if options.output.exists():
        raise ConfigError(f"{options.output}: already exists; name a new file")
    text = options.text or STARTER_CHARACTERS
    labels = charsets.load(options.charset) if options.charset else charsets.characters(text)
    with staged(options.output) as new, new.open("w", encoding="utf-8") as file:
        for sample in simulate(labels, options.writers, options.font, options.seed):
            file.write(to_line(sample.to_ink(), sample.label, sample.writer))
    print(options.output)
