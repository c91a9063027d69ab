"""Which samples a step gets, and how they are varied."""

import numpy as np
import pytest
import torch

from hccr.data import pens
from hccr.data.augment import Augmentation
from hccr.data.batches import TrainingBatches
from hccr.data.compact import POINTS, STROKES, compact_points
from hccr.data.loaders import EvaluationLoader
from hccr.data.pool import SyntheticFeed
from hccr.data.resident import Rows
from hccr.data.settings import SynthSettings
from hccr.data.synthetic import SyntheticStream
from hccr.data.variations import Variations, rearranged, slipped
from hccr.ink import Ink, padded, raster_cpu
from hccr.synth import InkSynthesiser, Sources
from hccr.training import HandwritingDataModule
from tests.writing import SHAPES, picture, samples, scribbles

DISORDER = Augmentation(reversal=0.5, shuffle=0.5, shape_only=0.2, wear=0.5)


@pytest.fixture(scope="module")
def mixture(ink_file, tmp_path_factory):
    """Strokes and pictures in one data set, pens, and synthetic ink."""
    scans = tmp_path_factory.mktemp("scans")
    for number, sample in enumerate(samples(5, seed=3)):
        (scans / sample["label"]).mkdir(exist_ok=True)
        picture(sample["strokes"]).save(scans / sample["label"] / f"{number}.png")
    synth = SynthSettings(0.3, reuse=2)
    return HandwritingDataModule([ink_file, scans], 15, input="motion", synth=synth).mixture


def test_each_epoch_has_each_sample_once_in_a_new_order(ink_file):
    mixture = HandwritingDataModule(ink_file, 16, val_fraction=0).mixture
    batches = TrainingBatches(mixture, Augmentation(), seed=0)
    seen = torch.cat([batches[step].indices[0] for step in range(15)]).tolist()
    assert np.array_equal(batches.drawing.points, compact_points(mixture.task.train.points()))
    assert len(set(seen[:120])) == 120
    assert set(seen[:120]) == set(seen[120:])
    assert seen[:120] != seen[120:]


def test_processes_share_out_one_batch(mixture):
    alone = TrainingBatches(mixture, DISORDER, 0)
    whole = alone[9].pictures(9)[np.argsort(alone.rows)]
    assert 0 < alone.drawing.stroke_rows < 15 - alone.drawing.pen_rows - 1 < 14
    for rank in range(2):
        part = TrainingBatches(mixture, DISORDER, 0, rank=rank, world=2)
        assert sorted(part.rows) == list(range(rank, 15, 2))
        torch.testing.assert_close(part[9].pictures(9), whole[part.rows], atol=1e-4, rtol=0)


def test_reversal_reaches_the_batches_and_spares_the_samples(ink_file):
    mixture = HandwritingDataModule(ink_file, 15).mixture
    plain, turned = (TrainingBatches(mixture, Augmentation(reversal=s), 0)[9] for s in (0, 1))
    before, after = plain.pictures(6), turned.pictures(6)
    moved = (after - before).abs().sum((0, 2, 3))
    assert moved[4:].sum() > 0.3 * before[:, 4:].abs().sum()
    assert moved[:4].sum() < 0.05 * before[:, :4].sum()
    assert torch.equal(turned.drawing.variations.deformation, plain.drawing.variations.deformation)
    assert torch.equal(turned.drawing.points, plain.drawing.points)


def test_wear_reaches_the_pictures_of_a_batch_and_not_its_strokes(mixture):
    plain, worn = (TrainingBatches(mixture, Augmentation(wear=s), 0) for s in (0, 1))
    changed = (plain[9].pictures(9) != worn[9].pictures(9)).flatten(1).any(1)
    assert changed.tolist() == [row >= plain.drawing.stroke_rows for row in range(15)]


def test_shards_and_workers_change_no_batch(mixture):
    resident = TrainingBatches(mixture, DISORDER, 0)
    streamed = TrainingBatches(mixture, DISORDER, 0, workers=2, room=50_000)
    assert len(streamed.drawing.crops) < len(resident.drawing.crops) / 2
    assert len(streamed.drawing.points) < len(resident.drawing.points)
    for step in [*range(40), 7, 8]:
        one, other = resident[step], streamed[step]
        assert torch.equal(one.classes, other.classes)
        assert torch.equal(one.pictures(9), other.pictures(9))
    streamed.close()


def pool_of(reuse, written=None, weights=(1, 1, 2.5, 1, 40, 100)):
    labels = list(SHAPES)
    stream = SyntheticStream(InkSynthesiser(labels, Sources()), labels, np.array(weights, float), 0)
    at = stream.at
    stream.at = lambda positions: ((written or []).extend(positions), at(positions))[1]
    feed = SyntheticFeed(stream, Rows(4, np.arange(4)), reuse, 0)
    slots = torch.zeros(feed.slot_count, POINTS, 3, dtype=torch.uint8)

    def batch(step):
        places, classes = feed.at(step, slots)
        return slots[places].numpy(), classes

    return batch


@pytest.mark.parametrize("reuse", [1, 3, 1000])
def test_every_class_gets_its_share_whatever_the_reuse(reuse):
    batch = pool_of(reuse)
    counts = np.bincount(np.concatenate([batch(step)[1] for step in range(37)]))  # one round
    assert counts.min() >= 1
    np.testing.assert_allclose(counts, [1, 1, 2.5, 1, 40, 100], atol=2.5)


