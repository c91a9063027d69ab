"""Fitting a temperature, and what it does to the scores."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from hccr import HccrError, Recognizer
from hccr.card import Card
from hccr.data.labelled import labelled_samples
from hccr.evaluation.metrics import calibration_error
from hccr.evaluation.temperature import fit_temperature, temperature_for
from hccr.grading import Grader
from hccr.lines import read_lines
from hccr.models.weights import read_card
from hccr.runtime.scorer import open_scorer
from tests.paper import sheet
from tests.stand_ins import PIXEL_RUN, with_card
from tests.writing import SHAPES, samples, write_jsonl


def drawn_at(temperature, seed=0):
    """Logits, and classes that follow their softmax at this temperature."""
    random = np.random.default_rng(seed)
    logits = random.normal(0, 3, (8000, 20))
    return logits, (logits / temperature + random.gumbel(size=logits.shape)).argmax(1)


def error_at(temperature, logits, classes):
    return calibration_error(softmax(logits / temperature, 1).max(1), logits.argmax(1) == classes)


@pytest.fixture(scope="module")
def sharp(tmp_path_factory):
    return with_card(PIXEL_RUN, tmp_path_factory.mktemp("sharp"), temperature=0.5)


@pytest.mark.parametrize("temperature", [0.6, 1, 1.7])
def test_the_fit_finds_the_temperature_that_the_classes_were_drawn_at(temperature):
    logits, classes = drawn_at(temperature)
    batches = zip(np.split(logits, 4), np.split(classes, 4), strict=True)
    assert fit_temperature(batches) == pytest.approx(temperature, rel=0.08)


def test_a_small_data_set_counts_as_much_as_a_large_one():
    large, small = drawn_at(0.6), [part[:2000] for part in drawn_at(1.2, seed=1)]
    found = fit_temperature([large], [small])
    assert error_at(found, *large) == pytest.approx(error_at(found, *small), abs=0.01)


def test_the_fit_does_not_depend_on_the_temperature_that_a_model_has(sharp, tmp_path):
    records = list(samples(10))
    for record in records[::5]:
        record["label"] = "古"
    data = labelled_samples([write_jsonl(tmp_path / "x.jsonl", records)], Recognizer(sharp).labels)
    plain, again = (temperature_for(open_scorer(model), data) for model in (PIXEL_RUN, sharp))
    assert plain != 1 and again == pytest.approx(plain, abs=0.02)


@pytest.mark.parametrize("prior", [None, "flat", "traditional"])
def test_scores_are_tempered_under_any_prior(sharp, prior):
    plain, found = (Recognizer(model, prior).scores(SHAPES["十"]) for model in (PIXEL_RUN, sharp))
    np.testing.assert_allclose(found, plain**2 / (plain**2).sum(), rtol=1e-3)


def test_a_line_is_cut_as_before_and_its_scores_are_tempered(sharp):
    line = [np.add(s, (120 * i, 0)) for i, label in enumerate("十口人") for s in SHAPES[label]]
    plain, found = (read_lines(line, Recognizer(model), top=9) for model in (PIXEL_RUN, sharp))
    assert [one.box for one in found] == [one.box for one in plain]
    for before, after in zip(plain, found, strict=True):
        squares = np.array([one.score for one in before.candidates]) ** 2
        scores = [one.score for one in after.candidates]
        assert scores == pytest.approx(squares / squares.sum(), rel=1e-2)


def test_a_picture_of_a_line_is_read_and_scored_as_before(sharp):
    picture = sheet(["十口人二"], "boxes")[0]
    plain, found = (read_lines(picture, Recognizer(model), top=3) for model in (PIXEL_RUN, sharp))
    assert len(found) == 4
    for before, after in zip(plain, found, strict=True):
        wanted = {one.char: one.score for one in before.candidates}
        assert {one.char: one.score for one in after.candidates} == pytest.approx(wanted, abs=1e-4)


def test_the_same_characters_are_flagged(sharp):
    def flags(model):
        grader = Grader(model=model)
        return [grader.grade(s, c).characters[0].flagged for s in SHAPES.values() for c in "二十古"]

    assert flags(sharp) == flags(PIXEL_RUN) and set(flags(sharp)) == {False, True}


def test_fine_tuning_drops_the_temperature(hccr, sharp, train_arguments, tmp_path):
    hccr(*train_arguments, f"init={sharp}")
    assert read_card(tmp_path / "run/model.safetensors").temperature == 1


@pytest.mark.parametrize(
    ("change", "version"),
    [
        ({}, "1"),
        ({"input": "orientation"}, "1"),
        ({"input": "pixels"}, "2"),
        ({"prior": "everyday"}, "2"),
        ({"input": "motion"}, "3"),
        ({"temperature": 0.75}, "3"),
    ],
)
def test_a_card_has_the_oldest_version_that_serves(tmp_path, change, version):
    card = replace(Card(["a", "b"], {}), **change)
    assert card.to_metadata()["format_version"] == version
    assert Card.from_metadata(card.to_metadata(), tmp_path) == card


@pytest.mark.parametrize("text", ["0", "-1", "nan", "inf", "warm"])
def test_a_bad_temperature_is_damage(tmp_path, text):
    with pytest.raises(HccrError, match="damaged metadata"):
        Card.from_metadata(Card(["a"], {}).to_metadata() | {"temperature": text}, tmp_path)
