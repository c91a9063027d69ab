import json

import numpy as np
import pytest
import torch
from torch import nn

from hccr import Recognizer, charsets
from hccr.card import Card
from hccr.charsets.components import shared_bags
from hccr.charsets.ids import decompositions
from hccr.grading.templates import template
from hccr.models.head import headless
from hccr.models.weights import with_components
from hccr.runtime.locate import weights_file
from hccr.synth import STARTER_CHARACTERS
from hccr.training.finetune.repertoire import with_repertoire
from hccr.training.finetune.style import Classifier, best_style_map, fold
from tests.writing import write_jsonl

STAR = [[(50, 5), (78, 90), (5, 38), (95, 38), (22, 90), (50, 5)]]
TEXT = STARTER_CHARACTERS[13:93]


def leaning(char):
    """One writer's, whose hand leans far back."""
    strokes = [(s @ [[1, 0.46], [0.76, 1]]).tolist() for s in template(char).strokes()]
    return {"label": char, "strokes": strokes}


def log_score(recognizer, samples):
    rows = (recognizer.labels.index(sample["label"]) for sample in samples)
    return np.mean(
        [np.log(recognizer.scores(s["strokes"])[r]) for s, r in zip(samples, rows, strict=True)]
    )


def test_tuning_helps_with_untaught_characters_and_keeps_every_class(hccr, tmp_path):
    taught = [*map(leaning, TEXT[20:]), {"label": "\ue000", "strokes": STAR}]
    path = write_jsonl(tmp_path / "mine.jsonl", taught)
    result = json.loads(hccr("tune", path, "--output", tmp_path / "tuned", "--json").out)
    plain, tuned = Recognizer(weights_file("hccr-30k")), Recognizer(tmp_path / "tuned")
    assert tuned.labels == [*plain.labels, "\ue000"] and result["added"] == ["\ue000"]
    assert result["right_before"] < result["right_after"] == len(taught)
    assert all(tuned.recognize(one["strokes"])[0].char == one["label"] for one in taught)
    untaught = list(map(leaning, TEXT[:20]))
    assert log_score(plain, untaught) < -0.4, "the model reads this hand too well to show a gain"
    assert log_score(tuned, untaught) > log_score(plain, untaught) + 0.1
    assert all(tuned.recognize(template(char))[0].char == char for char in TEXT[:20])
    assert "hccr tune " in (tmp_path / "tuned/README.md").read_text("utf-8")
    assert "already exists" in hccr.refusal("tune", path, "--output", tmp_path / "tuned")


@pytest.mark.parametrize(
    "route",
    [
        "train init=hccr-30k data.path={ink} output={new}",
        "add hccr-30k {ink} --replace --output {new}",
    ],
)
def test_a_few_samples_do_the_default_model_no_harm(hccr, tmp_path, route):
    ink = write_jsonl(tmp_path / "mine.jsonl", list(map(leaning, TEXT[:10] * 3)))
    hccr(*(word.format(ink=ink, new=tmp_path / "new") for word in route.split()))
    plain, new = Recognizer(weights_file("hccr-30k")), Recognizer(tmp_path / "new")
    assert new.labels == plain.labels and new.card.priors == plain.card.priors
    taught = list(map(leaning, TEXT[:10]))
    others = [{"label": char, "strokes": template(char)} for char in TEXT[10:40]]
    assert log_score(new, taught) > log_score(plain, taught)
    assert log_score(new, others) > log_score(plain, others) - 0.03


def test_the_prior_follows_the_script_that_a_person_keeps_to():
    card = Card(list("学學a"), {}, prior="everyday").with_priors()
    simplified, traditional = (charsets.load(name)[::15] for name in ("gb2312-1", "big5-1"))

    def change(*tunings, prior=None):
        tuned = card
        for written in tunings:
            tuned = with_repertoire(tuned, written)
        return (tuned.log_prior(prior) - card.log_prior(prior)).tolist()

    assert change(simplified) == change(simplified, simplified) == [0, -0.75, 0]
    assert change(traditional) == [-0.75, 0, 0]
    assert change([*simplified, *traditional]) == change("学") == [0, 0, 0]
    assert change([*simplified, "學"]) == change(simplified, prior="traditional") == [0, 0, 0]


def test_a_model_with_a_gentler_prior_than_the_standard_one_is_leaned_no_further():
    card = Card(list("学㐀"), {}, prior="everyday", priors={"everyday": "08"})
    tuned = with_repertoire(card, charsets.load("gb2312-1")[::15])
    assert tuned.log_prior().tolist() == [0, -1.75]


@pytest.mark.parametrize("classifier", ["linear", "components"])
def test_the_map_is_folded_in_exactly(classifier):
    torch.manual_seed(0)
    labels, design = list("林杏呆"), {"family": "dense", "sequences": [[16, 1]], "dense_units": 8}
    network = with_components(Card(labels, design), shared_bags(labels, decompositions(), set()))
    if classifier == "linear":
        network.classifier = nn.Linear(8, 3)
    pictures = torch.rand(5, 1, 48, 48)
    network(pictures)  # so that the norms have statistics of their own
    matrix, offset = torch.eye(8) + 0.2 * torch.randn(8, 8), torch.randn(8)
    with headless(network.eval()):
        embeddings = network(pictures)
    wanted = network.classifier(embeddings @ matrix + offset)
    fold(network, matrix, offset, pictures)
    torch.testing.assert_close(network(pictures), wanted, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize(("lean", "kept"), [(0, False), (0.6, True)])
def test_a_style_is_kept_only_if_it_helps_with_held_out_characters(lean, kept):
    torch.manual_seed(0)
    rows = nn.functional.normalize(torch.randn(2000, 32))
    # With no lean, every other class is off in a way of its own, which teaches nothing.
    written = rows[:200] @ (torch.eye(32) + lean * torch.randn(32, 32) / 4)
    written[::2] += 0.25 * (not lean) * torch.randn(100, 32)
    classifier, classes = Classifier(rows, torch.zeros(2000), True), torch.arange(200)
    found = best_style_map(classifier, written, classes)
    assert (found is not None) == kept
    if kept:
        assert (classifier.best(written, 1)[:, 0] == classes).sum() < found[1] <= 200
