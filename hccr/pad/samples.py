"""The file that the pad keeps its samples in."""

import functools
import hashlib
import json
import os
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from hccr.charsets import one_character
from hccr.errors import DataError
from hccr.formats import json_ink, spellings
from hccr.ink import Ink, Sample
from hccr.storage import cache_folder, staged
from hccr.textfiles import decode


class SampleFile:
    """A JSON Lines file of labelled samples. Threads and processes may share one.

    A sample's key is a digest of its line, so it stays valid while others change the file. Lines
    that are not being changed keep their text, even those that cannot be read.
    """

    def __init__(self, path: Path, writer: str | None) -> None:
        self.path, self._writer = path, writer
        self._removed: dict[str, bytes] = {}

    def samples(self) -> dict[str, Sample]:
        """Return the samples by their keys, oldest first."""
        return {_key(line): sample for line in self._lines() if (sample := _sample_in(line))}

    def version(self) -> str:
        """Return a digest that changes when a sample is added, relabelled or removed."""
        return _key(" ".join(sorted(map(_key, self._lines()))).encode())

    def add(self, ink: Ink, typed: str) -> str:
        """Add a sample and return its label. Ink that is there already only takes the label."""
        label = _label(typed)
        new = json_ink.to_line(ink, label, self._writer).encode().rstrip()
        with self._editing() as lines:
            strokes = json.loads(new)["strokes"]
            same = [place for place, line in enumerate(lines) if _has_strokes(line, strokes)]
            if same:
                lines[same[0]] = _relabelled(lines[same[0]], label)
            else:
                lines.append(new)
        return label

    def relabel(self, key: str, typed: str) -> tuple[str, str]:
        """Change a sample's label, and return its new key and label."""
        label = _label(typed)
        with self._editing() as lines:
            for place in _places(lines, key):
                lines[place] = _relabelled(lines[place], label)
        return _key(lines[place]), label

    def remove(self, key: str) -> None:
        """Take a sample out. `restore` can put it back for as long as this object lives."""
        with self._editing() as lines:
            for place in reversed(_places(lines, key)):
                self._removed[key] = lines.pop(place)

    def restore(self, key: str) -> None:
        """Put back a sample that was removed."""
        if key not in self._removed:
            raise DataError("that sample was removed before the pad was last started")
        with self._editing() as lines:
            if key not in map(_key, lines):
                lines.append(self._removed[key])

    def _lines(self) -> list[bytes]:
        content = self.path.read_bytes() if self.path.exists() else b""
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:  # an editor saved it in another encoding
            try:
                text = decode(content)
            except DataError as error:
                raise DataError(f"{self.path.name}: {error}") from None
            if "\ufffd" in text:
                raise DataError(f"{self.path.name}: has damaged text; mend it first") from None
        return [line for line in text.encode().splitlines() if line.strip()]

    @contextmanager
    def _editing(self) -> Iterator[list[bytes]]:
        """Yield the lines, and then replace the file with them in one step."""
        target = self.path.resolve()
        with FileLock(cache_folder("pads") / f"{_key(os.fsencode(target))}.lock"):
            if target.exists() and not os.access(target, os.W_OK):
                raise DataError(f"{self.path.name}: the file is read-only")
            yield (lines := self._lines())
            with staged(target) as new:
                new.write_bytes(b"".join(line + b"\n" for line in lines))
                if target.exists():
                    shutil.copymode(target, new)


def _key(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def _places(lines: list[bytes], key: str) -> list[int]:
    places = [place for place, line in enumerate(lines) if _key(line) == key and _sample_in(line)]
    if not places:
        raise DataError("that sample has been changed or removed meanwhile")
    return places


def _label(typed: str) -> str:
    """Return the one character that was typed, as itself or as a code point."""
    if not (typed := typed.strip()):
        raise DataError("a sample needs a label")
    if not (label := one_character(typed)) or unicodedata.category(label[0]) in ("Cc", "Cs"):
        raise DataError(f"“{typed[:20]}” is not one character; label what you wrote")
    return label


@functools.lru_cache(2**15)  # the page asks for the count every few seconds
def _sample_in(line: bytes) -> Sample | None:
    try:
        record = json.loads(line)
        return json_ink.parse(record) if isinstance(record, dict) else None
    except (ValueError, RecursionError, DataError):
        return None


def _has_strokes(line: bytes, strokes: list[list[list[float]]]) -> bool:
    if not (sample := _sample_in(line)):
        return False
    ink = sample.to_ink()
    is_as_long = len(ink.points) == sum(map(len, strokes))
    return is_as_long and [stroke.tolist() for stroke in ink.strokes()] == strokes


def _relabelled(line: bytes, label: str) -> bytes:
    """Return the line with another label, under whichever key it had, and all else as it was."""
    record = json.loads(line)
    keys = {spellings.plain(key): key for key in record}
    record[keys.get(spellings.key_in(keys, spellings.LABEL) or "", "label")] = label
    return json.dumps(record, ensure_ascii=False, separators=(",", ":")).encode()
