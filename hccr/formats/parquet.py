"""Reads Parquet as Hugging Face writes it. A row holds a picture, a picture's path or strokes."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hccr.errors import DataError, first_line
from hccr.formats import archives, json_ink, manifest, spellings
from hccr.formats.file import File
from hccr.formats.labels import label_in
from hccr.formats.pictures import open_picture
from hccr.formats.stroke_lists import StrokeLists
from hccr.formats.tables import table_of
from hccr.ink import Sample

MAX_ROWS = 20_000_000
_BATCH, _OBJECT_GROWTH = 64, 8


def read(file: File) -> Iterator[Sample | DataError]:
    if listing := _listing(file):
        yield from listing.samples()
        return
    lists = StrokeLists()
    for number, row in _rows(file):
        try:
            yield _sample(row, lists, file)
        except DataError as error:
            yield DataError(f"row {number}: {error}")


def companions(file: File) -> list[Path]:
    """Return the pictures and label file that the rows refer to, if they hold paths."""
    return listing.files() if (listing := _listing(file)) else []


def _listing(file: File) -> manifest.Listing | None:
    first = next(_rows(file), (0, {}))[1]
    names_pictures = any(map(manifest.is_picture, first.values()))
    if not names_pictures or _embedded(first) or spellings.key_in(first, spellings.STROKES):
        return None
    return manifest.Listing(file, table_of(list(_rows(file))))


def _embedded(row: dict[str, Any]) -> bytes | None:
    cells = (cell.get("bytes") if isinstance(cell, dict) else cell for cell in row.values())
    return next((cell for cell in cells if isinstance(cell, bytes)), None)


def _sample(row: dict[str, Any], lists: StrokeLists, file: File) -> Sample:
    if spellings.key_in(row, spellings.STROKES):
        sample = json_ink.sample_of(row, lists, file.conventions.y_up)
    elif (content := _embedded(row)) is None:
        raise DataError("no column holds a picture or strokes")
    else:
        sample = Sample(open_picture(io.BytesIO(content)), *spellings.label_and_writer(row))
    if (label := sample.label) and label.isdecimal() and len(label) > 1:
        raise DataError(f"the label {label} is a number, and the file names no character for it")
    sample.label = label and (label_in(label) or label)
    return sample


def _rows(file: File) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each row and its number, with plain keys and with class numbers turned into names."""
    from pyarrow import parquet

    with _as_data_errors(), parquet.ParquetFile(file.path) as table:
        _check_size(table.metadata, file.path)
        names, number = _class_names(table.schema_arrow.metadata or {}), 0
        allowance = archives.Allowance.of(file.path)
        for batch in table.iter_batches(_BATCH, use_threads=False):
            # Runs of equal values take no room in the file, and far more as Python's objects.
            allowance.check(batch.nbytes * _OBJECT_GROWTH)
            for row in batch.to_pylist():
                for column, classes in names.items():
                    if isinstance(index := row.get(column), int):
                        row[column] = classes[index] if 0 <= index < len(classes) else None
                yield (number := number + 1), spellings.fields(row)


@contextmanager
def _as_data_errors() -> Iterator[None]:
    from pyarrow import ArrowException

    try:
        yield
    except DataError:
        raise
    except (ArrowException, OSError, ValueError, OverflowError) as error:
        raise DataError(f"not Parquet, or damaged or cut off ({first_line(error)})") from None


def _check_size(metadata: Any, path: Path) -> None:
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    # Not the columns' own counts: pyarrow aborts the process on a damaged column's statistics.
    if metadata.num_rows > MAX_ROWS:
        raise DataError(f"over {MAX_ROWS:,} rows; split it")
    archives.Allowance.of(path).check(sum(group.total_byte_size for group in groups))


def _class_names(metadata: dict[bytes, bytes]) -> dict[str, list[str]]:
    try:
        features = json.loads(metadata[b"huggingface"])["info"]["features"]
        listed = {
            k: v["names"] for k, v in features.items() if isinstance(v, dict) and "names" in v
        }
        return {column: [str(name) for name in names] for column, names in listed.items()}
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        return {}
