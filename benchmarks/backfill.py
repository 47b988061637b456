"""`routecast backfill` of one made-up corridor of 16 detectors, and of ten times the length."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg

from routecast.local.postgres import LocalPostgres
from routecast.readings import iso
from tests.traffic import START, corridor_text, readings_of

DETECTORS = "abcdefghijklmnop"
ALLOWED_TIME, ALLOWED_MEMORY = 12, 1.25


def write_readings(path, days):
    with path.open("w") as file:
        file.write("timestamp,detector_id,speed_mph,volume\n")
        for day in range(days):
            for r in readings_of(DETECTORS, 288, seed=day, start=START + 86_400 * day):
                file.write(f"{iso(r.start)},{r.detector_id},{r.speed_mph},{r.volume}\n")


def measure(server, folder, days):
    """Seconds on the clock and of the processor, PostgreSQL's aside; and all processes' peak MB."""
    with psycopg.connect(server.url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE days_{days}")
    write_readings(folder / "past.csv", days)
    url = f"{server.url.removesuffix('postgres')}days_{days}"
    command = ["routecast", "backfill", "past.csv", "-c", "corridor.toml", "--database-url", url]
    used, started, peak = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, "-m", *command], cwd=folder, stderr=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (run, *run.children())))
            time.sleep(0.2)
    seconds, now = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    with psycopg.connect(url) as connection:
        (made,) = connection.execute("SELECT count(*) FROM routecast.forecasts").fetchone()
    if made != 288 * days:
        raise SystemExit(f"{days} days gave {made} forecasts.")
    return seconds, sum(now[:2]) - sum(used[:2]), peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30, help="of the shorter file; at least 2")
    days = max(parser.parse_args().days, 2)
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch)).joinpath("corridor.toml").write_text(corridor_text(DETECTORS))
        server = LocalPostgres(folder)
        with server.child:
            server.wait_until_ready()
            measure(server, folder, 1)  # compiles the kernels, if that is still to do
            short, long = (measure(server, folder, count) for count in (days, 10 * days))
    print(f"{'':20}{days:>6} days{10 * days:>6} days{'ratio':>8}")
    for name, a, b in zip(
        ("Clock, s", "Processor, s", "Peak memory, MB"), short, long, strict=True
    ):
        print(f"{name:20}{a:11.1f}{b:11.1f}{b / a:8.2f}")
    if long[1] > ALLOWED_TIME * short[1] or long[2] > ALLOWED_MEMORY * short[2]:
        raise SystemExit("Time is not linear, or memory is not flat.")


if __name__ == "__main__":
    main()
