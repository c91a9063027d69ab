"""Reads and writes a sweep's files, atomically. results.csv is derived from the others."""

import json
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hccr.card import check_version
from hccr.errors import ConfigError, ModelError, first_line
from hccr.storage import STAGING_PREFIX, staged
from hccr.textfiles import csv_text

FORMAT_VERSION = 1
COLUMNS = """trial status top1 top4 top10 mebibytes multiply_adds milliseconds round steps seconds
    train_samples classes rejected_draws"""
_OWN_FILES = """results.csv report.html effects.png front.png curve.png multirun.yaml inputs.json
    table.md table.tex sweep.json"""


@dataclass
class Plan:
    """The settings in sweep.json. `given` holds those of `hccr train` as text, by key."""

    sweeper: str
    given: dict[str, str]
    trials: int
    seed: int
    space: dict[str, Any]
    budget: dict[str, Any]
    halving: dict[str, int]


@dataclass
class Trial:
    """One training's settings and its network's costs, as trial.json stores them."""

    number: int
    # Settings of `hccr train` as text: all of them, and those in which trials differ.
    overrides: dict[str, str]
    varied: dict[str, str]
    cost: dict[str, float]
    rejected_draws: int = 0

    def arguments(self, **changes: object) -> list[str]:
        """Return the trial's `key=value` arguments for `hccr train`, with `changes` applied."""
        return [f"{key}={value}" for key, value in {**self.overrides, **changes}.items()]


@dataclass(frozen=True)
class SweepFolder:
    """The files of one sweep, which docs/sweeps.md lists."""

    path: Path

    def trial_folder(self, number: int) -> Path:
        return self.path / "trials" / f"{number:03}"

    def run(self, number: int) -> Path:
        return self.trial_folder(number) / "run"

    def plan(self) -> Plan | None:
        """Read sweep.json, or return None if no sweep is here."""
        path = self.path / "sweep.json"
        if not path.is_file():
            return None
        fields = _read(path)
        check_version(fields.pop("format_version", None), FORMAT_VERSION, path)
        return _typed(Plan, fields, path)

    def write_plan(self, plan: Plan) -> None:
        _write(self.path / "sweep.json", {"format_version": FORMAT_VERSION, **asdict(plan)})

    def trial(self, number: int) -> Trial:
        path = self.trial_folder(number) / "trial.json"
        return _typed(Trial, _read(path), path)

    def trials(self) -> list[Trial]:
        numbers = sorted(int(file.parent.name) for file in self.path.glob("trials/*/trial.json"))
        return [self.trial(number) for number in numbers]

    def write_trial(self, trial: Trial) -> None:
        _write(self.trial_folder(trial.number) / "trial.json", asdict(trial))

    def outcomes(self, number: int) -> list[dict[str, Any]]:
        """Return the result of each round that the trial has finished, in order."""
        files = self.trial_folder(number).glob("round-*.json")
        return sorted(map(_read, files), key=lambda outcome: outcome["round"])

    def record(self, number: int, outcome: dict[str, Any]) -> None:
        """Store the result of one round of a trial, and update results.csv."""
        _write(self.trial_folder(number) / f"round-{outcome['round']}.json", outcome)
        self.write_results()

    def command(self, trial: Trial) -> str:
        return shlex.join(["hccr", "train", *trial.arguments()])

    def rows(self) -> list[dict[str, Any]]:
        """Return the settings and latest result of each trial that has finished a round."""
        return [
            {
                "trial": trial.number,
                "rejected_draws": trial.rejected_draws,
                **trial.cost,
                **outcomes[-1],
                "varied": trial.varied,
                "command": self.command(trial),
            }
            for trial in self.trials()
            if (outcomes := self.outcomes(trial.number))
        ]

    def write_results(self) -> None:
        with FileLock(self.path / ".lock-results"), staged(self.path / "results.csv") as new:
            rows = self.rows()
            varied = dict.fromkeys(key for row in rows for key in row["varied"])
            columns = [*COLUMNS.split(), *varied, "cause", "command"]
            text = csv_text(columns, ({**row, **row["varied"]} for row in rows))
            new.write_text(text, "utf-8", newline="")

    def check_inputs(self, hashes: dict[str, str]) -> None:
        """Store the hashes of the trials' inputs. Raise ConfigError if the stored ones differ."""
        if not (path := self.path / "inputs.json").is_file():
            _write(path, hashes)
        elif changed := [key for key, was in _read(path).items() if hashes.get(key) != was]:
            raise ConfigError(
                f"{self.path}: cannot resume, because the content of {changed[0]} has changed and "
                "the trials would not be comparable; name a new output"
            )

    def clear(self) -> None:
        """Delete what a sweep writes, and leave anything else that the folder holds."""
        for trial in list(self.path.glob("trials/*/trial.json")):
            shutil.rmtree(trial.parent)
        with suppress(OSError):
            (self.path / "trials").rmdir()
        if (self.path / "sweep.json").is_file():
            for name in _OWN_FILES.split():
                (self.path / name).unlink(missing_ok=True)

    @contextmanager
    def claimed(self, resume: bool, force: bool = False) -> Iterator[None]:
        """Lock the folder for one sweep. With `force`, a sweep that is here starts anew."""
        if self.path.exists() and not self.path.is_dir():
            raise ConfigError(f"output={self.path}: this is a file; name a new folder")
        others = (
            f for f in self.path.glob("*") if not f.name.startswith((".lock", STAGING_PREFIX))
        )
        if not force and not self.plan() and any(others):
            raise ConfigError(
                f"output={self.path}: this folder holds other files; name a new one, or add --force"
            )
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self.path / ".lock-sweep").acquire(blocking=False)
        except Timeout:
            raise ConfigError(f"output={self.path}: another sweep is writing here") from None
        with held:
            if force and not resume:
                self.clear()
            elif self.plan() and not resume:
                raise ConfigError(
                    f"output={self.path}: a sweep is already here; add resume=true to go on "
                    "with it, name a new folder, or add --force to replace it"
                )
            yield


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text("utf-8")))
    except (TypeError, ValueError) as error:
        raise ModelError(f"{path}: damaged ({first_line(error)})") from None


def _typed(kind: type, fields: dict[str, Any], path: Path) -> Any:
    try:
        return kind(**fields)
    except TypeError as error:
        raise ModelError(f"{path}: damaged ({first_line(error)})") from None


def _write(path: Path, content: dict[str, Any]) -> None:
    with staged(path) as new:
        new.write_text(json.dumps(content, indent=1) + "\n", "utf-8")
