"""Add characters to a model, from a few samples, a font or skeletons, with no training."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hccr.cli.shared import add_sources, positive
from hccr.errors import ConfigError


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a run folder or a shipped model's name")
    parser.add_argument("data", metavar="DATA", nargs="*", help="labelled samples of new classes")
    parser.add_argument("--output", type=Path, required=True, metavar="FOLDER")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--text", help="characters to add from made ink")
    which.add_argument("--charset", help="the same, as a name or a text file")
    which.add_argument("--all", action="store_true", help="every ideograph in --glyphwiki")
    parser.add_argument("--draws", type=positive, default=32, help="samples averaged for a class")
    parser.add_argument("--prior", type=float, default=0, help="log-odds for the new classes")
    parser.add_argument("--replace", action="store_true", help="renew classes the model has too")
    add_sources(parser)


def run(options: Namespace) -> None:
    if options.output.exists():
        raise ConfigError(f"{options.output}: already exists; name a new folder")
    made = options.text or options.charset or options.all
    if not (made or options.data):
        raise ConfigError("nothing to add: give labelled samples, --text, --charset or --all")
    if options.all and not options.glyphwiki:
        raise ConfigError("--all needs --glyphwiki")
    if not math.isfinite(options.prior):
        raise ConfigError(f"--prior {options.prior}: must be finite")

    from hccr import charsets
    from hccr.data.cache import open_store
    from hccr.data.made import scribe_for
    from hccr.synth import Sources
    from hccr.training.extend import Extension

    extension = Extension(options.model, options.replace)
    if options.data:
        extension.add_written(open_store(options.data), options.draws)
    if made:
        text = options.text or ""
        labels = charsets.load(options.charset) if options.charset else charsets.characters(text)
        sources = Sources(options.glyphwiki, options.centre_lines, options.font)
        scribe = scribe_for(labels, sources, options.splice)
        extension.add_made(labels or scribe.skeleton_characters(), scribe, options.draws)
    extension.save(options.output, options.prior)
    print(options.output)
