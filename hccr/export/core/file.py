"""Assembles the sections of a model.hccr file. exports/sdk/core/format.h describes them."""

import struct
from dataclasses import astuple
from itertools import accumulate

import numpy as np

from hccr import charsets
from hccr.card import Card
from hccr.charsets import priors
from hccr.errors import ExportError
from hccr.export.core.network import Network
from hccr.export.core.onnx_weights import OnnxWeights
from hccr.runtime import cuts
from hccr.runtime.context import Language
from hccr.runtime.terms import plain_terms

FORMAT_VERSION = 1
_MAGIC, _ALIGNMENT = b"hccrcore", 16
_LONG_LABEL, _LONGEST_LABEL = 0x110000, 251  # the first code past Unicode's; bytes
_NETWORK_SECTIONS = 7


def core_file(card: Card, onnx_file: bytes | None, prior: str | None = None) -> bytes:
    """Return the content of model.hccr.

    Args:
        card: The ONNX file's card.
        onnx_file: Its content. With None, the result holds only the labels and tables, and hccr.js
            runs the network on onnxruntime-web.
        prior: The prior that applies when a call names none. Left out, it is the card's.
    """
    priors.check_name(prior := prior or card.prior)
    try:
        network = _network(card, onnx_file) if onnx_file else [b""] * _NETWORK_SECTIONS
    except (ValueError, KeyError, IndexError, StopIteration) as error:
        raise ExportError(f"the ONNX graph is not as hccr exports it ({error})") from None
    sections = [
        *network,
        *_labels(card),
        *_priors_and_charsets(card),
        *_language(card),
        _text(plain_terms(card)),
    ]

    choice = (priors.NAMES.index(name) for name in (card.prior, prior))
    fields = struct.pack("<4If", card.planes, len(card.labels), *choice, card.temperature)
    start = len(_MAGIC) + 12
    gap = bytes(-(start + len(fields) + 8 * len(sections)) % _ALIGNMENT)
    padded = [section + bytes(-len(section) % _ALIGNMENT) for section in sections]
    offsets = accumulate(
        map(len, padded), initial=start + len(fields) + 8 * len(sections) + len(gap)
    )
    table = np.array(list(zip(offsets, map(len, sections), strict=False)), "<u4").tobytes()
    rest = b"".join([fields, table, gap, *padded])
    checksum = int(np.frombuffer(rest, "<u4").sum(dtype=np.uint32))
    return _MAGIC + struct.pack("<3I", FORMAT_VERSION, start + len(rest), checksum) + rest


def _network(card: Card, onnx_file: bytes) -> list[bytes]:
    weights = OnnxWeights(onnx_file)
    network = Network(card, weights.layers())
    classes = weights.classes(len(card.labels), network.channels)
    halves, sides = classes.halves or [], b""
    if classes.sides is not None:
        sides = classes.sides.astype("<u2" if classes.sides.max() < 2**16 else "<u4").tobytes()
    return [
        bytes(network.records),
        bytes(network.weights),
        np.array(list(accumulate(map(len, halves))), "<u4").tobytes(),
        np.array([4 * row + depth for half in halves for row, depth in half], "<u4").tobytes(),
        sides,
        *(column.astype("<f2").tobytes() for column in (classes.gain, classes.bias)),
    ]


def _labels(card: Card) -> list[bytes]:
    codes, long_labels = [], bytearray(1)
    for label in card.labels:
        if len(label.encode()) > _LONGEST_LABEL:
            raise ExportError(f"the label {label[:20]}… has more than {_LONGEST_LABEL} bytes")
        codes.append(ord(label) if len(label) == 1 else _LONG_LABEL + len(long_labels))
        if len(label) != 1:
            long_labels += label.encode() + b"\0"
    return [np.array(codes, "<u4").tobytes(), bytes(long_labels)]


def _priors_and_charsets(card: Card) -> list[bytes]:
    tables = [card.log_prior(name) for name in priors.NAMES if name != "flat"]
    masks = {name: np.isin(card.labels, charsets.load(name)) for name in charsets.NAMES}
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    return [
        np.round(-priors.STEPS_A_NAT * np.array(tables)).astype(np.uint8).tobytes(),
        _text(list(masks)),
        b"".join(np.packbits(mask, bitorder="little").tobytes() for mask in masks.values()),
    ]


def _language(card: Card) -> list[bytes]:
    """Return the sections that context and phrases need."""
    language, firsts, pairs = Language(card.labels), [], []
    for first in range(len(card.labels)):
        if followers := language.followers(first):
            pairs += [16 * second + bonus for second, bonus in sorted(followers.items())]
            firsts.append((first, len(pairs)))
    weights = np.concatenate([np.ravel(part) for part in astuple(cuts.fitted_weights())])
    return [
        language.commonness.tobytes(),
        np.array(firsts, "<u4").tobytes(),
        np.array(pairs, "<u4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes(),
        bytes(map(cuts.shape_of, card.labels)),
        weights.astype("<f4").tobytes(),
    ]


def _text(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode() + b"\0"
