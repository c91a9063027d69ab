"""Add characters to a model, from their components, a few samples or a font, with no training."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hccr.cli.shared import add_reading, add_sources, conventions_of, positive
from hccr.errors import ConfigError
from hccr.storage import Output


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a run folder or a shipped model's name")
    parser.add_argument("data", metavar="DATA", nargs="*", help="labelled samples of new classes")
    parser.add_argument("--output", type=Path, required=True, metavar="FOLDER")
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--text", help="characters to add: by their components, or from synthetic ink"
    )
    which.add_argument("--charset", help="characters to add, as a name or a text file")
    which.add_argument(
        "--all",
        action="store_true",
        help="every ideograph in --glyphwiki, or else with a decomposition",
    )
    parser.add_argument(
        "--ids",
        type=Path,
        metavar="FILE",
        help="decompositions of your own: lines of 林, a tab and ⿰木木",
    )
    parser.add_argument("--draws", type=positive, default=32, help="samples averaged for a class")
    parser.add_argument("--prior", type=float, default=0, help="log-odds for the new classes")
    parser.add_argument("--replace", action="store_true", help="renew classes the model has too")
    add_reading(parser)
    add_sources(parser)


def run(options: Namespace) -> None:
    named = options.text or options.charset or options.all
    if not (named or options.data):
        raise ConfigError("nothing to add: give labelled samples, --text, --charset or --all")
    if not math.isfinite(options.prior):
        raise ConfigError(f"--prior {options.prior}: must be finite")

    from hccr import charsets
    from hccr.charsets.ids import decompositions
    from hccr.console import log
    from hccr.data.cache import open_store
    from hccr.data.synthetic import synthesiser_for
    from hccr.model_card import write_model_card
    from hccr.models.weights import save_model
    from hccr.runtime.locate import WEIGHTS, weights_file
    from hccr.synth import Sources
    from hccr.synth.glyphwiki import GlyphWiki
    from hccr.training.finetune.extend import Extension

    inputs = [weights_file(options.model), *options.data]
    output = Output(options.output, "add", force=options.force, inputs=inputs, replace_own=False)
    extension = Extension(options.model, options.replace)
    card = extension.card
    if options.all and not options.glyphwiki and card.classifier == "linear":
        raise ConfigError("--all needs --glyphwiki, or a model with a component classifier")
    if options.data:
        reading = options.skip_bad, card.reads_pixels, conventions_of(options)
        extension.add_written(open_store(options.data, *reading), options.draws)
    if named:
        known = decompositions(options.ids)
        sources = Sources(
            options.glyphwiki, options.centre_lines, options.font, options.running_font
        )
        if options.all and options.glyphwiki:
            labels = GlyphWiki(options.glyphwiki).characters()
        elif options.all:
            labels = list(filter(charsets.is_hanzi, known))
        elif options.charset:
            labels = charsets.load(options.charset)
        else:
            labels = charsets.characters(options.text)
        # With any of these, the user wants their forms.
        drawn = options.font or options.running_font or options.centre_lines
        left = labels if drawn else extension.add_decomposed(labels, known)
        if left:
            synthesiser = synthesiser_for(left, sources, options.splice)
            if len(left) == len(labels) or any(label in synthesiser for label in left):
                extension.add_synthetic(left, synthesiser, options.draws)
            else:
                log.warning(f"No source has {len(left):,} characters: {' '.join(left[:10])}")
    network, card = extension.extended(options.prior)
    with output.writing() as new:
        save_model(new / WEIGHTS, network, card)
        about = {"data": options.data, "base_model": options.model, "command": options.command}
        write_model_card(new, card, name=output.path.absolute().name, **about)
    print(options.output)
