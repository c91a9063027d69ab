"""Export and check a model, as an ONNX or Core ML file, a folder for the web, or an SDK."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from hccr.cli.shared import add_json, add_prior, positive, print_json
from hccr.console import log
from hccr.errors import ConfigError


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a run folder or a shipped model's name")
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FILE.onnx|FILE.mlpackage|FOLDER"
    )
    parser.add_argument(
        "--precision",
        choices=["fp32", "fp16", "int8"],
        help="default: fp32 for ONNX, fp16 for Core ML, int8 for the web and the SDK",
    )
    parser.add_argument(
        "--input",
        choices=["ink", "image", "picture"],
        default="ink",
        help="pen points (the default), a grey crop of any size, or normalised pictures for the "
        "network alone",
    )
    parser.add_argument(
        "--points",
        type=positive,
        metavar="N",
        help="fix the ink's length, which lets Core ML consider the Neural Engine",
    )
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--web", action="store_true", help="write a static site with a writing pad")
    kind.add_argument(
        "--sdk", action="store_true", help="write packages for npm, Android, Swift and C"
    )
    parser.add_argument(
        "--runtime",
        type=Path,
        metavar="FOLDER",
        help="with --web: a copy of onnxruntime-web, for a network that the core cannot run",
    )
    parser.add_argument("--data", nargs="+", default=[], help="labelled files to measure it on")
    add_prior(parser)
    add_json(parser)


def run(options: Namespace) -> None:
    model, output, precision = options.model, options.output, options.precision
    shared = {"data": options.data, "prior": options.prior, "force": options.force}
    if (options.web or options.sdk) and (options.points or options.input != "ink"):
        raise ConfigError("--web and --sdk take ink of any length; leave out --points and --input")
    if options.web:
        from hccr.export.web import export_web

        result = export_web(model, output, precision, runtime=options.runtime, **shared)
    elif options.sdk:
        from hccr.export.sdk import export_sdk

        if precision not in (None, "int8"):
            raise ConfigError("the SDK computes in int8; leave out --precision")
        result = export_sdk(model, output, **shared)
    else:
        from hccr.export.workflow import export

        rest = options.input, options.data, options.prior, options.points
        result = export(model, output, precision, *rest, force=options.force)
    if result["restrictions"]:
        log.warning(
            f"For research only; an app may ship hccr-30k-open instead. {result['restrictions'][0]}"
        )
    if options.json:
        print_json(result)
    else:
        _print(result)


def _print(result: dict[str, Any]) -> None:
    size = f"{result['model_bytes' if 'model_bytes' in result else 'bytes'] / 2**20:.2f} MiB"
    if "model_bytes" in result:
        print(f"{result['output']}: a model of {size}, in packages for npm, Android, Swift and C")
        print("Its README.md says how to add each to an app")
    elif "runtime_bytes" in result:
        runtime, sent = (result[key] / 2**20 for key in ("runtime_bytes", "gzipped_bytes"))
        print(f"{result['output']}: {size}, {runtime:.2f} of it the runtime; {sent:.1f} gzipped")
        print("Try it: python -m http.server --bind 127.0.0.1, in that folder")
    else:
        print(f"{result['output']}: {result['precision']}, {size}")
        print("Latency: {milliseconds:.2f} ms a character on {checked_with}".format(**result))
    if "agreement" in result:
        agreement = "{agreement:.1%} of {checked_samples} samples".format(**result)
        print(f"Agreement with the source: {agreement}")
    if "operators" in result:
        share = "{operators_by_coremltools} of {operators} operators".format(**result)
        print(f"Checked again with coremltools' own evaluators for {share}")
    if "top1" in result:
        from hccr.evaluation.metrics import describe

        print(f"Accuracy: {describe(result)} (the source's top-1: {result['source_top1']:.2%})")
