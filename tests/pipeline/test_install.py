"""The demo, from a wheel installed outside the checkout."""

import os
import re
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

from tests.real_data import ROOT


def test_the_demo_runs_from_a_built_wheel(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    venv.create(tmp_path / "venv")
    (packages,) = (tmp_path / "venv").glob("lib/*/site-packages")
    with zipfile.ZipFile(*tmp_path.glob("*.whl")) as wheel:
        wheel.extractall(packages)
    # The dependencies are borrowed; a plain path does not bring the checkout along.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    python = tmp_path / "venv" / "bin" / "python"

    def run(*arguments):
        env = os.environ | {"TMPDIR": str(tmp_path)}
        done = subprocess.run(
            [python, *arguments], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=400
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    where = run("-c", "import routecast; print(routecast.__file__)")
    assert Path(where.strip()).is_relative_to(packages)
    shown = run("-m", "routecast", "demo")
    assert "simulated" in shown
    watched, _, stored = shown.partition("read back from PostgreSQL")
    assert len(re.findall(r":00  i55-north: Expect \d+ min, allow \d+\.", watched)) == 12
    assert len(re.findall(r"^ \S+ +\d,\d{3} ", stored, re.MULTILINE)) == 5  # each route's trips
    assert not list(tmp_path.glob("routecast-demo-*"))
    shutil.rmtree(tmp_path / "venv")
