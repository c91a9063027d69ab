"""Arguments and ways of printing that several subcommands share."""

import json
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hccr.charsets import priors
from hccr.console import printable
from hccr.storage import bundled_folder

if TYPE_CHECKING:
    from hccr.formats import Conventions

MODEL_HELP = "a run, a sweep (for its winner), an exported file or a shipped model's name"


def positive(text: str) -> int:
    """Parse an argument that must be a whole number above 0."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def add_overrides(parser: ArgumentParser, config: str) -> None:
    """Take Hydra overrides, and end the help with the text of `conf/<config>.yaml`."""
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    parser.add_argument(
        "--config-dir", type=Path, help="a folder with your own model/, experiment/ or space/"
    )
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = (bundled_folder("conf") / f"{config}.yaml").read_text("utf-8")


def add_direction(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--direction",
        choices=["auto", "across", "down"],
        default="auto",
        help="the way the lines run; columns are read from right to left",
    )


def add_prior(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--prior",
        choices=priors.NAMES,
        help="what to expect: text in either script or in one, or any character alike "
        "(default: the model's own)",
    )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_reading(parser: ArgumentParser) -> None:
    """Add the flags of every command that reads handwriting."""
    parser.add_argument(
        "--skip-bad", action="store_true", help="count bad samples and files, and go on"
    )
    parser.add_argument("--y-up", action="store_true", help="the strokes have y pointing up")
    parser.add_argument(
        "--encoding", help="for legacy text and names in archives, as in big5 (default: detected)"
    )


def conventions_of(options: Namespace) -> "Conventions":
    """Return the conventions that `--y-up` and `--encoding` state."""
    from hccr.formats import Conventions

    return Conventions(options.y_up, options.encoding)


def add_sources(parser: ArgumentParser) -> None:
    """Add the flags that name sources of synthetic ink."""
    group = parser.add_argument_group("sources of synthetic ink (Noto Sans draws what they lack)")
    group.add_argument("--glyphwiki", type=Path, metavar="DUMP", help="GlyphWiki's dump")
    many: dict[str, Any] = {"type": Path, "action": "append", "default": []}
    group.add_argument(
        "--centre-lines", metavar="PATH", help="strokes in order; may repeat", **many
    )
    group.add_argument("--font", metavar="FILE", help="may repeat", **many)
    group.add_argument(
        "--running-font", metavar="FILE", help="a font in running script; may repeat", **many
    )
    group.add_argument(
        "--splice", metavar="DATA", help="real ink to take parts from, with --glyphwiki", **many
    )


def print_json(value: Any) -> None:
    """Print one line of JSON, escaped if the console is not UTF-8 or the text has control codes."""
    utf8 = (sys.stdout.encoding or "").lower().replace("-", "") == "utf8"
    text = json.dumps(value, ensure_ascii=not utf8)
    print(text if printable(text) == text else json.dumps(value))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns, counting a hanzi as two cells wide."""
    from rich.cells import cell_len

    lines = [[*map(printable, line)] for line in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            text + " " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True)
        )
        print("  ".join(cells).rstrip())
