"""Handwritten Chinese character recognition. Importing this loads neither torch nor Hydra."""

# This file imports nothing, not even the standard library or lazy_loader. `python -m hccr` runs it
# before __main__.py can take the current folder, where any file could pose as one, off the path.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from hccr.errors import HccrError
    from hccr.evaluation.workflow import evaluate
    from hccr.ink import Ink, Sample
    from hccr.runtime import Candidate, Phrase, Recognizer

__version__ = "0.2.0"
__all__ = ["Candidate", "HccrError", "Ink", "Phrase", "Recognizer", "Sample", "evaluate"]

_MODULE_OF = {"HccrError": "errors", "Ink": "ink", "Sample": "ink"}
_MODULE_OF |= {"Candidate": "runtime", "Phrase": "runtime", "Recognizer": "runtime"}
_MODULE_OF |= {"evaluate": "evaluation.workflow"}
_MODULES = ("card", "charsets", "errors", "ink", "runtime", "storage", "textfiles")


def __getattr__(name: str) -> "Any":
    import importlib

    if name in _MODULES:
        return importlib.import_module(f"hccr.{name}")
    if name in _MODULE_OF:
        return getattr(importlib.import_module(f"hccr.{_MODULE_OF[name]}"), name)
    raise AttributeError(f"module 'hccr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
