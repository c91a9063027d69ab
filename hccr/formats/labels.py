"""Works out a file's label from its name and the names of its folders."""

import functools
import re
from itertools import pairwise
from pathlib import Path

from hccr.charsets import one_character
from hccr.errors import DataError
from hccr.formats.file import File
from hccr.formats.label_files import label_file_in, read_label_file

_NUMBER = re.compile(r"[0-9]{1,9}")
_BETWEEN_WORDS = re.compile(r"[-_\s.,()（）\[\]]+")
_FIGURE = re.compile(r"[图圖表页頁]\s*[0-9][-.0-9]*")  # as in 图1, which is a picture's number


def label_in(name: str) -> str | None:
    """Return the one character that a name holds as a word, as 学_0, 000_学 and U+5B66 do."""
    if _FIGURE.fullmatch(name):
        return None
    found = set()
    for word in _BETWEEN_WORDS.split(name):
        word = word if word.isascii() else word.strip("0123456789")
        if len(word) > 1 or not word.isascii():
            found.add(one_character(word))
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def path_label(file: File, loosely: bool = True) -> tuple[str | None, str | None]:
    """Return a file's label, and its writer if a folder below the label's names one.

    The file's own folder comes first, then its name, then the folders above. A folder named by one
    letter or digit often names a writer or a part, so it comes last, and counts only if `loosely`.
    """
    folders = file.folders()
    own = folder_label(folders, file.conventions.encoding)
    if own and not (own == folders[0].name and own.isascii() and not label_file(folders)):
        return own, None
    if named := label_in(file.path.stem):
        return named, None
    depth = len(file.path.relative_to(file.root).parts) if file.root else 1
    # The folder that was given may be a whole set's, and so does not overrule a letter.
    for below, folder in pairwise(folders[: min(depth - bool(own), 3)]):
        if above := label_in(folder.name):
            return above, below.name
    return own if loosely else None, None


def folder_label(folders: list[Path], encoding: str | None = None) -> str | None:
    """Return the label that the first of `folders` stands for. The rest are those above it."""
    folder = folders[0]
    if not _NUMBER.fullmatch(folder.name):
        return one_character(folder.name) or label_in(folder.name)
    lowest, highest = _range_of_numbers(folder.parent)
    if (path := label_file(folders)) is None:
        return folder.name if len(folder.name) == 1 and highest < 10 else None
    labels = read_label_file(path, lowest, highest, encoding)
    if int(folder.name) not in labels:
        raise DataError(f"{path.name} has no label for folder {folder.name}")
    return labels[int(folder.name)]


def label_file(folders: list[Path]) -> Path | None:
    """Find the label file beside numbered folders, or one level up, beside train/ and test/."""
    if not _NUMBER.fullmatch(folders[0].name):
        return None
    return next(filter(None, map(label_file_in, folders[1:3])), None)


def forget() -> None:
    """Clear the caches that let a pass read each folder and label file only once."""
    _range_of_numbers.cache_clear()
    label_file_in.cache_clear()
    read_label_file.cache_clear()


@functools.cache
def _range_of_numbers(parent: Path) -> tuple[int, int]:
    numbers = [int(path.name) for path in parent.iterdir() if _NUMBER.fullmatch(path.name)]
    return min(numbers), max(numbers)
