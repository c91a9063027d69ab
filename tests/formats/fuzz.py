"""The target of scripts/fuzz: any bytes must give samples or a DataError."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["hccr"]):
    from hccr.errors import DataError
    from hccr.formats import read_samples

from tests.formats.test_archives import ARCHIVES, POT
from tests.formats.test_text_formats import WRITERS
from tests.writing import SHAPES, gnt_record, picture

SAMPLES = [(label, SHAPES[label]) for label in "人十"]
TEXT = {name: write(SAMPLES).encode() for name, write in WRITERS.items()}
# The file's name, and valid contents to start from.
KINDS = {
    "pot": ("a.pot", [POT]),
    "gnt": ("a.gnt", [gnt_record("十", picture(SHAPES["十"], 1, 6)) * 2]),
    "json": ("a.jsonl", [text for name, text in TEXT.items() if "json" in name.lower()]),
    "inkml": ("a.inkml", [TEXT["a.inkml"]]),
    "tegaki": ("a.xml", [TEXT["tegaki.xml"]]),
    "zinnia": ("a.s", [TEXT["zinnia.s"]]),
    "unipen": ("a.unp", [TEXT["unipen.dat"], b".INCLUDE a.doc\n" + TEXT["unipen.dat"]]),
    "csv": ("a.csv", [b"path,label,writer\n0/a.png,x,w\n", b'x;"0\\a.png"']),
    "labels": ("labels.txt", [b"a\nb\n", b"id,char\n0,U+4E00\n"]),
    "archive": ("a.zip", [content for content in ARCHIVES.values() if len(content) < 4096]),
}


def main(kind, options):
    name, seeds = KINDS[kind]
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["HCCR_CACHE"] = f"{temporary}/cache"
        (corpus := Path(temporary, "corpus")).mkdir()
        for number, seed in enumerate(seeds):
            (corpus / str(number)).write_bytes(seed)
        Path(temporary, "0").mkdir()
        picture(SHAPES["十"], 1, 6).save(scan := Path(temporary, "0/a.png"))

        def read(data):
            Path(temporary, name).write_bytes(data)
            with suppress(DataError):
                list(read_samples([scan if kind == "labels" else Path(temporary, name)]))

        atheris.Setup(["fuzz", str(corpus), "-timeout=10", "-max_total_time=60", *options], read)
        atheris.Fuzz()


if __name__ == "__main__":
    if sys.argv[1:2] and sys.argv[1] in KINDS:
        main(sys.argv[1], sys.argv[2:])
    sys.exit(f"usage: scripts/fuzz {'|'.join(KINDS)} [libFuzzer options]")
