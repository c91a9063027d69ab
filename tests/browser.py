"""Headless Chromium, and servers on the loopback for it to visit."""

import json
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=15_000)  # only a failing test waits so long
PHONE = {"viewport": {"width": 375, "height": 667}, "has_touch": True, "is_mobile": True}


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with server:
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def static_host(folder):
    return ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    )


@contextmanager
def visiting(url, **options):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(**options).new_page()
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url)
        yield page
        assert not errors


def placed(strokes, scale, left=0, top=0):
    return [[(left + scale * x, top + scale * y) for x, y in stroke] for stroke in strokes]


def drop(page, content):
    script = """(bytes) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], "a.png"));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, list(content))


def write(page, strokes):
    """With the mouse; the strokes are in hundredths of the canvas."""
    box = page.locator("canvas").bounding_box()
    for stroke in strokes:
        points = [
            (box["x"] + x * box["width"] / 100, box["y"] + y * box["height"] / 100)
            for x, y in stroke
        ]
        page.mouse.move(*points[0])
        page.mouse.down()
        for point in points[1:]:
            page.mouse.move(*point)
        page.mouse.up()


def touch(page, strokes):
    """As `write`, with a finger."""
    box, browser = page.locator("canvas").bounding_box(), page.context.new_cdp_session(page)
    for stroke in strokes:
        for number, (x, y) in enumerate(stroke):
            point = {
                "x": box["x"] + x * box["width"] / 100,
                "y": box["y"] + y * box["height"] / 100,
            }
            kind = "touchMove" if number else "touchStart"
            browser.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        browser.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def ask(page, queries):
    """hccr.js's answers, in a web folder's page, to a list of (method, strokes, options)."""
    script = """async (queries) => {
        const { Recognizer } = await import("./hccr.js");
        const recognizer = await Recognizer.load();
        const answer = ([method, ...given]) => recognizer[method](...given);
        return Promise.all(JSON.parse(queries).map(answer));
    }"""
    return page.evaluate(script, json.dumps(queries))
