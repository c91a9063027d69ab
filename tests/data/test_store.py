import shutil

import numpy as np
import pytest

from hccr.data import cache
from hccr.data.augment import Augmentation
from hccr.data.batches import TrainingBatches, ValidationBatches
from hccr.data.cache import open_store
from hccr.data.splits import in_charset, split
from hccr.formats import read_samples
from hccr.runtime.scorer import unpadded
from tests.writing import SHAPES, samples, write_jsonl


@pytest.fixture
def everything(ink_file):
    return in_charset(open_store([ink_file]), list(SHAPES))[0]


def test_store_keeps_points_labels_and_writers(ink_file):
    store = open_store([ink_file])
    points = store.padded(np.arange(len(store)))
    for i, sample in enumerate(read_samples([ink_file])):
        scaled = unpadded(points[i]) / [65535, 65535, 1]
        np.testing.assert_allclose(scaled, sample.content.in_unit_box(), atol=1e-5)
        assert store.labels[store.label_ids[i]] == sample.label
        assert store.writers[store.writer_ids[i]] == sample.writer


def test_store_is_found_again_by_content(tmp_path, monkeypatch):
    (tmp_path / "a/ink").mkdir(parents=True)
    write_jsonl(tmp_path / "a/ink/x.jsonl", samples(2, seed=5))
    first = open_store([tmp_path / "a"])
    shutil.copytree(tmp_path / "a/ink", tmp_path / "b")
    with monkeypatch.context() as patch:
        patch.setattr(cache, "write_store", None)
        assert open_store([tmp_path / "b"]).folder == first.folder
    write_jsonl(tmp_path / "b/x.jsonl", samples(3, seed=5))
    assert len(open_store([tmp_path / "b"])) == 18


def test_damaged_store_is_built_again(tmp_path):
    path = write_jsonl(tmp_path / "x.jsonl", samples(2, seed=6))
    (open_store([path]).folder / "points.u16").write_bytes(b"ab")
    assert open_store([path]).padded(np.arange(12)).max() == 65535


def test_labels_outside_the_charset_are_counted(ink_file):
    kept, outside = in_charset(open_store([ink_file]), ["十", "龘", "一", "二", "三"])
    assert outside == {"人": 20, "口": 20}
    assert np.bincount(kept.classes).tolist() == [20, 0, 20, 20, 20]


def test_validation_holds_out_whole_writers(everything):
    train, val = (set(everything.store.writer_ids[p.indices]) for p in split(everything, 0.2))
    assert (len(train), len(val), train & val) == (16, 4, set())


def test_without_writers_every_class_keeps_a_training_sample(tmp_path):
    path = write_jsonl(tmp_path / "x.jsonl", ({**s, "writer": None} for s in samples(2)))
    train, val = split(in_charset(open_store([path]), list(SHAPES))[0], 0.9)
    assert (sorted(train.classes), len(val)) == (list(range(6)), 6)


def test_each_epoch_has_each_sample_once_in_a_new_order(everything):
    batches = TrainingBatches(everything, 16, None, Augmentation(), seed=0)
    seen = [unpadded(p).tobytes() for step in range(15) for p in batches[step]["points"]]
    assert len(set(seen[:120])) == 120
    assert set(seen[:120]) == set(seen[120:])
    assert seen[:120] != seen[120:]


@pytest.mark.parametrize(("planes", "reversal"), [(1, 0), (6, 0.5)])
def test_processes_share_out_one_batch(everything, planes, reversal):
    given = everything, 15, planes, Augmentation(reversal=reversal), 0
    whole = TrainingBatches(*given)[9]["pictures"]
    for rank in range(2):
        part = TrainingBatches(*given, rank, 2)[9]["pictures"]
        np.testing.assert_allclose(part, whole[rank::2], atol=2e-3 * bool(reversal), rtol=0)


def test_reversal_reaches_the_batches_and_spares_the_store(everything):
    plain, turned, again = (
        TrainingBatches(everything, 15, None, Augmentation(reversal=share), 0)[9]
        for share in (0, 1, 0)
    )
    assert not np.array_equal(turned["points"], plain["points"])
    np.testing.assert_array_equal(np.sort(turned["points"], 1), np.sort(plain["points"], 1))
    np.testing.assert_array_equal(turned["deformation"], plain["deformation"])
    np.testing.assert_array_equal(again["points"], plain["points"])


@pytest.mark.parametrize("count", [1, 7, 17])
def test_validation_batches_cover_each_sample_once(everything, count):
    parts = [ValidationBatches(everything.take(slice(count)), 4, 1, rank, 2) for rank in range(2)]
    classes = np.concatenate([part[i]["classes"] for part in parts for i in range(len(part))])
    assert sorted(classes) == sorted(everything.classes[:count])
