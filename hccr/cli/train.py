"""Train a recogniser."""

import shlex
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path

from hccr.storage import bundled_folder


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    parser.add_argument(
        "--config-dir", type=Path, help="a folder with your own model/ or experiment/ configs"
    )
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = (bundled_folder("conf") / "train.yaml").read_text("utf-8")


def run(options: Namespace) -> None:
    from hccr.models.fast import keep_freed_memory

    keep_freed_memory()
    from hccr.training.overrides import settings_from

    settings = settings_from(options.overrides, options.config_dir)
    from hccr.evaluation.metrics import describe
    from hccr.training.fit import train

    if result := train(settings):
        if "top1" in result:
            print(f"Validation: {describe(result)}")
        print(f"Trained for {result['steps']:,} steps in {result['seconds']:,.0f} s.")
        print(f"Next: hccr export {shlex.quote(settings.output)} --output model.onnx")
