"""Recognise the characters in stroke files or pictures."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from hccr.cli.shared import MODEL_HELP, add_json, add_skip_bad, positive, print_json
from hccr.console import log
from hccr.errors import DataError

_SHOWN = 240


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
    add_skip_bad(parser)
    add_json(parser)


def run(options: Namespace) -> None:
    from hccr.formats.files import Reading, Skipped, find_files
    from hccr.runtime import Recognizer

    if options.show:
        from hccr.data.summary import check_sheet_path

        check_sheet_path(options.show)
    recognizer, skipped, seen = Recognizer(options.model), Skipped(options.skip_bad), []
    reading, count = Reading(skipped.add), 0
    for sample in (s for found in find_files(options.files) for s in reading.samples(found)):
        try:
            ink = sample.to_ink()
        except DataError as error:
            skipped.add(error)
            continue
        candidates = recognizer.recognize(ink, options.top, options.charset)
        if (count := count + 1) <= _SHOWN:
            seen.append((ink, candidates[0].char))
        if options.json:
            found = [asdict(candidate) for candidate in candidates]
            print_json({"source": sample.source, "index": sample.index, "candidates": found})
        else:
            found_text = "  ".join(f"{c.char} {c.score:.3f}" for c in candidates)
            print(f"{sample.source}[{sample.index}]  {found_text}")
    if skipped.notice:
        if not count:
            raise DataError(skipped.notice)
        log.warning(skipped.notice)
    if options.show:
        from hccr.data.summary import save_ink_sheet

        save_ink_sheet(seen, options.show)
        log.info(f"What the network saw is in {options.show}")
