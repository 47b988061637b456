"""An agency's web server on loopback, which plays a script of answers and then repeats the last."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Answer(NamedTuple):
    body: str | bytes = b""
    status: int = 200
    headers: tuple = ()
    stall: bool = False
    sent_bytes: int | None = None  # hang up after so many


class Agency(ThreadingHTTPServer):
    def __init__(self, *script):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.script = [each if isinstance(each, Answer) else Answer(each) for each in script]
        self.requests = []  # when, and with which headers
        self.closing = threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/feed.xml"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        agency = self.server
        answer = agency.script[min(len(agency.requests), len(agency.script) - 1)]
        agency.requests.append((time.monotonic(), self.headers))
        if answer.stall:
            agency.closing.wait()
            return
        body = answer.body.encode() if isinstance(answer.body, str) else answer.body
        tag = dict(answer.headers).get("ETag")
        unchanged = tag is not None and tag == self.headers["If-None-Match"]
        self.send_response(304 if unchanged else answer.status)
        for name, value in (*answer.headers, ("Content-Length", len(body))):
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(b"" if unchanged else body[: answer.sent_bytes])

    def log_message(self, *arguments):
        pass
