"""The component classifier, pixel input and priors, from training to the exported file."""

import json
import signal

import numpy as np
import onnx
import pytest
import torch
from torch.nn.functional import cross_entropy, normalize

from hccr import HccrError, Recognizer
from hccr.charsets.components import contents, shared_bags
from hccr.charsets.ids import decompositions, read_decompositions
from hccr.cli import main
from hccr.data.cache import open_store
from hccr.export.factored import FactoredClassifier, with_halves_summed
from hccr.models.components import ComponentClassifier
from hccr.runtime.onnx_scorer import open_session
from hccr.training import losses
from tests.skeletons import GLYPHS, beside, write_dump, written_beside
from tests.training.interrupting import assert_same_weights, sending
from tests.writing import SHAPES, picture, samples

# Every pair of three parts but one, which the model never hears of.
PARTS = ["口十", "人人", "口口", "口人", "十十", "人十", "十口", "十人"]
PAIRS = dict(zip("叶从吅㕥卄什𠀁𠀂", PARTS, strict=True))
UNSEEN = "\ue003"


@pytest.fixture(scope="module")
def recipe(tmp_path_factory, ink_file):
    folder = tmp_path_factory.mktemp("components")
    lines = [f"{label}\t⿰{parts}\n" for label, parts in {**PAIRS, UNSEEN: "人口"}.items()]
    (folder / "ids.txt").write_text("".join(lines), "utf-8")
    (folder / "set.txt").write_text("".join([*SHAPES, *PAIRS]), "utf-8")
    write_dump(folder / "dump", GLYPHS | {f"u{ord(k):x}": beside(*v) for k, v in PAIRS.items()})
    for number, sample in enumerate(samples(2, seed=3)):
        (scans := folder / "scans" / sample["label"]).mkdir(parents=True, exist_ok=True)
        picture(sample["strokes"]).save(scans / f"{number}.png")
    return folder, [
        *("train", "model=dense", "model.sequences=[[16,1],[16,1],[32,1]]", "model.dense_units=32"),
        *("classifier=components", f"classifier.ids={folder / 'ids.txt'}", "input=pixels"),
        *(f"data.path={ink_file}", f"data.extra={folder / 'scans'}", "data.extra_shares=[0.1]"),
        *(f"charset={folder / 'set.txt'}", "synth.share=0.6", f"synth.glyphwiki={folder / 'dump'}"),
        *("prior=everyday", "data.batch_size=32", "trainer.validations=0", "data.pens=0.4"),
    ]


@pytest.fixture(scope="module")
def model(recipe):
    folder, command = recipe
    assert main([*command, f"output={folder / 'run'}", "trainer.max_steps=200"]) == 0
    return folder / "run"


def test_one_model_reads_strokes_and_thick_pictures(model):
    recognizer = Recognizer(model)
    for label, strokes in {**SHAPES, "叶": written_beside("口", "十")}.items():
        for writing in (strokes, picture(strokes, 2), picture(strokes, 9)):
            assert recognizer.recognize(writing)[0].char == label


def test_pictures_are_stored_as_pixels_or_traced(recipe):
    kept, traced = (open_store([recipe[0] / "scans"], pixels=pixels) for pixels in (True, False))
    every = np.arange(12)
    assert kept.are_crops(every).all() and not traced.are_crops(every).any()
    assert kept.crops(every).max((1, 2)).tolist() == [255] * 12


def test_it_resumes_exactly(hccr, recipe, tmp_path, at_step):
    command = [*recipe[1], "trainer.max_steps=6", "synth.reuse=2"]
    hccr(*command, f"output={tmp_path / 'unbroken'}")
    at_step(3, sending(signal.SIGTERM))
    hccr.refusal(*command, f"output={tmp_path / 'run'}")
    hccr("train", f"output={tmp_path / 'run'}", "resume=true")
    assert_same_weights(tmp_path / "run", tmp_path / "unbroken")


def test_a_character_is_added_by_its_decomposition_alone(hccr, recipe, model, tmp_path):
    ids = ["--ids", recipe[0] / "ids.txt"]
    hccr("add", model, "--text", UNSEEN, *ids, "--output", tmp_path / "more")
    before, after = Recognizer(model, "flat"), Recognizer(tmp_path / "more", "flat")
    assert after.recognize(written_beside("人", "口"))[0].char == UNSEEN
    old = after.scores(SHAPES["人"])[:-1]
    np.testing.assert_allclose(old / old.sum(), before.scores(SHAPES["人"]), atol=1e-5)


def test_a_prior_multiplies_the_scores(hccr, model, ink_file):
    flat, everyday = (Recognizer(model, prior) for prior in ("flat", None))
    wanted = flat.scores(SHAPES["口"]) * np.exp(everyday.card.log_prior())
    np.testing.assert_allclose(everyday.scores(SHAPES["口"]), wanted / wanted.sum(), rtol=1e-3)
    done = hccr("evaluate", model, ink_file, "--prior", "traditional", "--json")
    assert json.loads(done.out)["prior"] == "traditional"
    with pytest.raises(HccrError, match="choose from everyday"):
        Recognizer(model, "classical")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("m.onnx", ["--precision", "int8", "--prior", "simplified"]),
        ("m.onnx", ["--input", "image"]),
        ("m.mlpackage", []),
        ("m.mlpackage", ["--input", "image", "--precision", "int8"]),
    ],
)
def test_exports_read_strokes_and_pictures(hccr, model, tmp_path, name, options):
    hccr("export", model, "--output", tmp_path / name, *options)
    recognizer = Recognizer(tmp_path / name)
    for label, strokes in SHAPES.items():
        assert [recognizer.recognize(w)[0].char for w in (strokes, picture(strokes))] == [label] * 2
    if name == "m.onnx" and "image" in options:
        session = open_session((tmp_path / name).read_bytes())
        for size, shown in (((31, 200), lambda v: v), ((900, 700), lambda v: 1 - v / 255)):
            image = shown(np.asarray(picture(SHAPES["十"]).resize(size), np.float32))
            assert recognizer.labels[session.run(None, {"image": image})[0].argmax()] == "十"
    elif name == "m.onnx":
        metadata = {entry.key: entry.value for entry in onnx.load(tmp_path / name).metadata_props}
        assert metadata["prior"] == "simplified" and len(metadata["prior.traditional"]) == 14
        assert all(value.isascii() for value in metadata.values())


