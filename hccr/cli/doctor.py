"""Say what training would use on this machine, and check a few steps against plain torch."""

from argparse import ArgumentParser, Namespace

from hccr.cli.shared import add_json, print_json
from hccr.errors import TrainingError, first_line


def declare(parser: ArgumentParser) -> None:
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="training settings, such as trainer=mps"
    )
    add_json(parser)


def run(options: Namespace) -> None:
    from hccr.config.compose import settings_from
    from hccr.training import doctor

    trainer, found = settings_from(options.overrides).trainer, {}

    def report(topic: str, text: str) -> None:
        found[topic] = text
        if not options.json:
            print(f"{topic}: {text}", flush=True)

    for finding in doctor.findings(trainer):
        report(*finding)
    failed = []
    for model in doctor.PATHS:
        try:
            trial = doctor.trial(model, trainer)
        except RuntimeError as error:
            raise TrainingError(
                f"{model} did not train ({first_line(error)}); try trainer.compile=false"
            ) from None
        failed += [] if trial.passed else [model]
        report(f"Check of {model}", str(trial))
    if options.json:
        print_json({**found, "passed": not failed})
    if failed:
        raise TrainingError(
            f"the fast path of {' and '.join(failed)} is wrong here; train with trainer.fast=false"
        )
