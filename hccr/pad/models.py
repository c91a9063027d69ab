"""Keeps the models that a pad can read with: the original one, and those tuned from it."""

import importlib.util
import json
import re
import threading
from pathlib import Path

from hccr.console import log
from hccr.errors import ConfigError, HccrError
from hccr.pad.samples import SampleFile
from hccr.runtime import Recognizer
from hccr.runtime.locate import WEIGHTS, model_file, shipped_models

# In a folder that the pad tuned: the model that it started from, and the version of the samples.
_NOTE = "pad.json"


class Models:
    """Holds the recogniser that is reading, and changes it on request.

    Tuned models lie beside the samples, as `samples-tuned-1` and so on. At the start, the newest
    one that was tuned from `original` is the one that reads.
    """

    def __init__(self, original: Recognizer, file: SampleFile) -> None:
        self.can_tune = importlib.util.find_spec("torch") is not None
        self._original, self._file, self._tuning = original, file, threading.Lock()
        source = model_file(original.model)
        is_shipped = source.parent in shipped_models().values()
        self._source = source.parent.name if is_shipped else str(source.resolve())
        self._original_name = Path(original.model).absolute().name
        self.name, self.recognizer = self._original_name, original
        own = [name for name in self._tuned() if self._note(name).get("model") == self._source]
        try:
            self.use(own[-1] if own else self.name)
        except HccrError as error:
            log.warning(f"{error}. Reading with {self.name} instead.")

    @property
    def is_tuning(self) -> bool:
        """Whether a tuning is running now."""
        return self._tuning.locked()

    def names(self) -> list[str]:
        """Return the original model's name, and then those of the tuned ones, oldest first."""
        return list(dict.fromkeys([self._original_name, *self._tuned(), self.name]))

    def is_outdated(self) -> bool:
        """Say whether the model that reads was tuned on samples that have changed since."""
        return self._note(self.name).get("samples") not in (None, self._file.version())

    def use(self, name: str) -> None:
        """Go on with one of `names`."""
        if name == self._original_name:
            self.recognizer = self._original
        elif name in self._tuned():
            self.recognizer = Recognizer(self._file.path.with_name(name))
        else:
            raise ConfigError(f"{name}: no such tuned model beside {self._file.path.name}")
        self.name = name

    def tune(self) -> str:
        """Adapt the original model to all the samples, go on with the result, and describe it."""
        from hccr.training.finetune.tune import tune

        if not self._tuning.acquire(blocking=False):
            raise ConfigError("it is tuning already")
        try:
            path, version = self._file.path, self._file.version()
            folder = path.with_name(f"{path.stem}-tuned-{max(self._numbered(), default=0) + 1}")
            result = tune([path], folder, self._original.model)
            (folder / _NOTE).write_text(json.dumps({"model": self._source, "samples": version}))
            self.use(folder.name)
        finally:
            self._tuning.release()
        return f"Now using {folder.name}. {result.gain()}"

    def _numbered(self) -> dict[int, Path]:
        pattern = re.compile(re.escape(self._file.path.stem) + r"-tuned-([0-9]+)")
        found = ((pattern.fullmatch(one.name), one) for one in self._file.path.parent.iterdir())
        return dict(sorted((int(match[1]), one) for match, one in found if match))

    def _tuned(self) -> list[str]:
        folders = self._numbered().values() if self.can_tune else ()
        return [folder.name for folder in folders if (folder / WEIGHTS).is_file()]

    def _note(self, name: str) -> dict[str, str]:
        """Return a tuned model's note, which is empty if the pad did not tune it."""
        try:
            return dict(json.loads((self._file.path.parent / name / _NOTE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}