def test_a_model_that_traces_has_no_image_input(hccr, run, tmp_path):
    said = hccr.refusal("export", run, "--output", tmp_path / "m.onnx", "--input", "image")
    assert "input=pixels" in said


def test_bags_share_components_and_tell_all_classes_apart():
    labels = list("江河湖海沐林村杜吐叶杏呆0O")
    bags = dict(zip(labels, map(contents, shared_bags(labels, decompositions())), strict=True))
    assert "氵@3" in bags["江"] & bags["河"] & bags["沐"]
    assert bags["0"] == bags["O"]
    assert len(set(bags.values())) == len(labels) - 1


def test_other_peoples_decompositions_are_read(tmp_path):
    text = "# CHISE\nU+6797\t林\t⿰木木\n杏\t⿱木口(.,T);⿱朩口(J)\n"
    text += "U+4E00\t一\t一\n亜\t⿱一&CDP-8B7C;\n"
    (tmp_path / "ids.txt").write_text(text, "utf-8")
    found = read_decompositions(tmp_path / "ids.txt")
    assert found == {"林": "⿰木木", "杏": "⿱木口", "一": "一", "亜": "⿱一&CDP-8B7C;"}
    (tmp_path / "ids.txt").write_text("林\t⿰木\n", "utf-8")
    with pytest.raises(HccrError, match=r"ids\.txt: line 1"):
        read_decompositions(tmp_path / "ids.txt")


@pytest.fixture(scope="module")
def head():
    torch.manual_seed(0)
    labels = [chr(code) for code in range(0x4E00, 0x5000)]
    return ComponentClassifier.of_bags(shared_bags(labels, decompositions()), labels, 16)


@pytest.mark.parametrize("elementwise", [True, False])
def test_the_factored_form_gives_the_same_logits(head, elementwise):
    features, prior = torch.randn(1, 16), torch.randn(512)
    found = FactoredClassifier(head, prior, elementwise)(features)
    torch.testing.assert_close(found, head(features) + prior, atol=1e-4, rtol=0)


def network_of(bags):
    torch.manual_seed(0)
    labels = [chr(0x4E00 + number) for number in range(len(bags))]
    return torch.nn.Sequential(ComponentClassifier.of_bags(bags, labels, 16))


@pytest.mark.parametrize("elementwise", [True, False])
def test_summed_halves_give_the_same_logits_from_a_row_each(elementwise):
    halves = [(("a", 0), ("b", 1), ("c", 2)), (("c", 0), ("d", 1), ("d", 1)), (("e", 0),), ()]
    network = network_of([(first, rest) for first in halves[:3] for rest in halves])
    features, prior = torch.randn(1, 16), torch.randn(12)
    summed = with_halves_summed(network)[0]
    assert (len(summed.table), len(network[0].table)) == (4, 5)
    found = FactoredClassifier(summed, prior, elementwise)(features)
    torch.testing.assert_close(found, network(features) + prior, atol=1e-4, rtol=0)


def test_halves_stay_as_tokens_where_those_are_fewer():
    a, b = ("a", 0), ("b", 0)
    network = network_of([((a,), (b,)), ((a, b), (a,))])
    assert with_halves_summed(network) is network


def test_the_sums_of_a_gpu_are_the_same_both_ways(head):
    pull = torch.randn(512, 16)
    found, wanted = head.fixed_shape_sums(), head.sums()
    torch.testing.assert_close(found, wanted)
    torch.testing.assert_close(
        *(torch.autograd.grad(s, head.table, pull) for s in (found, wanted)), atol=1e-4, rtol=1e-4
    )


def test_a_margin_is_taken_from_the_true_class_alone(head):
    features, classes = torch.randn(8, 16), torch.randint(512, (8,))
    logits = head(features) - head.bias
    logits[range(8), classes] -= 3
    found = losses.component_loss(head, features, classes, 0, torch.zeros(1, 512), classes * 0, 3)
    torch.testing.assert_close(found, cross_entropy(logits, classes))


def test_the_nearest_rivals_give_nearly_the_whole_loss(head, monkeypatch):
    classes = torch.randint(512, (8,))
    # Near their classes, as in training. Far from them, the samples would crowd out each other's.
    features = normalize(head.sums(classes).detach()) + 0.2 * torch.randn(8, 16)
    odds, sources = torch.randn(2, 512), torch.arange(8) % 2
    whole = cross_entropy(head(features) - head.bias + odds[sources], classes)
    torch.testing.assert_close(
        losses.component_loss(head, features, classes, 0, odds, sources), whole
    )
    monkeypatch.setattr(losses, "_LEAST_RIVALS", 200)
    assert whole - 0.05 < losses.component_loss(head, features, classes, 0, odds, sources) < whole
