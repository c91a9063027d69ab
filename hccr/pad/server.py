"""The pad's web server: a Flask app, and the threaded server that runs it."""

import os
import secrets
import socket
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from hccr.errors import ConfigError, DataError, HccrError
from hccr.optional import what_to_install
from hccr.pad.actions import Pad
from hccr.pad.address import Address
from hccr.runtime import Recognizer

_MAX_REQUEST = 32 * 2**20
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
}
_ACTIONS = ("recognize", "prompt", "saved", "relabel", "remove", "restore", "use", "tune")
_USERS_ERRORS = (HccrError, ValueError, RecursionError, ModuleNotFoundError)


def create_app(pad: Pad, prefix: str) -> Flask:
    """Build the app. With a secret `prefix` it answers under that path, else to localhost only."""
    app = Flask(__name__, static_url_path=prefix)
    app.config["MAX_CONTENT_LENGTH"] = _MAX_REQUEST
    actions = {"samples": pad.save} | {name: getattr(pad, name) for name in _ACTIONS}

    @app.before_request
    def refuse_strangers() -> None:
        # Other sites that are open in the same browser can reach localhost too.
        host = request.headers.get("Host", "")
        if prefix:
            known = secrets.compare_digest(request.path[: len(prefix)].encode(), prefix.encode())
        else:
            known = host.partition(":")[0] in ("127.0.0.1", "localhost")
        if not known or request.origin not in (None, f"http://{host}"):
            abort(HTTPStatus.FORBIDDEN, "the pad answers only its own page")

    @app.get(f"{prefix}/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get(f"{prefix}/api/model")
    def model() -> dict[str, Any]:
        return pad.describe()

    @app.post(f"{prefix}/api/<any({','.join(actions)}):action>")
    def act(action: str) -> dict[str, Any]:
        if not isinstance(body := request.get_json(force=True), dict):
            raise DataError("a request must be a JSON object")
        return actions[action](body)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        if request.path.endswith(".js") and response.status_code == HTTPStatus.OK:
            response.mimetype = "text/javascript"  # Windows' registry may call it plain text
        return response

    for kind in (HTTPException, OSError, *_USERS_ERRORS):
        app.register_error_handler(kind, _error_as_json)
    return app


def _error_as_json(error: Exception) -> tuple[dict[str, Any], int]:
    if isinstance(error, HTTPException):
        return {"error": error.description}, error.code or HTTPStatus.BAD_REQUEST
    advice = what_to_install(error) if isinstance(error, ModuleNotFoundError) else None
    own_fault = isinstance(error, OSError)
    status = HTTPStatus.INTERNAL_SERVER_ERROR if own_fault else HTTPStatus.BAD_REQUEST
    return {"error": advice or str(error)}, status


class PadServer(ThreadingMixIn, WSGIServer):
    """Serves the pad on the loopback or, with `lan`, on every network under a secret path.

    With no `port`, it takes the one that it last had for these samples, or else any free one.
    """

    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # there it would share a port that is in use
    request_queue_size = 32  # a page asks for all its files at once

    def __init__(
        self,
        recognizer: Recognizer,
        samples: Path,
        writer: str | None,
        port: int | None = None,
        lan: bool = False,
    ) -> None:
        self.pad = Pad(recognizer, samples, writer)
        host, address = "0.0.0.0" if lan else "127.0.0.1", Address.last_of(samples)
        try:
            super().__init__((host, address.port if port is None else port), _QuietHandler)
        except (OSError, OverflowError) as error:
            if port is not None:
                raise ConfigError(f"--port {port}: {error}; choose another") from None
            super().__init__((host, 0), _QuietHandler)
        address.port = self.server_port
        address.remember_for(samples)
        self.prefix = f"/{address.token}" if lan else ""
        self.url = f"http://127.0.0.1:{self.server_port}{self.prefix}/"
        self.set_app(create_app(self.pad, self.prefix))

    def lan_urls(self) -> list[str]:
        """Return one URL for each of this machine's addresses, for a phone to open."""
        import psutil

        found = (one for network in psutil.net_if_addrs().values() for one in network)
        hosts = (one.address for one in found if one.family == socket.AF_INET and self.prefix)
        return [
            self.url.replace("127.0.0.1", host) for host in hosts if not host.startswith("127.")
        ]


class _QuietHandler(WSGIRequestHandler):
    timeout = 30

    def handle(self) -> None:
        with suppress(TimeoutError, ConnectionError):  # browsers open spare connections
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing. Each stroke is a request, and a line for each would bury the address."""
