"""Write synthetic handwriting, as JSON Lines."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hccr.cli.shared import add_sources, positive
from hccr.console import log
from hccr.storage import Output


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--output", type=Path, required=True, metavar="FILE.jsonl")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--charset", help="a name or a text file; default: 100 common characters")
    which.add_argument("--text", help="the characters themselves")
    parser.add_argument("--writers", type=positive, default=10, help="samples of each character")
    parser.add_argument(
        "--style",
        choices=["printed", "cursive", "running", "careless", "learner", "ruled"],
        help="default: a mix",
    )
    parser.add_argument("--seed", type=positive, default=1, help="another seed gives other writers")
    add_sources(parser)


def run(options: Namespace) -> None:
    from hccr import charsets
    from hccr.data.synthetic import synthesiser_for
    from hccr.formats.json_ink import to_line
    from hccr.synth import STARTER_CHARACTERS, Sources, simulate

    fonts = [*options.font, *options.running_font]
    inputs = [options.charset, options.glyphwiki, *options.centre_lines, *fonts]
    output = Output(options.output, "synth", force=options.force, inputs=inputs + options.splice)
    text = options.text or STARTER_CHARACTERS
    labels = charsets.load(options.charset) if options.charset else charsets.characters(text)
    sources = Sources(options.glyphwiki, options.centre_lines, options.font, options.running_font)
    synthesiser = synthesiser_for(labels, sources, options.splice)
    with output.writing() as new, new.open("w", encoding="utf-8") as file:
        for sample in simulate(labels, options.writers, synthesiser, options.seed, options.style):
            file.write(to_line(sample.to_ink(), sample.label, sample.writer))
    for terms in synthesiser.terms:
        log.info(terms)
    print(options.output)
