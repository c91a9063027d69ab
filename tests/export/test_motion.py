"""A model with motion planes and a temperature, through every exporter and command."""

import numpy as np
import pytest
import torch

from hccr import Ink, Recognizer, Sample
from hccr.export.factored import with_halves_summed
from hccr.export.onnx_motion import motion_drawing
from hccr.export.onnx_packing import FourBits
from hccr.ink import padded
from hccr.ink.raster import rasterise
from hccr.lines import read_lines
from hccr.models.weights import load_model
from hccr.onnx_session import open_session
from hccr.runtime.scorer import open_scorer
from hccr.runtime.torch_scorer import TorchScorer
from tests.core import Core, assert_reads_like, model_bytes
from tests.export.test_export import AWKWARD
from tests.stand_ins import PIXEL_RUN, with_card
from tests.writing import SHAPES, picture, scribbles, write_jsonl

BETWEEN = [[(25, 30), (75, 30)], [(50, 20), (50, 80)], [(10, 70), (90, 70)]]  # 二 and 十


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return with_card(PIXEL_RUN, tmp_path_factory.mktemp("motion"), input="motion", temperature=0.7)


@pytest.fixture(scope="module")
def shape_alone(tmp_path_factory):
    """The same weights, without the motion planes."""
    return Recognizer(with_card(PIXEL_RUN, tmp_path_factory.mktemp("pixels"), temperature=0.7))


def with_four_bit_table(model):
    """As an int8 file stores it, which moves the logits of so narrow a model by half a nat."""
    network, card = load_model(model / "model.safetensors")
    network = with_halves_summed(network)
    table = network.classifier.table.data
    table.copy_(torch.from_numpy(FourBits(table.numpy()).table))
    return TorchScorer((network, card))


def added_by_motion(scorer):
    """To the logits of the shapes, over the same shapes written backward."""
    random = np.random.default_rng(0)
    # Six inks are too few for a steady measure of int8's rounding.
    shapes = [*SHAPES.values()] * 8
    inks = [Ink.from_strokes([random.normal(line, 3) for line in shape]) for shape in shapes]
    forward = scorer.scores(padded([ink.in_unit_box() for ink in inks]))
    backward = scorer.scores(padded([ink.without_motion().in_unit_box() for ink in inks]))
    added = np.log(forward / backward)
    return added - added.mean(1, keepdims=True)


def test_the_onnx_rasteriser_matches_the_tensor_definition():
    drawing = motion_drawing(18)
    drawing.ir_version = 8
    session = open_session(drawing.SerializeToString())
    dots = [[[0, 0, 0], [0, 9, 1]], [[5, 5, 0]] * 3, [[0, 0, 0], [0, 0, 0], [9, 2, 0], [4, 4, 7]]]
    for ink in [*scribbles(40), *AWKWARD.values(), *dots]:
        points = np.array(ink, np.float32)
        wanted = rasterise(torch.from_numpy(points).double()[None], 9)
        np.testing.assert_allclose(session.run(None, {"ink": points})[0], wanted, atol=2e-3)


def test_motion_counts_only_in_ink_that_a_pen_wrote_forward(model, shape_alone):
    def gap(writing):
        return np.abs(Recognizer(model).scores(writing) - shape_alone.scores(writing)).max()

    assert gap(BETWEEN) > 0.02
    assert gap([stroke[::-1] for stroke in BETWEEN]) < 1e-4
    assert gap(picture(BETWEEN)) < 1e-4
    traced = Sample(picture(BETWEEN)).to_ink()
    assert gap(traced) < 0.005 < 0.02 < gap(Ink(traced.points))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("m.onnx", []),
        ("m.onnx", ["--precision", "int8", "--points", 64]),
        ("m.onnx", ["--precision", "int8", "--input", "picture"]),
        ("m.onnx", ["--input", "image"]),
        ("m.mlpackage", ["--precision", "fp32"]),
        ("m.mlpackage", ["--precision", "int8", "--input", "image"]),
    ],
)
def test_exports_read_strokes_and_pictures(hccr, model, tmp_path, name, options):
    hccr("export", model, "--output", tmp_path / name, *options)
    recognizer = Recognizer(tmp_path / name)
    assert (recognizer.card.input, recognizer.card.temperature) == ("motion", 0.7)
    for label, strokes in SHAPES.items():
        assert [recognizer.recognize(w)[0].char for w in (strokes, picture(strokes))] == [label] * 2
    if "image" in options:  # which has no motion
        return
    source = with_four_bit_table(model) if "int8" in options else open_scorer(model)
    found, wanted = map(added_by_motion, (open_scorer(tmp_path / name), source))
    assert (found - wanted).std() < 0.3 * wanted.std()
    if "int8" not in options:
        found, wanted = (open_scorer(m).scores(scribbles()) for m in (tmp_path / name, model))
        np.testing.assert_allclose(found, wanted, atol=1e-3)


def test_the_core_applies_the_temperature_and_priors_as_python_does(hccr, model, tmp_path):
    hccr("export", model, "--output", path := tmp_path / "m.onnx", "--precision", "int8")
    assert_reads_like(path, [Ink(points).strokes() for points in scribbles()], 0.03)
    core = Core(model_bytes(path))
    for prior, context in (("everyday", ""), ("flat", ""), ("traditional", "二")):
        found = Recognizer(path, prior).recognize(BETWEEN, 9, context=context)
        wanted = pytest.approx({c.char: c.score for c in found}, rel=0.05)
        assert dict(core.read(BETWEEN, 9, prior=prior, context=context)) == wanted


def test_lines_are_read_from_strokes_and_from_traced_ink(model, shape_alone):
    line = [np.add(s, (120 * i, 0)) for i, label in enumerate("十口人") for s in SHAPES[label]]
    found = read_lines(line, Recognizer(model), "十口人")
    assert [one.candidates[0].char for one in found] == list("十口人")
    traced = Ink(Ink.from_strokes(line).points, "a picture")
    found, wanted = (
        [one.candidates[0].score for one in read_lines(traced, recognizer, "十口人")]
        for recognizer in (Recognizer(model), shape_alone)
    )
    assert found == pytest.approx(wanted, abs=0.005)


@pytest.mark.parametrize(
    "command", ["add {model} {ink} {scans}", "tune {ink} {scans} --model {model}"]
)
def test_a_class_is_learned_from_strokes_and_pictures(hccr, model, tmp_path, command):
    strokes = [[(22, 20), (78, 20)], [(50, 20), (50, 80)], [(10, 80), (90, 80)]]
    ink = write_jsonl(tmp_path / "ink.jsonl", [{"label": "工", "strokes": strokes}])
    (tmp_path / "scans/工").mkdir(parents=True)
    picture(strokes).save(tmp_path / "scans/工/1.png")
    words = [w.format(model=model, ink=ink, scans=tmp_path / "scans") for w in command.split()]
    hccr(*words, "--output", tmp_path / "new")
    recognizer = Recognizer(tmp_path / "new")
    assert [recognizer.recognize(w)[0].char for w in (strokes, picture(strokes))] == ["工"] * 2
