"""A stand-in for servers and faults that InfluxDB 1.6 cannot play, after the v2 API's manual."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit


class Request(NamedTuple):
    path: str
    query: dict
    headers: dict
    body: bytes


class MockInflux:
    """`answer(request)` may give a status, a body and headers; by default a write is stored."""

    def __init__(self):
        self.requests, self.lines = [], []
        self.answer = lambda request: None
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                url = urlsplit(self.path)
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                request = Request(url.path, dict(parse_qsl(url.query)), dict(self.headers), body)
                status, content, headers = mock._reply(request)
                text = (content if isinstance(content, str) else json.dumps(content)).encode()
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(text)}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(text)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def count(self, measurement):
        return sum(line.startswith(f"{measurement},") for line in self.lines)

    def _reply(self, request):
        if request.path == "/ping":
            return 204, "", {}
        self.requests.append(request)
        if chosen := self.answer(request):
            return chosen
        if request.path == "/query":
            return 403, {"code": "forbidden", "message": "insufficient permissions"}, {}
        self.lines += request.body.decode().split("\n")
        return 204, "", {}
