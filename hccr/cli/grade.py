"""Grade handwriting for neatness."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hccr.cli.shared import (
    MODEL_HELP,
    add_direction,
    add_json,
    add_reading,
    conventions_of,
    print_json,
    print_table,
)
from hccr.console import log
from hccr.errors import DataError
from hccr.storage import Output


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="pictures, strokes or folders")
    parser.add_argument("--text", help="what should be written (default: what is recognised)")
    parser.add_argument(
        "--font", type=Path, help="the templates' font (default: the Kai forms of copybooks)"
    )
    parser.add_argument("--model", help=MODEL_HELP)
    parser.add_argument(
        "--output", type=Path, help="a .html or .png that shows where the ink strays, or a .csv"
    )
    add_direction(parser)
    add_reading(parser)
    add_json(parser)


def run(options: Namespace) -> None:
    from hccr.formats.files import Reading, Skipped
    from hccr.formats.finding import find_files
    from hccr.grading import Grader, report

    files = find_files(options.files, conventions_of(options))
    skipped, graded = Skipped(options.skip_bad), []
    if options.output:
        report.check_path(options.output)
        inputs = [*(found.file.path for found in files), options.font, options.model]
        output = Output(options.output, "grade", force=options.force, inputs=inputs)
    grader, reading = Grader(options.font, options.model), Reading(skipped.add)
    for sample in reading.all_samples(files):
        try:
            grade = grader.grade(sample, options.text, options.direction)
        except DataError as error:
            skipped.add(error)
            continue
        graded.append((sample.source + f"[{sample.index}]" * bool(sample.index), grade))
        if grade.remark:
            log.warning(f"{graded[-1][0]}: {grade.remark}")
        if options.json:
            print_json({"source": sample.source, "index": sample.index, **grade.as_json()})
    skipped.report(any_read=bool(graded))
    if options.output:
        with output.writing() as new:
            report.write(graded, new, options.output.suffix)
        log.info(f"Wrote {options.output}")
    if options.json:
        return
    if len(graded) == 1 and not Path(options.files[0]).is_dir():
        grade = graded[0][1]
        print(f"{grade.text}: {grade.score:.0f} of 100, level {grade.level}\n")
        print_table(*report.table(grade))
        log.info("--output report.html marks the characters and explains the columns.")
    elif not options.output:
        sys.stdout.buffer.write(report.spreadsheet(graded))
