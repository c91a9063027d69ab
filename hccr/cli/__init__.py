"""The `hccr` command. Subcommands import their libraries when they run, for a quick start."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from hccr import __version__
from hccr.cli import (
    add,
    doctor,
    evaluate,
    export,
    grade,
    inspect,
    models,
    pad,
    prepare,
    recognize,
    sweep,
    synth,
    train,
    tune,
)
from hccr.console import log
from hccr.errors import HccrError

_COMMANDS = (
    *(train, prepare, sweep, evaluate, export, recognize, grade, inspect),
    *(synth, add, tune, models, pad, doctor),
)
# These write to paths that the user names, under the rule of `hccr.storage.Output`.
_WRITERS = (train, prepare, sweep, evaluate, export, grade, inspect, synth, add, tune)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see `{self.prog} --help`\n")


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # The stream is looked up each time, because a progress bar swaps it to print above itself.
        print(record.getMessage(), file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default `sys.argv`, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log.handlers, log.propagate = [_ToStandardError()], False
    log.setLevel(logging.INFO)

    parser = _Parser(prog="hccr", description="Handwritten Chinese character recognition.")
    parser.add_argument("--version", action="version", version=f"hccr {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        name = command.__name__.rpartition(".")[2]
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.declare(subparser)
        if command in _WRITERS:
            subparser.add_argument(
                "--force", action="store_true", help="replace files that are already at the output"
            )
        subparser.set_defaults(run=command.run)
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words and words[0] in commands.choices:  # so that flags may stand between files
        options = commands.choices[words[0]].parse_intermixed_args(words[1:])
    else:
        options = parser.parse_args(words)
    options.command = ["hccr", *words]  # for the README.md of a model that it makes
    try:
        options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `hccr recognize ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except HccrError as error:
        log.error(f"hccr: {error}")
        return error.exit_code
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        log.error(f"hccr: {place}{error.strerror or error}")
        return 1
    except ModuleNotFoundError as error:
        from hccr.optional import what_to_install

        if not (advice := what_to_install(error)):
            raise
        log.error(f"hccr: {advice}")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
