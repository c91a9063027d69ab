"""Recognise the characters in stroke files or pictures."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hccr.cli.shared import (
    MODEL_HELP,
    add_direction,
    add_json,
    add_prior,
    add_reading,
    conventions_of,
    positive,
    print_json,
)
from hccr.console import log, printable
from hccr.errors import DataError
from hccr.ink import Crop, Ink, Sample
from hccr.runtime import Recognizer

_SHOWN = 240
_DOUBTFUL = 0.3  # --line warns of characters that score less
Seen = list[tuple[Ink | Crop, str]]  # what the network was given, and what it read


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="files, folders or archives")
    parser.add_argument("--model", help=MODEL_HELP)
    parser.add_argument("--top", type=positive, default=4, metavar="K", help="candidates to print")
    parser.add_argument("--charset", help="let only these compete: a name or a text file")
    parser.add_argument(
        "--show",
        nargs="?",
        type=Path,
        const=Path("seen.png"),
        metavar="PNG",
        help=f"save what the network saw of the first {_SHOWN} samples (default: seen.png)",
    )
    parser.add_argument("--line", action="store_true", help="each sample is a line or a page")
    parser.add_argument(
        "--no-words", action="store_true", help="with --line: judge each character alone"
    )
    parser.add_argument(
        "--context", metavar="TEXT", help="the text before the cursor, which ranks the candidates"
    )
    parser.add_argument("--force", action="store_true", help="let --show replace any file")
    add_prior(parser)
    add_direction(parser)
    add_reading(parser)
    add_json(parser)


def run(options: Namespace) -> None:
    from hccr.formats.files import Reading, Skipped
    from hccr.formats.finding import find_files
    from hccr.lines.hints import Hints

    if options.show:
        from hccr.data.summary import save_ink_sheet, sheet_output

        sheet = sheet_output(options.show, options.force, options.files)
    recognizer, skipped = Recognizer(options.model, options.prior), Skipped(options.skip_bad)
    seen: Seen = []
    files = find_files(options.files, conventions_of(options))
    hints = Hints(recognizer, options.y_up)
    for sample in Reading(skipped.add).all_samples(files):
        try:
            read = (_read_lines if options.line else _read_one)(sample, recognizer, options)
        except DataError as error:
            skipped.add(error)
            continue
        seen += read[: _SHOWN - len(seen)]
        if not options.line and (hint := hints.about(sample)):
            log.warning(hint)
    skipped.report(any_read=bool(seen))
    if options.show:
        save_ink_sheet(seen, sheet)
        log.info(f"What the network saw is in {options.show}")


def _read_one(sample: Sample, recognizer: Recognizer, options: Namespace) -> Seen:
    written = recognizer.prepared(sample)
    best = recognizer.recognize(written, options.top, options.charset, context=options.context)
    if options.json:
        print_json(_place(sample) | {"candidates": list(map(asdict, best))})
    else:
        shown = "  ".join(f"{c.char} {c.score:.3f}" for c in best)
        print(f"{printable(sample.source)}[{sample.index}]  {shown}")
    return [(written, best[0].char)]


def _read_lines(sample: Sample, recognizer: Recognizer, options: Namespace) -> Seen:
    from hccr.lines import read_lines
    from hccr.lines.written import text_of

    how = {"top": options.top, "charset": options.charset, "words": not options.no_words}
    found = read_lines(
        sample, recognizer, direction=options.direction, context=options.context, **how
    )
    text = text_of(found)
    if options.json:
        characters = [
            {"candidates": list(map(asdict, one.candidates)), "line": one.line, "box": one.box}
            for one in found
        ]
        print_json(_place(sample) | {"text": text, "characters": characters})
    else:
        separator = "\n" if "\n" in text else "  "
        print(f"{printable(sample.source)}[{sample.index}]", text, sep=separator)
        best = (one.candidates[0] for one in found)
        if doubtful := [f"{one.char} {one.score:.2f}" for one in best if one.score < _DOUBTFUL]:
            log.warning(f"{printable(sample.source)}: doubtful: {'  '.join(doubtful)}")
    return [(one.seen or one.ink, one.candidates[0].char) for one in found]


def _place(sample: Sample) -> dict[str, Any]:
    return {"source": sample.source, "index": sample.index}
