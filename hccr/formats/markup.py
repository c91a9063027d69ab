"""Parses XML safely, for the formats that use it."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from hccr.errors import ConfigError, DataError
from hccr.formats.file import File
from hccr.textfiles import decode, named_encoding

MAX_DEPTH = 100
MAX_BYTES = 32 * 2**20
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"<\?xml[^>]*encoding=[\"']([\w-]+)")


def root_signature(tags: str) -> str:
    """Return a pattern that matches a document whose root is one of `tags`, as in "a|b"."""
    return rf"\s*(?:<[?!].*?)?<(?:\w+:)?(?:{tags})[\s>]"


def parse(file: File) -> Element:
    """Return the root element, with namespaces dropped from all names. Entities are refused."""
    text = _decode(file.bytes(MAX_BYTES), file.conventions.encoding)
    try:
        root = ElementTree.fromstring(_DECLARATION.sub("", text, 1))
    except DefusedXmlException:
        raise DataError("it declares XML entities, which hccr does not expand") from None
    except (ParseError, ValueError, LookupError) as error:
        raise DataError(f"broken or cut-off XML ({error})") from None
    level = [root]
    for _ in range(MAX_DEPTH):
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
            if element.attrib:
                element.attrib = {key.rpartition("}")[2]: value for key, value in element.items()}
        level = [child for element in level for child in element]
    if level:
        raise DataError(f"the XML is nested more than {MAX_DEPTH} deep")
    return root


def _decode(data: bytes, given: str | None) -> str:
    """Decode XML, trying UTF-8 first: editors change the encoding and leave the declaration."""
    declared = _ENCODING.match(data)
    try:
        stated = named_encoding(declared[1].decode()) if declared else "utf-8"
    except ConfigError:
        raise DataError("its XML declaration names an unknown encoding") from None
    return decode(data, given if stated.startswith(("utf", "ascii")) else stated)
