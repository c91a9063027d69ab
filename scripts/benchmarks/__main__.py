import argparse
import sys

from benchmarks import congealing, global_dtw, grading, inference, lines, pictures, store, train
from hccr.errors import HccrError

COMMANDS = {"train": train, "store": store, "inference": inference, "pictures": pictures}
COMMANDS |= {"lines": lines, "grading": grading}
COMMANDS |= {"congealing": congealing, "global_dtw": global_dtw}

parser = argparse.ArgumentParser("scripts/benchmark")
commands = parser.add_subparsers(required=True)
for name, command in COMMANDS.items():
    subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
    command.declare(subparser)
    subparser.set_defaults(run=command.run)
options = parser.parse_args(sys.argv[1:] or ["train"])
try:
    options.run(options)
except HccrError as error:
    sys.exit(f"benchmark: {error}")
