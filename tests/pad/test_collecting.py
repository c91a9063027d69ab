"""What only `hccr pad` has: pictures, saved samples, tuning and a server that may restart."""

import io

import pytest
from playwright.sync_api import expect

from hccr import Recognizer
from hccr.formats import read_samples
from hccr.pad.server import PadServer
from tests.browser import PHONE, drop, serving, touch, visiting, write
from tests.writing import SHAPES, picture

STAR = [[(50, 5), (78, 90), (5, 38), (95, 38), (22, 90), (50, 5)]]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "saved.jsonl"


@pytest.fixture
def page(onnx_file, file):
    server = PadServer(Recognizer(onnx_file), file, "me", 0)
    with serving(server) as url, visiting(url, **PHONE) as page:
        expect(page.locator("#save")).to_be_visible()
        yield page


def labels(file):
    return "".join(sample.label for sample in read_samples([file]))


def test_each_sample_is_saved_once_under_its_own_label(page, file, hccr):
    status = page.locator("#status")
    write(page, SHAPES["人"])
    page.fill("#label", "<b>入")
    page.click("#save")
    expect(status).to_contain_text("“<b>入” is not one character")
    page.fill("#label", "入")
    page.dblclick("#save")
    expect(status).to_have_text("Saved 入 to saved.jsonl")
    write(page, SHAPES["十"])
    page.click("#save")
    expect(status).to_have_text("Saved 十 to saved.jsonl")
    page.click("#undo")
    page.fill("#label", "七")
    page.press("#label", "Enter")
    expect(status).to_have_text("Saved 七 to saved.jsonl")
    expect(page.locator("#count")).to_have_text("2 saved")
    assert [(one.label, one.writer) for one in read_samples([file])] == [("入", "me"), ("七", "me")]
    assert "2 samples" in hccr("inspect", file).out


def test_prompted_samples_are_counted_and_can_be_mended(page, file):
    touch(page, SHAPES["口"])
    page.tap("#collect")
    expect(page.locator("#save")).to_be_disabled()
    for done, character in enumerate("一人三"):
        expect(page.locator("#done")).to_have_text(f"{done} of 6 done")
        expect(page.locator("#prompt")).to_have_text(character)
        touch(page, SHAPES["二" if character == "三" else character])
        page.tap("#save")
    expect(page.locator("#done")).to_have_text("3 of 6 done")
    page.tap("#skip")
    expect(page.locator("#done")).to_have_text("3 of 5 done")
    assert labels(file) == "一人三"

    page.tap("#count")
    rows, status = page.locator("#samples li"), page.locator("#list-status")
    expect(rows).to_have_count(3)
    for typed, message in (("two", "not one character"), ("二", "Relabelled as 二")):
        rows.first.locator("input").fill(typed)
        page.keyboard.press("Enter")
        expect(status).to_contain_text(message)
    rows.last.get_by_text("Remove").tap()
    expect(page.locator("#count")).to_have_text("2 saved")
    assert labels(file) == "人二"
    rows.last.get_by_text("Put back").tap()
    expect(page.locator("#count")).to_have_text("3 saved")
    page.get_by_text("Close").tap()
    expect(page.locator("#prompt")).to_have_text("三")


def test_a_dropped_picture_is_read_and_the_ink_comes_back(page):
    best = page.locator("#candidates span").first
    picture(SHAPES["人"]).save(png := io.BytesIO(), "PNG")
    write(page, SHAPES["十"])
    drop(page, png.getvalue())
    expect(best).to_have_text("人")
    page.click("#undo")
    expect(best).to_have_text("十")


def test_the_tab_and_the_tuned_model_outlive_a_restart(run, onnx_file, file):
    first = PadServer(Recognizer(run), file, None, 0)
    with visiting("about:blank") as page:
        best, status = page.locator("#candidates span").first, page.locator("#status")
        with serving(first) as url:
            page.goto(url)
            expect(page.locator("#model")).to_have_value(run.name)
            expect(page.locator("#tune")).to_be_disabled()
            write(page, STAR)
            page.fill("#label", "星")
            page.click("#save")
            page.click("#tune")
            gain = "Now using saved-tuned-1. Samples read right: 0 of 1 before, 1 now"
            expect(status).to_contain_text(gain, timeout=120_000)
            write(page, SHAPES["人"])
            page.click("#save")
            expect(status).to_have_text("Saved 人 to saved.jsonl. Tune again to use it.")
            page.fill("#text", "天上")
        write(page, STAR)
        expect(status).to_contain_text("not running")
        with serving(PadServer(Recognizer(run), file, None)):
            expect(best).to_have_text("星")
            expect(page.locator("#text")).to_have_value("天上")
            expect(page.locator("#model")).to_have_value("saved-tuned-1")
            expect(status).to_contain_text("changed since this model was tuned")
            page.select_option("#model", run.name)
            expect(page.locator("#classes")).to_have_text("6 characters")
            expect(best).not_to_have_text("星")
    # A model that was tuned from another one is offered, and not used unasked.
    with PadServer(Recognizer(onnx_file), file, None) as other:
        described = other.pad.describe()
    assert described["models"] == [described["model"], "saved-tuned-1"]
