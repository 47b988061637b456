"""TLS to PostgreSQL. The bundled server is built without it, so these use the system's."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
import trustme
from sqlalchemy import text

from routecast.database.connection import connect, migrate
from routecast.database.store import Store
from routecast.errors import UnreachableError
from routecast.local.child import Child
from routecast.local.ports import free_port
from tests.database.samples import forecast

PASSWORD = "hunter2"


def system_binaries():
    """The newest of Debian's versions, or else what is on PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda p: p.parts[-3])
    if not (initdb := found[-1] if found else shutil.which("initdb")):
        pytest.skip("no PostgreSQL with TLS: install the system's package")
    return Path(initdb).resolve().parent


@pytest.fixture(scope="module")
def server():
    """A server that takes only TLS: its folder and its port."""
    binaries, user, port = system_binaries(), "nobody" if os.geteuid() == 0 else "", free_port()
    with tempfile.TemporaryDirectory() as name:
        folder, authority = Path(name), trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        trustme.CA().cert_pem.write_to_path(folder / "other.pem")
        pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
        pem.write_to_path(folder / "server.pem")
        (folder / "server.pem").chmod(0o600)
        (folder / "password").write_text(PASSWORD)
        (folder / "hba").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
        for path in (folder, *folder.iterdir()) if user else ():
            shutil.chown(path, user)

        def run(program, *arguments):
            command = [binaries / program, "-D", "data", *arguments]
            options = {"user": user, "cwd": folder, "stop_signal": signal.SIGINT}
            return Child(program, command, folder / "log", **options)

        with run("initdb", "-Ume", "--pwfile=password", "--locale=C", "-EUTF8", "-N") as initdb:
            assert initdb.wait() == 0, initdb.failure("failed")
        files = [f"--ssl_{part}_file={folder}/server.pem" for part in ("cert", "key")]
        settings = (f"-p{port}", "-h127.0.0.1", "-k", "", "-F", f"--hba_file={folder}/hba")
        with run("postgres", "--ssl=on", *files, *settings) as postgres:
            probe = [binaries / "pg_isready", "-q", "-h127.0.0.1", f"-p{port}"]
            postgres.wait_until(lambda: subprocess.run(probe).returncode == 0)
            yield folder, port


def url(server, sslmode="verify-full", ca="ca.pem", password=PASSWORD, host="127.0.0.1"):
    folder, port = server
    options = f"hostaddr=127.0.0.1&sslmode={sslmode}&sslrootcert={folder / ca}"
    return f"postgresql://me:{password}@{host}:{port}/postgres?{options}"


def test_forecasts_are_recorded_over_verified_tls(server):
    migrate(engine := connect(url(server)))
    Store(engine).write([forecast()])
    assert list(Store(engine).forecasts("r")) == [forecast()]
    with engine.connect() as connection:
        assert connection.scalar(text("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"))
    engine.dispose()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"ca": "other.pem"}, "certificate verify failed"),
        ({"ca": "absent.pem"}, "does not exist"),
        ({"host": "localhost"}, "does not match host name"),
        ({"sslmode": "disable"}, "no encryption"),
        ({"password": f"{PASSWORD}x"}, "password authentication failed"),
    ],
)
def test_a_refusal_is_one_line_with_its_cause_and_no_password(server, change, said):
    with pytest.raises(UnreachableError, match=said) as caught:
        connect(url(server, **change))
    assert PASSWORD not in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_server_without_tls_is_refused_when_tls_is_required(database_url):
    with pytest.raises(UnreachableError, match="does not support SSL"):
        connect(f"{database_url}?sslmode=require")