def test_the_pool_writes_at_the_recipes_rate_and_needs_no_past():
    written = [-1]
    batch = pool_of(3, written, [1] * 6)
    batches = [batch(step) for step in range(96)]
    assert len(written) - 1 == len(set(written)) - 1 == 96 * 4 // 3
    uses = np.unique(np.concatenate([points for points, _ in batches]), axis=0, return_counts=True)
    assert set(uses[1]) == {3}
    resumed = pool_of(3, None, [1] * 6)
    np.testing.assert_equal([resumed(step) for step in range(21, 96)], batches[21:])


@pytest.mark.parametrize("count", [1, 7, 17])
def test_validation_batches_cover_each_sample_once(mixture, count):
    some = mixture.task.train.take(slice(count))
    parts = [EvaluationLoader(some, 4, 9, torch.device("cpu"), rank, 2) for rank in range(2)]
    assert sorted(torch.cat([c for part in parts for _, c in part])) == sorted(some.classes)


def test_compact_points_draw_as_the_whole_ones_do():
    t = np.linspace(0, 1, 400)
    curves = [np.column_stack([t + k / 9, np.sin(5 * t + k) / 2]) for k in range(6)]
    points = padded([Ink.from_strokes(s).points for s in (curves, [[(3, 3)]], SHAPES["口"])])
    compact = compact_points(points).astype(np.float32)
    found, wanted = (raster_cpu.rasterise(p, 9) for p in (compact, points))
    assert (np.abs(found - wanted).sum((1, 2, 3)) < 0.15 * wanted.sum((1, 2, 3))).all()
    assert compact[:, -1, 2].tolist() == [5, 0, len(SHAPES["口"]) - 1]


def test_too_many_strokes_lose_the_shortest():
    strokes = [[(x, 0), (x, 200 if x % 2 else 1 + x / 100)] for x in range(100)]
    (compact,) = compact_points(padded([Ink.from_strokes(strokes).points]))
    assert compact[:, 2].tolist() == np.repeat(range(STROKES), 2).tolist()
    assert (compact[:, 1] == 255).sum() == 50


def varied(count=2000, **shares):
    """Twelve strokes that run to the right, with the stroke's number as y. Returns each copy's."""
    strokes = [[(0, y), (9, y), (18, y + 0.4)] for y in range(12)]
    points = torch.from_numpy(compact_points(padded([Ink.from_strokes(strokes).points]))).float()
    ways = Variations.draw(Augmentation(**shares), np.random.default_rng(0), count)
    copies = [
        Ink(copy).strokes() for copy in rearranged(points.expand(count, -1, -1), ways).numpy()
    ]
    order = [[round(stroke[:, 1].min() * 18 / 255) for stroke in copy] for copy in copies]
    return order, np.array([np.mean([s[0, 0] > s[-1, 0] for s in copy]) for copy in copies])


def test_reversal_takes_half_the_strokes_of_its_share_of_samples():
    order, backward = varied(reversal=0.2)
    assert all(numbers == list(range(12)) for numbers in order)
    assert (backward > 0).mean() == pytest.approx(0.2, abs=0.03)
    assert backward[backward > 0].mean() == pytest.approx(0.5, abs=0.03)


def test_shuffling_keeps_every_stroke_whole():
    order, backward = varied(shuffle=0.3)
    assert all(sorted(numbers) == list(range(12)) for numbers in order) and not backward.any()
    assert np.mean([n != sorted(n) for n in order]) == pytest.approx(0.3, abs=0.03)


def test_unfinished_samples_lose_their_last_strokes_and_others_any_one():
    order, _ = varied(unfinished=0.3)
    assert all(numbers == list(range(len(numbers))) for numbers in order)
    assert {len(numbers) for numbers in order} == set(range(6, 13))
    assert np.mean([len(numbers) < 12 for numbers in order]) == pytest.approx(0.3, abs=0.03)
    order, _ = varied(300, omission=1)
    assert {tuple(set(range(12)) - set(n)) for n in order} == {(n,) for n in range(12)}


def test_slips_move_points_by_a_share_of_each_move_and_keep_the_padding():
    zigzag = [[(0, 10 * y), (100, 10 * y + 5)] for y in range(10)]
    points = torch.from_numpy(compact_points(padded([Ink.from_strokes(zigzag).points]))).float()
    points, random = points.expand(500, -1, -1), np.random.default_rng(0)
    assert slipped(points, Variations.draw(Augmentation(), random, 500).slips).equal(points)
    moved = slipped(points, Variations.draw(Augmentation(slip=0.1), random, 500).slips)
    assert moved[:, :, 2].equal(points[:, :, 2]) and (moved[:, 19:] == moved[:, 19:20]).all()
    misses = (moved - points)[:, :20, :2].diff(dim=1).std((0, 1)) / 255
    assert misses.tolist() == pytest.approx([0.1, 0.05], rel=0.1)


def test_the_pens_numba_twin_matches_the_tensor_definition(monkeypatch):
    points = scribbles(12, 30)
    found = pens.draw_with_pens(points, np.random.default_rng(0))
    monkeypatch.setattr(pens, "inked", pens.inked_by_tensors)
    wanted = pens.draw_with_pens(points, np.random.default_rng(0))
    np.testing.assert_allclose(found.astype(int), wanted, atol=1)
    assert found.max((1, 2)).min() > 150
