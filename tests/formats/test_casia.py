from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from hccr.errors import DataError
from hccr.formats import read_samples
from tests.writing import SHAPES, gnt_record, picture, pot_record

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
labels = st.sampled_from("角!0，镕的")
coordinate = st.integers(0, 32767)
strokes = st.lists(
    st.lists(st.tuples(coordinate, coordinate), min_size=1, max_size=5), min_size=1, max_size=4
)


@quick
@given(st.lists(st.tuples(labels, strokes), min_size=1, max_size=4))
def test_pot_round_trip(tmp_path_factory, records):
    path = tmp_path_factory.mktemp("pot") / "1001-c.POT"
    path.write_bytes(b"".join(pot_record(*record) for record in records))
    found = list(read_samples([path]))
    assert [(s.label, [list(map(tuple, x)) for x in s.content.strokes()]) for s in found] == records
    assert [(s.writer, s.index) for s in found] == [("1001-c", i) for i in range(len(records))]


@quick
@given(st.lists(st.tuples(labels, st.integers(1, 9), st.integers(1, 9)), min_size=1, max_size=4))
def test_gnt_round_trip(tmp_path_factory, records):
    random = np.random.default_rng(0)
    pictures = [Image.fromarray(random.integers(0, 256, (h, w), np.uint8)) for _, w, h in records]
    path = tmp_path_factory.mktemp("gnt") / "w.gnt"
    path.write_bytes(b"".join(gnt_record(r[0], p) for r, p in zip(records, pictures, strict=True)))
    found = list(read_samples([path]))
    assert [s.label for s in found] == [r[0] for r in records]
    assert [s.content for s in found] == pictures


@pytest.mark.parametrize(("tag", "label"), [("c7bd0000", "角"), ("00210000", "!")])
def test_pot_tags_are_byte_swapped(tmp_path, tag, label):
    path = tmp_path / "a.pot"
    path.write_bytes(bytes.fromhex(f"1400 {tag} 0100 05000600 ffff0000 ffffffff"))
    assert [s.label for s in read_samples([path])] == [label]


@pytest.mark.parametrize(
    ("name", "record"),
    [("a.pot", pot_record("十", SHAPES["十"])), ("a.gnt", gnt_record("十", picture(SHAPES["十"])))],
    ids=["pot", "gnt"],
)
@pytest.mark.parametrize("tail", [slice(1), slice(-3), None], ids=["header", "body", "zeros"])
def test_damage_is_named_with_its_offset(tmp_path, name, record, tail):
    (tmp_path / name).write_bytes(record + (record[tail] if tail else bytes(16)))
    with pytest.raises(DataError, match=rf"{name}: byte {len(record)}: "):
        list(read_samples([tmp_path]))


def test_a_ruler_straight_scan_is_never_taken_for_a_rule(tmp_path):
    scan = np.full((40, 120), 255, np.uint8)
    scan[20] = 170
    (tmp_path / "a.gnt").write_bytes(gnt_record("一", Image.fromarray(scan)))
    [sample] = read_samples([tmp_path / "a.gnt"])
    assert np.count_nonzero(sample.prepared(pixels=True).pixels.any(0)) > 60
    with pytest.raises(DataError, match="no ink"):
        replace(sample, alone=False).prepared(pixels=True)
