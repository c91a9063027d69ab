"""Reads Tegaki XML: one <character>, or a collection of them."""

from collections.abc import Iterator

from hccr.errors import DataError
from hccr.formats import markup
from hccr.formats.file import File
from hccr.ink import Ink, Sample

SIGNATURE = markup.root_signature("character|character-collection|dictionary")


def read(file: File) -> Iterator[Sample | DataError]:
    for number, character in enumerate(markup.parse(file).iter("character")):
        try:
            strokes = [
                [(float(p.attrib["x"]), float(p.attrib["y"])) for p in stroke.iter("point")]
                for stroke in character.iter("stroke")
            ]
            yield Sample(Ink.from_strokes(strokes), character.findtext("utf8"))
        except DataError as error:
            yield DataError(f"character {number}: {error}")
        except (KeyError, ValueError):
            yield DataError(f"character {number}: each point needs numbers x and y")
