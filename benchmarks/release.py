"""The first release, installed beside the working tree for the benchmarks to race against."""

import subprocess
from pathlib import Path

COMMIT = "1cfd498"
ROOT = Path(__file__).parents[1]


def command():
    """Its `routecast`. The first call takes it from the git history and installs it."""
    folder = ROOT / ".venv" / f"release-{COMMIT}"
    if not (folder / ".venv" / "installed").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        subprocess.run(["make", "--silent", "install"], cwd=folder, check=True)
    return [folder / ".venv" / "bin" / "routecast"]
