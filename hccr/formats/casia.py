"""What CASIA's formats share: GBK tags, and the terms that a model inherits from the data."""

import functools

from hccr.errors import DataError

TERMS = "CASIA handwriting databases: academic research only; commercial use needs their licence"


@functools.cache
def _decode(code: bytes) -> str | None:
    try:
        text = code.strip(b"\0").decode("gb18030")
    except UnicodeDecodeError:
        return None
    return text if len(text) == 1 and text >= " " else None


def decode_tag(code: bytes, offset: int) -> str:
    """A tag's bytes in reading order, padded with zeros on either side."""
    if (label := _decode(code)) is None:
        raise DataError(f"byte {offset}: the tag {code.hex(' ')} is no GBK character")
    return label
