"""Stores a pack's named arrays, compressed, in a safetensors file. Nothing is pickled."""

import json
import lzma
import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from hccr.data.workers import allotted_cores
from hccr.errors import DataError, first_line
from hccr.storage import staged

FORMAT_VERSION = 1
_BLOCK = 2**22  # bytes that one thread compresses at a time
# The arrays are small steps and short runs, which gain from more context and not from alignment.
_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 4, "lc": 4, "pb": 0, "dict_size": _BLOCK}]

Arrays = Mapping[str, NDArray[Any]]


def write_arrays(path: Path, arrays: Arrays) -> None:
    """Write the arrays to a pack. Each block of an array is an xz stream, which has a checksum."""
    blocks: dict[str, NDArray[np.uint8]] = {}
    layout = {}
    for name, array in arrays.items():
        layout[name] = array.dtype.str, array.shape
        flat = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        blocks |= {f"{name}/{at}": flat[at : at + _BLOCK] for at in range(0, len(flat), _BLOCK)}
    with ThreadPoolExecutor(allotted_cores()) as threads:
        packed = threads.map(lambda block: lzma.compress(block, filters=_FILTERS), blocks.values())
        tensors = {k: np.frombuffer(v, np.uint8) for k, v in zip(blocks, packed, strict=True)}
    metadata = {"pack_version": str(FORMAT_VERSION), "layout": json.dumps(layout)}
    with staged(path) as new:
        new.write_bytes(save(tensors, metadata))


def read_arrays(path: Path, only: str | None = None) -> dict[str, NDArray[Any]]:
    """Read all of a pack's arrays, or `only` one. Raise DataError if the pack is damaged."""
    if not path.is_file():
        raise DataError(f"{path}: no such pack; `hccr prepare` writes one")
    try:
        with safe_open(path, "numpy") as file:
            layout, blocks = _layout(path, file.metadata() or {}), {}
            layout = {only: layout[only]} if only else layout
            for name, (dtype, shape) in layout.items():
                size = math.prod(shape) * np.dtype(dtype).itemsize
                blocks[name] = [file.get_tensor(f"{name}/{at}") for at in range(0, size, _BLOCK)]
        with ThreadPoolExecutor(allotted_cores()) as threads:
            plain = {name: threads.map(_decompressed, parts) for name, parts in blocks.items()}
            return {
                name: np.frombuffer(bytearray().join(plain[name]), dtype).reshape(shape)
                for name, (dtype, shape) in layout.items()
            }
    except DataError:
        raise
    except (SafetensorError, lzma.LZMAError, KeyError, TypeError, ValueError) as error:
        raise damaged(path, error) from None


def damaged(path: Path, error: Exception) -> DataError:
    """Return the error for a file that cannot be read as a pack."""
    return DataError(
        f"{path}: not a pack, or a cut or damaged one ({first_line(error)}); copy it again, or "
        "write it again with `hccr prepare`"
    )


def _layout(path: Path, metadata: dict[str, str]) -> dict[str, tuple[str, list[int]]]:
    if (version := metadata.get("pack_version")) is None:
        raise DataError(f"{path}: not a pack; `hccr prepare` writes one")
    if version != str(FORMAT_VERSION):
        raise DataError(f"{path}: pack version {version} is unknown to this hccr; upgrade it")
    return dict(json.loads(metadata["layout"]))


def _decompressed(block: NDArray[np.uint8]) -> bytes:
    stream = lzma.LZMADecompressor(lzma.FORMAT_XZ)
    plain = stream.decompress(block.tobytes(), _BLOCK + 1)
    if not stream.eof:
        raise ValueError("a block does not end")
    return plain
