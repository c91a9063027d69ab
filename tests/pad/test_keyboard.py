"""What the pad and the web folder's page share, tried on both."""

import pytest
from playwright.sync_api import expect

from hccr import Recognizer
from hccr.export.web import export_web
from hccr.pad.server import PadServer
from tests.browser import PHONE, drop, placed, serving, static_host, touch, visiting, write
from tests.phrases import EARTH, MORE_SHAPES
from tests.writing import SHAPES

MODEL = "hccr-30k-open"
CLIPBOARD = {"permissions": ["clipboard-read", "clipboard-write"]}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    export_web(MODEL, folder := tmp_path_factory.mktemp("site"))
    return folder


@pytest.fixture(scope="module", params=["pad", "web"])
def url(request, tmp_path_factory):
    if request.param == "web":
        server = static_host(request.getfixturevalue("site"))
    else:
        server = PadServer(Recognizer(MODEL), tmp_path_factory.mktemp("pad") / "a.jsonl", None, 0)
    with serving(server) as url:
        yield url


def best(page):
    return page.locator("#candidates span").first


def move_caret(page, place):
    page.focus("#text")
    page.keyboard.press("Home")
    for _ in range(place):
        page.keyboard.press("ArrowRight")


def test_candidates_follow_the_caret_and_go_in_there(url):
    with visiting(url, **CLIPBOARD) as page:
        text = page.locator("#text")
        text.fill("泥战𠀀")
        write(page, EARTH)
        move_caret(page, 1)
        expect(best(page)).to_have_text("土")
        move_caret(page, 2)
        expect(best(page)).to_have_text("士")
        page.click("#copy")
        expect(page.locator("#status")).to_have_text("Copied 泥战士𠀀")
        assert page.evaluate("navigator.clipboard.readText()") == "泥战士𠀀"
        best(page).click()
        write(page, SHAPES["人"])
        expect(best(page)).to_have_text("人")
        best(page).click()
        expect(text).to_have_value("泥战士人𠀀")
        page.keyboard.press("End")
        page.click("#erase")
        expect(text).to_have_value("泥战士人")


def test_several_characters_are_read_side_by_side_or_overlaid(url):
    with visiting(url) as page:
        for left, character in zip((0, 34, 68), "三十人", strict=True):
            write(page, placed(SHAPES[character], 0.3, left, 35))
        expect(best(page)).to_have_text("三十人")
        assert min(map(len, page.locator("#candidates span").all_inner_texts())) == 1
        best(page).click()
        write(page, MORE_SHAPES["明"])
        expect(best(page)).to_have_text("明")
        page.wait_for_timeout(600)  # the pause between two characters
        write(page, MORE_SHAPES["月"])
        expect(best(page)).to_have_text("明月")
        best(page).click()
        expect(page.locator("#text")).to_have_value("三十人明月")


def test_every_change_is_undone_and_a_reload_loses_nothing(url):
    with visiting(url) as page:
        shown, text = page.locator("#candidates span"), page.locator("#text")
        write(page, SHAPES["十"])
        expect(best(page)).to_have_text("十")
        page.click("#clear")
        expect(shown).to_have_count(0)
        page.click("#undo")
        expect(best(page)).to_have_text("十")
        drop(page, b"no picture")
        expect(page.locator("#status")).to_contain_text("picture")
        best(page).click()
        page.keyboard.type("!")
        for left in ("十", ""):
            page.keyboard.press("Control+z")
            expect(text).to_have_value(left)
        expect(best(page)).to_have_text("十")
        page.keyboard.press("Control+z")
        expect(best(page)).to_have_text("一")
        for _ in range(2):
            page.keyboard.press("Control+Shift+Z")
        write(page, SHAPES["人"])
        page.reload()
        expect(text).to_have_value("十")
        expect(best(page)).to_have_text("人")
        page.get_by_label("Only these").fill("入口")
        expect(shown).to_have_text(["入", "口"])


def test_a_tap_straight_after_a_quick_stroke_counts(url):
    with visiting(url, **PHONE) as page:
        flick = [[(x, 50) for x in range(10, 91, 10)]]
        touch(page, flick)
        expect(best(page)).to_have_text("一")
        for target in ("#candidates button", "#more"):
            box = page.locator(target).first.bounding_box()
            touch(page, flick)
            page.touchscreen.tap(box["x"] + 20, box["y"] + 20)
        expect(page.locator("#text")).not_to_have_value("")
        expect(page.locator("#more")).to_have_text("Fewer")


def test_everything_is_in_view_on_any_screen(url):
    sizes = (280, 653), (320, 568), (375, 667), (568, 320), (667, 375), (844, 390), (1280, 720)
    with visiting(url, **PHONE) as page:
        expect(page.locator("#classes")).to_contain_text("characters")
        for caption in ("Charset", "Text to expect"):
            expect(page.locator("label", has_text=caption).locator("select")).to_be_visible()
        before = page.locator("canvas").bounding_box()
        touch(page, SHAPES["十"])
        page.tap("#more")
        expect(page.locator("#candidates span")).to_have_count(20)
        assert page.locator("canvas").bounding_box() == before
        for width, height in sizes:
            page.set_viewport_size({"width": width, "height": height})
            expect(page.locator("canvas")).to_be_in_viewport(ratio=0.99)
            paper = page.locator("canvas").bounding_box()
            assert paper["width"] == pytest.approx(paper["height"], abs=1) and paper["width"] > 230
            for control in page.locator("#model, #classes, .row > :visible, #candidates").all():
                box = control.bounding_box()
                assert box["x"] + box["width"] <= width and box["y"] + box["height"] <= height
                is_beside = box["x"] >= paper["x"] + paper["width"]
                is_above = box["y"] + box["height"] <= paper["y"]
                assert is_beside or is_above or box["y"] >= paper["y"] + paper["height"]
            clipped = "(all) => all.filter((one) => one.scrollWidth > one.clientWidth).length"
            assert page.locator(".row > button:visible").evaluate_all(clipped) == 0


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("model.hccr", None, "404"),
        ("model.hccr", b"<html>Not here</html>", "not a"),
        ("hccr.js", None, "hccr.js"),
        ("worker.js", None, "worker.js"),
    ],
)
def test_a_model_that_fails_to_load_says_why_and_is_tried_again(tmp_path, name, content, cause):
    export_web(MODEL, tmp_path)
    (tmp_path / name).rename(tmp_path / "away")
    if content:
        (tmp_path / name).write_bytes(content)
    with serving(static_host(tmp_path)) as url, visiting(url) as page:
        expect(page.locator("#status")).to_contain_text(cause)
        write(page, SHAPES["人"])
        (tmp_path / "away").replace(tmp_path / name)
        page.get_by_role("button", name="Try again").click()
        expect(best(page)).to_have_text("人")
        expect(page.locator("#retry")).to_be_hidden()
