import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from hccr import Recognizer
from hccr.export.web import export_web
from tests.browser import PHONE, ask, serving, static_host, touch, visiting, write
from tests.core import Core
from tests.phrases import in_a_line, overlaid
from tests.writing import SHAPES, samples

RUNTIME = "--runtime", Path(__file__).parents[1] / "node_modules/onnxruntime-web"
CHOICES = [{}, {"charset": "gb2312-1"}, {"charset": ["口", "人"]}, {"prior": "traditional"}]
CHOICES += [{"prior": "flat", "top": 2}, {"context": "有三"}]
QUERIES = [("recognize", sample["strokes"], how) for sample in samples(1) for how in CHOICES]
QUERIES += [
    ("recognizePhrase", [stroke.tolist() for stroke in strokes], {"context": "有"})
    for strokes in (in_a_line("三十人"), overlaid("十人"))
]


def assert_as_in_python(answers, model, tolerance):
    recognizer = Recognizer(model)
    for (method, ink, how), found in zip(QUERIES, answers, strict=True):
        under = recognizer.under(how.get("prior", recognizer.card.prior))
        options = {key: value for key, value in how.items() if key != "prior"}
        read, key = (under.recognize, "char")
        if method == "recognizePhrase":
            read, key = under.recognize_phrase, "text"
        wanted = read(ink, **options)
        assert (len(found), found[0][key]) == (len(wanted), getattr(wanted[0], key))
        scores = [one["score"] for one in found]
        assert scores == pytest.approx([one.score for one in wanted], abs=tolerance)


def test_the_folder_works_on_a_phone_and_answers_as_python_does(hccr, tmp_path):
    done = hccr("export", "hccr-30k-open", "--output", tmp_path / "any/path", "--web")
    assert "research" not in done.err
    with serving(static_host(tmp_path)) as url, visiting(url + "any/path/", **PHONE) as page:
        expect(page.locator("#classes")).to_contain_text("characters", timeout=60_000)
        expect(page.locator("#save")).to_be_hidden()
        touch(page, SHAPES["人"])
        expect(page.locator("#candidates span").first).to_have_text("人")
        assert page.evaluate("document.documentElement.scrollHeight") <= 667
        answers = ask(page, QUERIES)
        fetched = page.evaluate("performance.getEntriesByType('resource').map((one) => one.name)")
    assert all(name.startswith(url) for name in fetched)
    assert_as_in_python(answers, "hccr-30k-open", 0.05)
    assert (tmp_path / "any/path/hccr.wasm").stat().st_size < 100 * 2**10
    assert (tmp_path / "any/path/model.hccr").stat().st_size < 4.5 * 2**20


def test_what_the_core_cannot_run_goes_through_onnx_runtime(hccr, onnx_file, tmp_path, monkeypatch):
    monkeypatch.setattr("hccr.export.web.site.runs_on_core", lambda card: False)
    words = "export", onnx_file, "--output", tmp_path, "--web"
    assert "not onnxruntime-web" in hccr.refusal(*words, "--runtime", onnx_file.parent)
    hccr(*words, *RUNTIME)
    assert "Microsoft" in (tmp_path / "NOTICE.txt").read_text("utf-8")
    with serving(static_host(tmp_path)) as url, visiting(url + "NOTICE.txt") as page:
        assert_as_in_python(ask(page, QUERIES), onnx_file, 0.002)
        page.goto(url)
        write(page, SHAPES["人"])
        expect(page.locator("#candidates span").first).to_have_text("人")


def test_a_run_is_exported_in_int8(hccr, run, tmp_path):
    done = hccr("export", run, "--output", tmp_path / "site", "--web", "--json")
    assert json.loads(done.out)["precision"] == "int8"
    core = Core((tmp_path / "site/model.hccr").read_bytes())
    assert [core.read(strokes)[0][0] for strokes in SHAPES.values()] == list(SHAPES)


def test_a_users_files_are_never_replaced(hccr, onnx_file, tmp_path):
    export_web(str(onnx_file), str(tmp_path))
    words = "export", onnx_file, "--output", tmp_path, "--web"
    hccr(*words)
    for name in ("index.html", "mine.html"):
        (tmp_path / name).write_text("mine")
    assert "--force" in hccr.refusal(*words)
    assert (tmp_path / "index.html").read_text() == "mine"
    hccr(*words, "--force")
    assert (tmp_path / "index.html").read_text() != "mine" == (tmp_path / "mine.html").read_text()
