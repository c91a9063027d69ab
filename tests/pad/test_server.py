import json
import socket
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

from hccr import Recognizer
from hccr.pad import address
from hccr.pad.server import PadServer
from tests.browser import serving, visiting
from tests.writing import SHAPES


@pytest.fixture
def server(onnx_file, tmp_path):
    server = PadServer(Recognizer(onnx_file), tmp_path / "saved.jsonl", "me", 0)
    with serving(server):
        yield server


def test_a_pad_comes_back_at_its_address_unless_that_is_taken(onnx_file, tmp_path, monkeypatch):
    def start(port=None):
        with PadServer(Recognizer(onnx_file), tmp_path / "a.jsonl", None, port, lan=True) as server:
            return server.server_port, server.prefix

    port, prefix = start(0)
    assert start() == (port, prefix)
    monkeypatch.setattr(address, "_TOKEN_SECONDS", 0)
    again, renewed = start()
    assert again == port and renewed != prefix
    with socket.create_server(("127.0.0.1", port)):
        assert start()[0] != port


def test_a_port_that_is_named_and_taken_is_refused(server, onnx_file, hccr):
    words = "pad", "--model", onnx_file, "--port", server.server_port
    assert "choose another" in hccr.refusal(*words, "--output", server.pad.file.path)


def test_on_a_network_only_the_secret_address_answers(server, onnx_file):
    assert server.server_address[0] == "127.0.0.1" and not server.lan_urls()
    lan = PadServer(Recognizer(onnx_file), server.pad.file.path, None, 0, lan=True)

    def status(method, path, **headers):
        connection = HTTPConnection("127.0.0.1", lan.server_port)
        body = json.dumps({"label": "十", "strokes": SHAPES["十"]}) if method == "POST" else None
        connection.request(method, path, body, {"Host": "laptop.test", **headers})
        return connection.getresponse().status

    with serving(lan):
        wrong = lan.prefix[:-1] + "0"
        for method, path in (("GET", "/"), ("GET", "/pad.js"), ("POST", "/api/samples")):
            assert status(method, path) == status(method, wrong + path) == 403
            assert status(method, lan.prefix + path, Origin="http://other.test") == 403
            assert not server.pad.file.path.exists()
            assert status(method, lan.prefix + path) == 200
        with visiting(lan.url.rstrip("/")) as page:
            expect(page.locator("#count")).to_have_text("1 saved")
    assert len(lan.prefix) > 16 and all(lan.prefix in url for url in lan.lan_urls())


@pytest.mark.parametrize(
    ("path", "body", "headers", "status"),
    [
        ("/api/samples", {"label": "十", "strokes": SHAPES["十"]}, {"Origin": "null"}, 403),
        ("/api/samples", {"label": "十", "strokes": SHAPES["十"]}, {"Host": "other.test"}, 403),
        ("/api/samples", {"strokes": SHAPES["十"]}, {}, 400),
        ("/api/samples", {"label": "hello world", "strokes": SHAPES["十"]}, {}, 400),
        ("/api/recognize", {"picture": "bm90IGEgcGljdHVyZQ=="}, {}, 400),
        ("/api/samples", {"label": "十", "strokes": []}, {}, 400),
        ("/api/recognize", {"strokes": SHAPES["十"], "charset": "README.md"}, {}, 400),
        ("/api/recognize", {"strokes": "README.md"}, {}, 400),
        ("/api/use", {"model": "../other"}, {}, 400),
        ("/api/remove", {"key": "0"}, {}, 400),
        ("/api/saved", {"count": "all"}, {}, 400),
        ("/api/recognize", [1], {}, 400),
    ],
)
def test_bad_requests_are_refused(server, path, body, headers, status):
    connection = HTTPConnection("127.0.0.1", server.server_port)
    connection.request("POST", path, json.dumps(body), headers)
    assert connection.getresponse().status == status
    assert not server.pad.file.path.exists()
