"""Open a page to write on, try a model and collect samples."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from hccr.cli.shared import MODEL_HELP
from hccr.console import log
from hccr.errors import ConfigError


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--model", help=MODEL_HELP)
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("samples.jsonl"),
        metavar="FILE.jsonl",
        help="where saved samples are added (default: %(default)s)",
    )
    parser.add_argument("--writer", help="a name to save with them")
    parser.add_argument("--port", type=int, help="default: the one it last had, if that is free")
    parser.add_argument(
        "--lan",
        action="store_true",
        help="let a phone on this network open it, by a secret address",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(options: Namespace) -> None:
    import webbrowser

    from hccr.pad.server import PadServer
    from hccr.runtime import Recognizer

    if options.output.suffix != ".jsonl" or not options.output.parent.is_dir():
        raise ConfigError(f"--output {options.output}: name a .jsonl file in a folder that exists")
    recognizer = Recognizer(options.model)
    server = PadServer(recognizer, options.output, options.writer, options.port, options.lan)
    with server, suppress(KeyboardInterrupt):
        print(f"The pad is at {server.url} (Ctrl-C stops it)", flush=True)
        log.info(f"Reading with {server.pad.models.name}.")
        for url in server.lan_urls():
            print(f"On a phone: {url}", flush=True)
        if options.lan:
            log.warning("Anyone with the address can use the pad, and it is not encrypted.")
        if not options.no_browser:
            webbrowser.open(server.url)
        server.serve_forever()
