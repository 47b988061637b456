"""Apicurio, a real schema registry, behind a gate on loopback that wants a password."""

import base64
import subprocess
import tarfile
import tempfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from routecast.local.child import Child
from routecast.local.kafka_jars import NoApacheKafkaError, find_jars, find_java
from routecast.local.locks import locked
from routecast.local.ports import free_port
from tests.pipeline.rig import http_get

USER, PASSWORD = "ann", "registry-s3cret"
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
    """While `away`, it answers 503."""

    def __init__(self, registry_port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.registry_port, self.away, self.requests = registry_port, False, 0
        self.url = f"http://127.0.0.1:{self.server_port}{API}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        gate, login = self.server, base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        gate.requests += 1
        if self.headers["Authorization"] != f"Basic {login}":
            status, body = 401, ""
        else:
            status, body = (503, "") if gate.away else http_get(gate.registry_port, self.path)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *arguments):
        pass
