"""The time to build a store from a tenth of a folder's files and from all, and to open it again."""

import os
import tempfile
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from benchmarks import in_new_process, peak_memory
from hccr.cli.shared import print_table


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="a folder of at least ten handwriting files")


def run(options: Namespace) -> None:
    files = sorted(file for file in options.data.rglob("*") if file.is_file())
    rows = [in_new_process(_build, part) for part in (files[::10], files)]
    print_table(["samples", "build s", "reopen s", "peak MiB"], rows)


def _build(files: list[Path]) -> list[str]:
    from hccr.data.cache import open_store

    with tempfile.TemporaryDirectory() as os.environ["HCCR_CACHE"]:
        times = []
        for _ in range(2):
            start = time.perf_counter()
            samples = len(open_store(files))
            times.append(f"{time.perf_counter() - start:.2f}")
    return [f"{samples:,}", *times, f"{peak_memory() / 2**20:.0f}"]
