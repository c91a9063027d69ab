"""Answers the pad's page: recognises strokes, keeps samples and tunes the model."""

import base64
import io
from pathlib import Path
from typing import Any

from hccr import charsets
from hccr.charsets import frequency, priors
from hccr.errors import DataError
from hccr.formats.pictures import open_picture
from hccr.ink import Ink
from hccr.pad.models import Models
from hccr.pad.samples import SampleFile
from hccr.runtime import Recognizer

Json = dict[str, Any]
_CANDIDATES = 20


class Pad:
    """The pad's state. Its methods take and return the JSON objects of the page's requests."""

    def __init__(self, recognizer: Recognizer, samples: Path, writer: str | None) -> None:
        self.file = SampleFile(samples, writer)
        self.file.samples()  # a file that cannot be read is refused before anyone writes
        self.models = Models(recognizer, self.file)
        known = set(recognizer.labels)
        sizes = {name: len(known.intersection(charsets.load(name))) for name in charsets.NAMES}
        self._charsets = [name for name, size in sizes.items() if 0 < size < len(known)]
        self._prior = recognizer.card.prior

    def describe(self) -> Json:
        """Return what the page shows about the model and the samples."""
        return {
            "model": self.models.name,
            "models": self.models.names(),
            "classes": len(self.models.recognizer.labels),
            "charsets": self._charsets,
            "priors": priors.NAMES,
            "prior": self._prior,
            "tunable": self.models.can_tune,
            "file": self.file.path.name,
            "version": self.file.version(),
            "saved": len(self.file.samples()),
            "tuning": self.models.is_tuning,
            "outdated": self.models.is_outdated(),
        }

    def recognize(self, request: Json) -> Json:
        """Read a picture or strokes as one character, and strokes as a phrase too."""
        recognizer = self.models.recognizer.under(str(request.get("prior") or self._prior))
        how = {"charset": self._charset(request), "context": request.get("context") or None}
        if isinstance(picture := request.get("picture"), str):
            image = open_picture(io.BytesIO(base64.b64decode(picture)))
            found, phrases = recognizer.recognize(image, _CANDIDATES, **how), []
        else:
            strokes = _strokes(request)
            found = recognizer.recognize(strokes, _CANDIDATES, **how)
            phrases = recognizer.recognize_phrase(strokes, _CANDIDATES, **how)
        return {
            "candidates": [{"char": one.char, "score": one.score} for one in found],
            "phrases": [{"text": one.text, "score": one.score} for one in phrases],
        }

    def prompt(self, request: Json) -> Json:
        """Choose the commonest character that the filters allow, and that has neither a sample nor
        been skipped. With none left, the prompt is null."""
        recognizer, skipped = self.models.recognizer, request.get("skipped")
        done = {sample.label for sample in self.file.samples().values()}
        passed = done.union(skipped if isinstance(skipped, str) else "")
        allowed = [recognizer.labels[one] for one in recognizer.classes_in(self._charset(request))]
        is_traditional = (request.get("prior") or self._prior) == "traditional"
        uses = frequency.uses("traditional" if is_traditional else "simplified")
        left = [label for label in allowed if label not in passed]
        best = max(left, key=lambda label: uses.get(label, 0), default=None)
        return {"prompt": best, "done": len(done), "left": len(left)}

    def save(self, request: Json) -> Json:
        """Add the strokes to the file, with their label."""
        ink = Ink.from_strokes(_strokes(request))
        return {"label": self.file.add(ink, _text(request, "label"))}

    def saved(self, request: Json) -> Json:
        """List the newest `count` samples, newest first."""
        if not isinstance(count := request.get("count"), int) or count < 1:
            raise DataError('"count" must be a number above 0')
        rows = []
        for key, sample in reversed(list(self.file.samples().items())[-count:]):
            strokes = Ink(sample.to_ink().in_unit_box().astype(float).round(3)).strokes()
            rows.append(
                {"key": key, "label": sample.label, "strokes": [s.tolist() for s in strokes]}
            )
        return {"samples": rows}

    def relabel(self, request: Json) -> Json:
        """Give a saved sample another label."""
        key, label = self.file.relabel(_text(request, "key"), _text(request, "label"))
        return {"key": key, "label": label}

    def remove(self, request: Json) -> Json:
        """Take a sample out of the file."""
        self.file.remove(_text(request, "key"))
        return {}

    def restore(self, request: Json) -> Json:
        """Put back a sample that was removed."""
        self.file.restore(_text(request, "key"))
        return {}

    def use(self, request: Json) -> Json:
        """Read with another of the models from now on."""
        self.models.use(_text(request, "model"))
        return {}

    def tune(self, request: Json) -> Json:
        """Tune the model on the saved samples, and say what it gained."""
        return {"summary": self.models.tune()}

    def _charset(self, request: Json) -> Any:
        if isinstance(only := request.get("only"), str) and only.strip():
            return charsets.characters(only)
        charset = request.get("charset") or None
        if charset is not None and charset not in self._charsets:  # a page must not name files
            raise DataError(f"unknown charset {charset}")
        return charset


def _strokes(request: Json) -> list[Any]:
    if not isinstance(strokes := request.get("strokes"), list):  # text would be taken for a path
        raise DataError('"strokes" must be a list')
    return strokes


def _text(request: Json, key: str) -> str:
    if not isinstance(text := request.get(key), str):
        raise DataError(f'"{key}" must be text')
    return text
