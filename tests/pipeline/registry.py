"""Apicurio, a real schema registry, behind a gate on loopback that wants a password."""

import base64
import subprocess
import tarfile
import tempfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from uuid import UUID

import pytest

from routecast.local.child import Child
from routecast.local.kafka_jars import NoApacheKafkaError, find_jars, find_java
from routecast.local.locks import locked
from routecast.local.ports import free_port
from tests.pipeline.rig import http_get

USER, PASSWORD, TOKEN = "ann", "registry-s3cret", "registry-t0ken"
API = "/apis/ccompat/v6"
_ARTIFACT = "io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy"


@contextmanager
def apicurio(folder):
    """Its port."""
    try:
        java, home = find_java(), find_jars(print).with_name("apicurio-2.3.1")
    except NoApacheKafkaError as cause:
        pytest.skip(f"no schema registry: {cause}")
    with locked(home.with_name("apicurio.lock"), wait=True):
        if not home.exists():
            _fetch(home)
    port, (jar,) = free_port(), home.glob("*-runner.jar")
    options = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    command = [java, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", *options, "-jar", jar]
    with Child("Apicurio", command, folder / "apicurio.log", cwd=folder) as child:
        child.wait_until(lambda: http_get(port, f"{API}/subjects")[0] == 200, 300)
        yield port


def _fetch(home):
    with tempfile.TemporaryDirectory(dir=home.parent) as work:
        fetch = ["mvn", "-B", "-q", _COPY, f"-Dartifact={_ARTIFACT}", f"-DoutputDirectory={work}"]
        subprocess.run(fetch, cwd=work, check=True)
        with tarfile.open(*Path(work).glob("*.tar.gz")) as archive:
            archive.extractall(Path(work) / "unpacked", filter="data")
        (Path(work) / "unpacked").rename(home)


class Gate(ThreadingHTTPServer):
    """While `away`, it answers 503. It also plays what other registries do, and Apicurio not.

    Paths with a beginning in `statuses` get that status, and `body`. The `soft_deleted` subjects
    are found only by those who ask for deleted ones, and a GUID is the id of the same number.
    """

    def __init__(self, registry_port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.registry_port, self.away, self.requests = registry_port, False, 0
        self.statuses, self.body, self.soft_deleted = {}, "{}", set()
        self.url = f"http://127.0.0.1:{self.server_port}{API}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def answer(self, target):
        path, _, query = target.removeprefix(API).partition("?")
        parts = path.split("/")
        if self.away:
            return 503, ""
        for beginning, status in self.statuses.items():
            if path.startswith(beginning):
                return status, self.body
        if self.soft_deleted & {*parts} and "deleted=true" not in query:
            return 404, ""
        if path.startswith("/schemas/guids/"):
            target = f"{API}/schemas/ids/{UUID(parts[-1]).int}"
        return http_get(self.registry_port, target)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        gate, login = self.server, base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        gate.requests += 1
        is_known = self.headers["Authorization"] in (f"Basic {login}", f"Bearer {TOKEN}")
        status, body = gate.answer(self.path) if is_known else (401, "")
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *arguments):
        pass
