import os
import re

import pytest

from routecast.cores import cores
from tests.real_data import ROOT

V1 = "5:memory:/docker/abc\n4:cpu,cpuacct:/docker/abc\n0::/\n"
PERIOD = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/a/b\n", {"a/b/cpu.max": "max 100000\n", "a/cpu.max": "50000 100000\n"}, 1),
        (V1, {"cpu/cpu.cfs_quota_us": "300000\n"} | PERIOD, 3),
        (V1, {"cpu/cpu.cfs_quota_us": "-1\n"} | PERIOD, 64),
        (None, {}, 64),
    ],
    ids=["v2", "v2 without", "above the cores", "on a parent", "v1", "v1 without", "not Linux"],
)
def test_a_cpu_quota_lowers_the_count(tmp_path, monkeypatch, membership, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": membership} if membership else {}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores(tmp_path) == expected


def test_no_pool_counts_the_cores_for_itself():
    sources = (ROOT / "services").rglob("*.py")
    counting = [s.name for s in sources if re.search("cpu_count|sched_getaffinity", s.read_text())]
    assert counting == ["cores.py"]
