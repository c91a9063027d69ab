import json
import resource
from concurrent.futures import ThreadPoolExecutor

import pytest

from hccr import Ink
from hccr.errors import DataError
from hccr.formats import read_samples
from hccr.pad.samples import SampleFile
from tests.writing import SHAPES, samples

INKS = {label: Ink.from_strokes(strokes) for label, strokes in SHAPES.items()}


def labels(file):
    return "".join(sample.label for sample in read_samples([file.path]))


def test_a_save_that_fails_leaves_the_file_as_it_was(tmp_path):
    file = SampleFile(tmp_path / "a.jsonl", None)
    file.add(INKS["十"], "十")
    before, limits = file.path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 20, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            file.add(INKS["人"], "人")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert file.path.read_bytes() == before
    file.add(INKS["人"], "人")
    assert labels(file) == "十人"


@pytest.mark.parametrize("shape", SHAPES)
def test_the_same_ink_is_saved_once_under_its_last_label(tmp_path, shape):
    file = SampleFile(tmp_path / "a.jsonl", None)
    for label in ("土", "土", "U+58EB"):
        file.add(INKS[shape], label)
    assert labels(file) == "士"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_change_keeps_the_rest_of_a_file_that_was_edited_elsewhere(tmp_path, encoding):
    record = {"Char": "入", "writer": "w", "pen": "felt", "strokes": SHAPES["人"]}
    others = [json.dumps(next(samples())), "{a line that is no sample"]
    real = tmp_path / "real.jsonl"
    real.write_bytes(
        "\r\n".join([json.dumps(record, ensure_ascii=False), *others]).encode(encoding)
    )
    real.chmod(0o600)
    (tmp_path / "a.jsonl").symlink_to(real)
    file = SampleFile(tmp_path / "a.jsonl", "me")
    key, _ = file.relabel(next(iter(file.samples())), "人")
    file.remove(key)
    assert real.read_text("utf-8").splitlines() == others
    with pytest.raises(DataError, match="changed or removed"):
        file.remove(key)
    file.restore(key)
    *rest, last = real.read_text("utf-8").splitlines()
    assert rest == others and json.loads(last) == json.loads(json.dumps(record | {"Char": "人"}))
    assert file.path.is_symlink() and real.stat().st_mode & 0o777 == 0o600


def test_two_pads_on_one_file_lose_nothing(tmp_path):
    files = [SampleFile(tmp_path / "a.jsonl", name) for name in "ab"]

    def add(number, record):
        files[number % 2].add(Ink.from_strokes(record["strokes"]), record["label"])

    records = list(samples(4))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(len(records)), records))
    assert sorted(labels(files[0])) == sorted(record["label"] for record in records)
