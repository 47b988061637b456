"""Saves a release's data folder: python -m tests.upgrade.dump_folder FOLDER CHECKOUT

Run it once for each release, and never again for an old one. CHECKOUT holds the release's source.
Kafka's files are kept as they are. PostgreSQL's depend on the platform, so they are kept as a dump.
"""

import lzma
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from routecast.kafka.clients import connect
from routecast.kafka.settings import load_settings
from routecast.local.kafka import ApacheKafka
from routecast.local.postgres import LocalPostgres
from tests.pipeline.test_run import small_inputs, succeed

PERIODS = 30


def main(folder, checkout):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        release = {"PYTHONPATH": str(checkout.resolve() / "services")}
        succeed("run", *small_inputs(scratch, PERIODS), cwd=scratch, env=release, timeout=1200)
        _keep_for_ever(scratch / ".routecast")
        with tarfile.open(folder / "kafka.tar.xz", "w:xz") as archive:
            archive.add(scratch / ".routecast" / "kafka" / "data", "kafka/data", filter=_unowned)
        server = LocalPostgres(scratch / ".routecast")
        with server.child:
            server.wait_until_ready()
            command = [server.bin / "pg_dump", "--no-owner", "--no-privileges", server.url]
            dump = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        (folder / "database.sql.xz").write_bytes(lzma.compress(dump))


def _keep_for_ever(data_dir):
    """Or the broker would delete the sample's records, once they are a week old."""
    broker = ApacheKafka(data_dir, print)
    with broker.child:
        broker.wait_until_ready()
        admin = connect(load_settings(kafka=broker.address, connect_timeout_seconds=60))
        entry = ConfigEntry("retention.ms", "-1", incremental_operation=AlterConfigOpType.SET)
        topics = admin.list_topics(timeout=60).topics
        changes = [ConfigResource("topic", name, incremental_configs=[entry]) for name in topics]
        for future in admin.incremental_alter_configs(changes).values():
            future.result()


def _unowned(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
