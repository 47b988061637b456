"""`routecast forecast` against the first release's, on Amsterdam's nine motorways; and its start.

The two take turns, so a machine whose speed drifts slows both. Use it when the cores are idle.

Run: python -m benchmarks.offline [--rows N] [--rounds N]
"""

import argparse
import gzip
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import release
from tests.real_data import real

OURS = [sys.executable, "-m", "routecast"]
TINY_ROWS = 400  # two periods
STARTS = 5


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float  # with its workers'
    peak_megabytes: float  # of its largest process
    lines: int


def run(command):
    started = time.perf_counter()
    with tempfile.TemporaryFile() as errors:
        child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors)
        with child.stdout:
            blocks = iter(partial(child.stdout.read, 2**20), b"")
            lines = sum(block.count(b"\n") for block in blocks)
        _, status, used = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            errors.seek(0)
            sys.exit(errors.read().decode())
    seconds = time.perf_counter() - started
    return Run(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, lines)


def compare(title, arguments, rounds):
    other = release.command()
    turns = [(run([*other, *arguments]), run([*OURS, *arguments])) for _ in range(rounds)]
    print(title)
    for name, runs in zip(("release", "ours"), zip(*turns, strict=True), strict=True):
        seconds, cpu, peak, lines = map(median, zip(*runs, strict=True))
        print(f"  {name:8}{seconds:7.2f} s {cpu:7.2f} s of CPU {peak:5.0f} MB {lines:9,.0f} lines")
    ratio = median(ours.seconds / theirs.seconds for theirs, ours in turns)
    print(f"  ours takes {ratio:.2f} of the release's time", flush=True)


def first_rows(whole, count, part):
    with gzip.open(whole) as source, gzip.open(part, "wb") as target:
        target.write(b"".join(islice(source, count + 1)))
    return part


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, help="only the first readings, of 4.9 million")
    parser.add_argument("--rounds", type=int, default=1)
    options, folder = parser.parse_args(), real("networks", "amsterdam")
    forecast, readings = ["forecast", "-c", folder / "corridor.toml"], folder / "readings.csv.gz"
    with tempfile.TemporaryDirectory() as scratch:
        tiny = [*forecast, first_rows(readings, TINY_ROWS, Path(scratch, "tiny.csv.gz"))]
        if options.rows:
            readings = first_rows(readings, options.rows, Path(scratch, "part.csv.gz"))
        for command in (release.command(), OURS):
            run([*command, *tiny])  # so that neither is timed while it compiles
        compare("--help", ["--help"], STARTS)
        compare(f"forecast, {TINY_ROWS} readings", tiny, STARTS)
        compare(f"forecast, {readings.name}", [*forecast, readings], options.rounds)


if __name__ == "__main__":
    main()
