"""Serves the pad's page, recognises its strokes and saves its samples."""

import json
import os
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from hccr import charsets
from hccr.errors import DataError, HccrError
from hccr.formats import json_ink
from hccr.runtime import Recognizer

_MAX_REQUEST = 8 * 2**20
_CANDIDATES = 20
_FILES = {
    "/": ("index.html", "text/html"),
    "/pad.css": ("pad.css", "text/css"),
    "/pad.js": ("pad.js", "text/javascript"),
}


class PadServer(ThreadingHTTPServer):
    def __init__(
        self, recognizer: Recognizer, samples: Path, writer: str | None, port: int
    ) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.recognizer, self.samples, self.writer = recognizer, samples, writer
        self.url = f"http://127.0.0.1:{self.server_port}/"
        known = set(recognizer.labels)
        sizes = {name: len(known.intersection(charsets.load(name))) for name in charsets.NAMES}
        self.charsets = [name for name, size in sizes.items() if 0 < size < len(known)]
        self._saving = threading.Lock()

    def describe(self) -> dict[str, Any]:
        return {"classes": len(self.recognizer.labels), "charsets": self.charsets}

    def recognize(self, request: dict[str, Any]) -> dict[str, Any]:
        ink, charset = json_ink.parse(request).to_ink(), request.get("charset") or None
        only = request.get("only")
        if charset is not None and charset not in self.charsets:  # a page must not name files
            raise DataError(f"unknown charset {charset}")
        if isinstance(only, str) and only.strip():
            charset = charsets.characters(only)
        found = self.recognizer.recognize(ink, _CANDIDATES, charset)
        return {"candidates": [{"char": c.char, "score": c.score} for c in found]}

    def save(self, request: dict[str, Any]) -> dict[str, Any]:
        sample = json_ink.parse(request)
        if not sample.label:
            raise DataError("a sample needs a label")
        line = json_ink.to_line(sample.to_ink(), sample.label, self.writer).encode()
        with self._saving, self.samples.open("a+b") as file:
            if file.tell():
                file.seek(-1, os.SEEK_END)
                line = line if file.read(1) == b"\n" else b"\n" + line
            file.write(line)
        return {"file": self.samples.name}


class _Handler(BaseHTTPRequestHandler):
    server: PadServer
    timeout = 30

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self._is_local():
            self._reply(HTTPStatus.FORBIDDEN, {"error": "the pad answers only its own page"})
        elif path == "/api/model":
            self._reply(HTTPStatus.OK, self.server.describe())
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send(HTTPStatus.OK, (Path(__file__).parent / "static" / name).read_bytes(), kind)
        else:
            self._reply(HTTPStatus.NOT_FOUND, {"error": "no such page"})

    def do_POST(self) -> None:
        actions = {"/api/recognize": self.server.recognize, "/api/samples": self.server.save}
        if not self._is_local():
            self._reply(HTTPStatus.FORBIDDEN, {"error": "the pad answers only its own page"})
        elif self.path not in actions:
            self._reply(HTTPStatus.NOT_FOUND, {"error": "no such page"})
        else:
            try:
                self._reply(HTTPStatus.OK, actions[self.path](self._request()))
            except (HccrError, ValueError, RecursionError) as error:
                self._reply(HTTPStatus.BAD_REQUEST, {"error": str(error)})
            except OSError as error:
                self._reply(HTTPStatus.INTERNAL_SERVER_ERROR, {"error": str(error)})

    def _is_local(self) -> bool:
        """Other sites that are open in the same browser can reach localhost too."""
        host = self.headers.get("Host", "")
        own_page = self.headers.get("Origin", f"http://{host}") == f"http://{host}"
        return own_page and host.partition(":")[0] in ("127.0.0.1", "localhost")

    def _request(self) -> dict[str, Any]:
        size = int(self.headers.get("Content-Length", 0))
        if not 0 < size <= _MAX_REQUEST:
            raise DataError(f"a request must hold 1 to {_MAX_REQUEST:,} bytes")
        if not isinstance(request := json.loads(self.rfile.read(size)), dict):
            raise DataError("a request must be a JSON object")
        return request

    def _reply(self, status: HTTPStatus, value: dict[str, Any]) -> None:
        self._send(status, json.dumps(value).encode(), "application/json")

    def _send(self, status: HTTPStatus, body: bytes, kind: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        policy = "default-src 'self'; img-src data:; frame-ancestors 'none'"
        self.send_header("Content-Security-Policy", policy)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Each stroke is a request; a line for each would bury the address."""
