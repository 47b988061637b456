"""The data folder of each release must open whole, and `routecast run` go on where it stopped."""

import lzma
import subprocess
import tarfile
from pathlib import Path

import pytest

from routecast.local.postgres import LocalPostgres, local_postgres
from tests.pipeline.rig import query, stored_forecasts, stored_speeds
from tests.pipeline.test_run import small_inputs, succeed
from tests.upgrade.dump_folder import PERIODS

PUBLISHED = "SELECT as_of, status, quantile_minutes FROM routecast.forecasts ORDER BY as_of"
# Kafka still has these, so a recorder that read its topics from their start would bring them back.
DELETE_FIRST_HOUR = "DELETE FROM routecast.corridor_periods WHERE as_of <= '2025-03-03 01:00Z'"


@pytest.mark.parametrize("version", ["v1-folder", "v3-folder"])
def test_an_old_data_folder_is_gone_on_from(version, tmp_path):
    sample, data_dir = Path(__file__).parent / version, tmp_path / ".routecast"
    with tarfile.open(sample / "kafka.tar.xz") as archive:
        archive.extractall(
            data_dir, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {})
        )
    server = LocalPostgres(data_dir)
    with server.child:
        server.wait_until_ready()
        dump = lzma.decompress((sample / "database.sql.xz").read_bytes())
        restore = [server.bin / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", server.url]
        subprocess.run(restore, input=dump, check=True, stdout=subprocess.DEVNULL)
        query(server.url, DELETE_FIRST_HOUR)
        then, speeds = query(server.url, PUBLISHED), stored_speeds(server.url)

    told = succeed("run", *small_inputs(tmp_path, PERIODS + 10), cwd=tmp_path).stderr
    assert f"Skipped {4 * PERIODS} readings" in told, "the saved state was opened"
    assert "10 new forecasts" in told
    with local_postgres(data_dir) as url:
        assert query(url, PUBLISHED)[:PERIODS] == then
        assert len(stored_forecasts(url)) == PERIODS + 10
        now = stored_speeds(url)
    assert now.items() >= speeds.items()
    assert len(now) == 4 * (PERIODS + 10 - 12)
