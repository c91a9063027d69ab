"""Reads a command's `key=value` arguments, here called words, and makes them Hydra overrides.

Hydra's grammar refuses the spaces, brackets and Chinese characters that paths may have. So the
values of `UNQUOTED` keys are quoted here, and everything else reaches Hydra as it was typed.
"""

import csv
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString

from hccr.config.targets import escaped
from hccr.errors import ConfigError

SYNTH_LISTS = ("synth.centre_lines", "synth.fonts", "synth.running_fonts")
PATH_LISTS = ("data.path", "data.extra", "data.val", *SYNTH_LISTS)
PATHS = ("output", "data.pack", "synth.glyphwiki", "classifier.ids")
CHARSETS = ("charset", "data.withhold_charset", "classifier.own_charset")  # names or paths
MODELS = ("init", "teacher")  # names or paths
UNQUOTED = (*PATH_LISTS, *PATHS, *CHARSETS, *MODELS, "data.terms")
_BY_CHARSET = ("synth.weights", "synth.fluency", "synth.prior")
GROUPS = ("model", "classifier", "optimizer", "trainer", "logger", "callbacks", "experiment")


def by_key(words: Sequence[str]) -> dict[str, str]:
    """Split words written `key=value`, or `~key` to delete one. Of two for a key, the last wins."""
    given: dict[str, str] = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not (equals or key.startswith("~")):
            raise ConfigError(f"{word}: settings are written key=value, as in data.path=DIR")
        given[key] = value
    return given


def is_by_charset(key: str) -> bool:
    """Return whether the key ends in a charset's name, as `synth.weights.kana` does."""
    return key.lstrip("+").rpartition(".")[0] in _BY_CHARSET


def as_override(key: str, value: str) -> str:
    """Write one setting in Hydra's grammar."""
    if key.startswith("~"):
        return f"{key}={value}" if value else key
    if key.lstrip("+") in UNQUOTED:
        value = _quoted(unquoted_value(key.lstrip("+"), value))
    elif key in ("logger", "callbacks") and value in ("null", "[]"):
        value = "none"
    if is_by_charset(key):
        # In a dictionary, Hydra takes a new name too, and one that begins with a digit as 30k does.
        section, _, name = key.rpartition(".")
        key, value = f"+{section}", f"{{{name}:{value}}}"
    if key.startswith("+") and "." in key:  # a resumed run may have that key already
        key = f"++{key.lstrip('+')}"
    return f"{key}={value}"


def unquoted_value(key: str, value: str) -> str | list[str] | None:
    """Read a path or a text as it was typed, or a list of paths in brackets."""
    if value == "null":
        return None
    # `Path.exists` would raise on a list that is longer than a file's name may be.
    if key in PATH_LISTS and value[:1] + value[-1:] == "[]" and not os.path.lexists(value):
        quote = "'" if value[1:].lstrip().startswith("'") or ",'" in value else '"'
        paths = next(csv.reader([value[1:-1]], quotechar=quote, skipinitialspace=True), [])
        value, paths = "".join(paths), [path.strip() for path in paths if path.strip()]
        if paths:
            return paths
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        value = value[1:-1]
    if not value.strip():
        raise ConfigError(f"{key} is empty; give it a value or leave it out")
    return value


def _quoted(value: str | list[str] | None) -> str:
    if value is None:
        return "null"
    if isinstance(value, list):
        return f"[{','.join(map(_quoted, value))}]"
    text = value if has_reference(value) else escaped(value)
    return QuotedString(text, Quote.single).with_quotes()


def has_reference(path: str) -> bool:
    """Return whether `path` has a `${...}` reference, and no file or folder has that very name."""
    parts = (Path(path), *Path(path).parents)
    return "${" in path and not any("${" in one.name and os.path.lexists(one) for one in parts)


def leaves(
    tree: Any, prefix: str = "", whole: Callable[[Any], bool] | None = None
) -> dict[str, Any]:
    """Flatten nested settings to dotted keys. `whole` picks dictionaries to keep as one value."""
    if not isinstance(tree, dict) or (whole and whole(tree)):
        return {prefix[:-1]: tree}
    return {k: v for key in tree for k, v in leaves(tree[key], f"{prefix}{key}.", whole).items()}


def value_at(tree: Any, key: str) -> Any:
    """Return the setting with this dotted key, or None if there is none."""
    for part in key.split("."):
        tree = tree.get(part) if isinstance(tree, dict) else None
    return tree


def put(tree: dict[str, Any], key: str, value: Any) -> None:
    """Set the setting with this dotted key."""
    *parents, leaf = key.split(".")
    for parent in parents:
        tree = tree.setdefault(parent, {})
    tree[leaf] = value
