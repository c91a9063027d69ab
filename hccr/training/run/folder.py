"""Reads and writes a run's files, and guards against overwriting an earlier run."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout
from torch import nn

from hccr.card import Card, check_version
from hccr.errors import ConfigError, ModelError, first_line
from hccr.model_card import write_model_card
from hccr.models.weights import save_model
from hccr.runtime.locate import WEIGHTS
from hccr.storage import STAGING_PREFIX, clear_staging, staged
from hccr.training.run import slurm

FORMAT_VERSION = 3  # each version adds settings, which take their defaults in older runs
_LOCK = ".lock"
_OWN_FILES = f"""{WEIGHTS} checkpoint.safetensors margins.safetensors labels.txt withheld.txt
    metrics.csv curves.png result.json slurm-job.txt config.yaml""".split()


@dataclass(frozen=True)
class RunFolder:
    """The files of one run, which docs/training.md lists.

    Args:
        path: The folder.
        resume: Whether a run that is already there goes on.
        force: Whether a new run may replace one that is there, or stand among other files.
        inputs: The paths that the new run reads, which even `force` does not replace.
    """

    path: Path
    resume: bool = False
    force: bool = False
    inputs: Sequence[str] = ()

    @property
    def config(self) -> Path:
        return self.path / "config.yaml"

    @property
    def weights(self) -> Path:
        return self.path / WEIGHTS

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint.safetensors"

    @property
    def margins(self) -> Path:
        return self.path / "margins.safetensors"

    @property
    def job(self) -> Path:
        return self.path / "slurm-job.txt"

    def stored_settings(self) -> dict[str, Any] | None:
        """Return the settings as config.yaml has them, unchecked, or None if no run is here."""
        if not self.config.is_file():
            return None
        try:
            tree = dict(yaml.safe_load(self.config.read_text("utf-8")))
            version = tree.pop("format_version")
        except (yaml.YAMLError, TypeError, ValueError, KeyError) as error:
            raise ModelError(f"{self.config}: not a run's config ({first_line(error)})") from None
        check_version(version, FORMAT_VERSION, self.config)
        return tree

    def labels(self) -> list[str]:
        """Return the run's classes, in order."""
        return (self.path / "labels.txt").read_bytes().decode().split("\n")[:-1]

    def is_requeued(self) -> bool:
        """Return whether this process is the Slurm job that began the run, started again."""
        return slurm.restarted() and self.job.is_file() and self.job.read_text() == slurm.job_id()

    def check_free(self, needs_checkpoint: bool = False) -> None:
        """Raise ConfigError if training here would replace something that must be kept.

        With `needs_checkpoint`, a run that has weights can be resumed only from its checkpoint.
        """
        path, is_run = self.path, self.config.exists()
        if path.exists() and not path.is_dir():
            raise ConfigError(f"output={path}: this is a file; name a new folder")
        if self.resume and is_run:
            if needs_checkpoint and self.weights.exists() and not self.checkpoint.exists():
                raise ConfigError(
                    f"output={path}: this run has weights but no checkpoint, so it cannot go on; "
                    f"to train further, use init={path} with a new output"
                )
        elif self.force:
            replaced = {(path / name).resolve() for name in (".", *_OWN_FILES)}
            if any(Path(one).resolve() in replaced for one in self.inputs):
                raise ConfigError(f"output={path}: this is the run's own input; name a new folder")
        elif is_run:
            raise ConfigError(
                f"output={path}: a run is already here; add resume=true to go on with it, or "
                "--force to replace it, or name a new folder"
            )
        elif any(not file.name.startswith((_LOCK, STAGING_PREFIX)) for file in path.glob("*")):
            raise ConfigError(
                f"output={path}: this folder holds other files; name a new one, or add --force"
            )

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder against other trainings until the block or the process ends."""
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self.path / _LOCK).acquire(blocking=False)
        except Timeout:
            raise ConfigError(f"output={self.path}: another training is writing here") from None
        with held:
            self.check_free()
            if self.force and not (self.resume and self.config.exists()):
                self._remove_earlier_run()
            clear_staging(self.path)
            yield

    def _remove_earlier_run(self) -> None:
        if self.config.exists():
            shutil.rmtree(self.path / "tensorboard", ignore_errors=True)
        for name in _OWN_FILES:
            (self.path / name).unlink(missing_ok=True)

    def wait_until_free(self) -> None:
        """Return once no training holds the folder."""
        if self.path.is_dir():
            with FileLock(self.path / _LOCK):
                return

    def describe(
        self, settings: dict[str, Any], labels: list[str], withheld: Sequence[str] = ()
    ) -> None:
        """Write the run's settings and its classes."""
        tree = {"format_version": FORMAT_VERSION, **settings}
        text = yaml.safe_dump(tree, allow_unicode=True, sort_keys=False)
        self.write_text(self.config.name, text)
        # Runs of version 0.2 kept real samples here, which must not be shared with the run.
        (self.path / "calibration.safetensors").unlink(missing_ok=True)
        if job := slurm.job_id():
            self.write_text(self.job.name, job)
        self.write_text("labels.txt", "".join(f"{label}\n" for label in labels))
        if withheld:
            self.write_text("withheld.txt", "".join(f"{label}\n" for label in withheld))

    def save_model(
        self,
        network: nn.Module,
        card: Card,
        settings: dict[str, Any],
        command: Sequence[str] | None,
    ) -> None:
        """Write the final weights, and the README.md that describes them."""
        save_model(self.weights, network, card)
        data, private = settings["data"], ("logger", "callbacks")  # these may hold a service's key
        paths = [*(data["path"] or ()), *(data["extra"] or ()), *filter(None, [data["pack"]])]
        shown = {key: value for key, value in settings.items() if key not in private}
        write_model_card(
            self.path,
            card,
            data=paths,
            base_model=settings["init"],
            settings=shown,
            command=command,
        )

    def write_result(self, result: dict[str, Any]) -> None:
        """Write result.json."""
        self.write_text("result.json", json.dumps(result, indent=2) + "\n")

    def write_text(self, name: str, text: str) -> None:
        """Write one of the run's text files atomically."""
        with staged(self.path / name) as new:
            new.write_text(text, "utf-8", newline="")
