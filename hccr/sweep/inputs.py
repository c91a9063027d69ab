"""Hashes what a sweep's trials read, so that it cannot be resumed on changed data."""

import hashlib
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

from hccr import charsets
from hccr.baselines import is_classical
from hccr.config.schema import Settings
from hccr.config.words import SYNTH_LISTS
from hccr.data.cache import open_store
from hccr.data.store import Store
from hccr.ink.canvas import PIXEL_INPUTS
from hccr.runtime.locate import weights_file
from hccr.sweep.folder import Plan
from hccr.sweep.trials import choices, first_settings

_SAMPLES = ("data.path", "data.val", "data.extra")
_FILES = ("data.pack", "synth.glyphwiki", *SYNTH_LISTS, "classifier.ids")
_MODELS = ("init", "teacher")


def input_hashes(plan: Plan) -> dict[str, str]:
    """Return a hash of the content behind each setting that names samples, a file or a charset."""
    settings, hashes = first_settings(plan.given), {}
    data = settings.data
    pixels = settings.input in PIXEL_INPUTS and not is_classical(settings.model)
    for key in _SAMPLES:
        paths = [] if data.pack else _values(settings, key)
        groups = [[path] for path in paths] if key == "data.extra" else [paths] * bool(paths)
        stores = (open_store(group, data.skip_bad, pixels, data.conventions) for group in groups)
        hashes[key] = "".join(map(_store_hash, stores))
    for key in (*_FILES, *_MODELS):
        hashes[key] = "".join(map(_file_hash, _files(settings, key)))
    if not data.pack:
        others = choices("charset", plan.given["charset"])[1:] if "charset" in plan.given else []
        names = [*_values(settings, "charset"), *(name.strip("'\"") for name in others)]
        hashes["charset"] = "".join("".join(charsets.load(name)) for name in names)
    return {key: hashlib.sha256(text.encode()).hexdigest() for key, text in hashes.items() if text}


def input_paths(plan: Plan) -> list[Path]:
    """Return the data and the models that the trials read."""
    return [Path(name).resolve() for name in first_settings(plan.given).inputs]


def _values(settings: Settings, key: str) -> list[str]:
    value = attrgetter(key)(settings)
    return [value] if isinstance(value, str) else list(value or ())


def _files(settings: Settings, key: str) -> Iterator[Path]:
    for value in _values(settings, key):
        path = weights_file(value) if key in _MODELS else Path(value)
        yield from filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path])


def _file_hash(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _store_hash(store: Store) -> str:
    digest = hashlib.sha256(ascii((store.labels, store.writers)).encode())
    for column in (store.digests, store.label_ids, store.writer_ids):
        digest.update(column.tobytes())
    return digest.hexdigest()
