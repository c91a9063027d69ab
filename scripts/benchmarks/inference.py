"""Exported ONNX files from points to scores, beside PP-OCRv6 small's network, on one thread."""

import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks import in_new_process
from hccr.cli.shared import print_table
from hccr.lines.ppocr import model_file as ppocr_file
from hccr.runtime.locate import DEFAULT_MODEL, model_file
from hccr.runtime.onnx_scorer import open_session

_SAMPLES, _ROUNDS = 100, 10


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("models", nargs="*", default=[DEFAULT_MODEL], help="ONNX files or names")
    parser.add_argument("--data", nargs="+", help="ink to time on; default: simulated")


def run(options: Namespace) -> None:
    from hccr.formats import json_ink, read_samples
    from hccr.synth import STARTER_CHARACTERS, simulate

    source = read_samples(options.data) if options.data else simulate(list(STARTER_CHARACTERS), 1)
    inks = [sample.to_ink() for sample in islice(source, _SAMPLES)]
    feeds = {model_file(m): [{"ink": i.points.astype("f4")} for i in inks] for m in options.models}
    peer = ppocr_file("rec")
    feeds[peer] = [{"x": np.random.default_rng(0).random((1, 3, 48, 48), "f4")}] * len(inks)

    # The models take turns, so that a busy moment slows them all.
    sessions = {path: open_session(path.read_bytes()) for path in feeds}
    times: dict[Path, list[float]] = {path: [] for path in feeds}
    for _ in range(_ROUNDS):
        for path, session in sessions.items():
            for feed in feeds[path]:
                start = time.perf_counter()
                session.run(None, feed)
                times[path].append((time.perf_counter() - start) * 1000)
    rows = []
    for path in feeds:
        p50, p99 = np.percentile(times[path], [50, 99])
        load, memory = in_new_process(_load, path, feeds[path][0])
        figures = (path.stat().st_size / 2**20, p50, p99, np.median(times[peer]) / p50)
        rows.append([path.name, *(f"{x:.2f}" for x in figures), f"{load:.0f}", f"{memory:.0f}"])
    print_table(["file", "MiB", "p50 ms", "p99 ms", "× peer", "load ms", "memory MiB"], rows)

    with tempfile.TemporaryDirectory() as folder:
        (sample := Path(folder) / "one.jsonl").write_text(json_ink.to_line(inks[0], None), "utf-8")
        command = [sys.executable, "-m", "hccr", "recognize", str(sample)]
        command += ["--model", options.models[0]]
        starts = []
        for _ in range(5):
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            starts.append(time.perf_counter() - start)
    print(f"hccr recognize, from start to answer: {np.median(starts):.2f} s")


def _load(path: Path, feed: dict[str, Any]) -> tuple[float, float]:
    """Milliseconds to load, and the MiB that loading and one answer add to the process."""
    before, start = psutil.Process().memory_info().rss, time.perf_counter()
    session = open_session(path.read_bytes())
    loaded = time.perf_counter()
    session.run(None, feed)
    return (loaded - start) * 1000, (psutil.Process().memory_info().rss - before) / 2**20
