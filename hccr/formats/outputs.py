"""Recognises what hccr itself wrote, which is never data wherever a user has put it."""

import re
from pathlib import Path

from PIL.Image import Image

from hccr.textfiles import opening

# The starts of `grade --output`, `evaluate --predictions`, `--json` lines and `recognize`'s lines.
_TABLE = re.compile(
    r"(?:sep=.\n)?\W*source\W+(?:text\W+score\W+level|index\W+writer\W+label\W+predicted)\b"
    r'|\{"source": "[^\n]*?", "index": \d+, "(?:candidates|text|score)"'
    r'|\{"samples": \d+, "top1"'
    r"|[^\n]*\.\w+\[0\](?:  |\n)"
)
# A run or saved model, a sweep, and a web folder or SDK.
_FOLDER_MARKS = ("model.safetensors", "sweep.json", "hccr.js")


def is_own_table(path: Path) -> bool:
    """Return whether the file holds hccr's grades, predictions or printed results."""
    return _TABLE.match(opening(path)) is not None


def is_own_picture(picture: Image) -> bool:
    """Return whether the picture is a sheet or a marked page that hccr drew."""
    return picture.info.get("Software") == "hccr"


def is_own_folder(folder: Path) -> bool:
    """Return whether the folder is a run, a saved model, a sweep or an export."""
    config = folder / "config.yaml"
    if config.is_file() and re.search(r"^format_version: \d", opening(config), re.MULTILINE):
        return True
    return any((folder / name).is_file() for name in _FOLDER_MARKS)
