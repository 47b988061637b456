"""The fault suite: `make chaos`, or with ARGS="--faults 9 --seed 3"."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.chaos.suite import run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=64)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--outage-seconds", type=float, default=60, help="of PostgreSQL")
    asked = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("ROUTECAST_")]:
        if name not in ("ROUTECAST_REAL_DATA", "ROUTECAST_CACHE_DIR"):
            del os.environ[name]  # a developer's settings are for some other deployment
    os.environ["ROUTECAST_CONNECT_TIMEOUT_SECONDS"] = "120"
    folder = Path(tempfile.mkdtemp(prefix="routecast-chaos-"))
    problems, counts = run(folder, asked.faults, asked.seed, asked.outage_seconds)
    for name, count in counts.items():
        print(f"{count:>10,} {name}")
    if problems:
        sys.exit("\n".join([*problems[:20], f"{len(problems)} problems; logs are in {folder}"]))
    print("Nothing was lost, nothing differs, and nothing is stored twice.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
