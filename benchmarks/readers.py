"""The readers' time against a bare parse, and their peak memory at ten times the size.

The files are simulated. Run: python -m benchmarks.readers [npmrds]
"""

import csv
import gc
import random
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from lxml import etree

from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.readings import iso
from tests.feeds.samples import (
    corridor,
    datex,
    datex_site,
    datex_site_record,
    datex_table,
    flow,
    speed,
)

MB = 1e6
SIZE = 50 * MB
ROUNDS = 3
START = 1_715_688_000
SITES = 15_000  # a minute, about as in the Dutch national feed
LINKS = 20  # on the corridor; the 500 MB export has some 250, and the 50 MB one 25


def site_shapes():
    """Sites of one to four lanes; every third has three length classes and their total."""
    chance, shapes = random.Random(0), []
    for number in range(300):
        values = []
        for _ in range(chance.randint(1, 4)):
            rate, kmh = 60 * chance.randint(1, 30), chance.randint(20, 130)
            if number % 3:
                values += [flow(rate), speed(kmh, rate // 60)]
            else:
                values += [flow(rate), flow(0), flow(0), flow(rate)]
                values += [speed(kmh), speed(-1, 0), speed(-1, 0), speed(kmh)]
        shapes.append(datex_site("{0}", values, "{1}"))
    return shapes


def write(path, size, wrapper, pieces):
    start, _, end = wrapper.partition("|")
    with path.open("w") as file:
        written = file.write(start)
        while written < size:
            written += file.write(next(pieces))
        file.write(end)
    return path


def write_datex(path, size):
    shapes = site_shapes()
    sites = (
        shapes[n % len(shapes)].format(f"site-{n % SITES}", iso(START + 60 * (n // SITES)))
        for n in range(10**9)
    )
    return write(path, size, datex("|"), sites)


def write_site_table(path, size):
    lanes = [
        (f"lane{n}", k, c) for n in (1, 2, 3) for k in ("Flow", "Speed") for c in (5, 12, None)
    ]
    shape = datex_site_record("{0}", lanes)
    return write(path, size, datex_table("|"), (shape.format(f"site-{n}") for n in range(10**9)))


def write_csv(path, size, shuffled=False):
    chance = random.Random(0)
    cells = [
        f",d{n % 50},{chance.uniform(5, 75):.1f},{chance.randint(1, 500)}\n" for n in range(5000)
    ]

    def instant(step):
        stamp = iso(START + 30 * (step * 1_000_003 % 2**19 if shuffled else step))
        return stamp + stamp.join(cells[step % 100 * 50 :][:50])

    return write(
        path, size, "timestamp,detector_id,speed_mph,volume\n|", map(instant, range(2**19))
    )


def write_npmrds(path, size):
    """A year of quarter hours for each link in turn, in local time, as the export has them."""
    chance = random.Random(0)
    year = [datetime(2023, 1, 1) + timedelta(minutes=15 * n) for n in range(35_040)]
    cells = [
        f",{time},{mph:.2f},55.00,65.00,{1800 / mph:.2f},A\n"
        for time in year
        if (time.month, time.day, time.hour) != (3, 12, 2) and (mph := chance.uniform(5, 75))
    ]
    links = (link + link.join(cells) for link in map(tmc, range(10**5)))
    names = "speed,average_speed,reference_speed,travel_time_seconds,data_density"
    return write(path, size, f"tmc_code,measurement_tstamp,{names}\n|", links)


def tmc(number):
    return f"107+{number:05}"


def read(path, sites=None):
    config = corridor(*map(tmc, range(LINKS)), minutes=15) if "npmrds" in path.name else None
    batches = read_files([path], FeedOptions(sites=sites), config=config)
    return sum(len(batch.readings) for batch in batches)


def bare_lxml(path):
    for _, element in etree.iterparse(path, tag="{*}siteMeasurements"):
        element.clear()
        while element.getprevious() is not None:
            del element.getparent()[0]


def bare_csv(path):
    with path.open(newline="") as file:
        for _ in csv.reader(file):
            pass


def cpu_seconds(work, path):
    gc.collect()
    started = time.process_time()
    work(path)
    return time.process_time() - started


def against(bare, path):
    rounds = [(cpu_seconds(bare, path), cpu_seconds(read, path)) for _ in range(ROUNDS)]
    floor, ours = map(min, zip(*rounds, strict=True))
    print(f"{path.name}: {read(path):,} readings in {ours:.2f} s", end=", ")
    print(f"{ours / floor:.1f} times {bare.__name__} ({floor:.2f} s)")


def alone(*paths):
    """Peak megabytes and CPU seconds of a new process that reads this."""
    command = [sys.executable, "-m", "benchmarks.readers", *paths]
    return map(float, subprocess.run(command, check=True, capture_output=True).stdout.split())


def peak_megabytes():
    """Not getrusage's figure, which on Linux starts from the parent's."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def at_ten_times(path, make):
    (small, quick), (large, slow) = (alone(make(path, size)) for size in (SIZE, 10 * SIZE))
    print(f"{path.name}: peak {small:.0f} MB, and {large:.0f} MB at ten times the size", end=" ")
    print(f"({large / small:.2f} times); {quick:.1f} s and {slow:.1f} s")
    path.unlink()


def npmrds(folder):
    print(f"An NPMRDS export of {10 * SIZE / MB:.0f} MB, read for a corridor of {LINKS} links")
    against(bare_csv, write_npmrds(folder / "npmrds.csv", 10 * SIZE))
    at_ten_times(folder / "npmrds.csv", write_npmrds)


def main(folder):
    print(f"Files of {SIZE / MB:.0f} MB; CPU time, best of {ROUNDS}")
    against(bare_lxml, write_datex(folder / "datex.xml", SIZE))
    against(bare_csv, write_csv(folder / "ordered.csv", SIZE))
    peak, seconds = alone(folder / "datex.xml", write_site_table(folder / "sites.xml", 350 * MB))
    print(f"datex.xml with a site table of 350 MB: peak {peak:.0f} MB, {seconds:.1f} s")
    at_ten_times(folder / "datex.xml", write_datex)
    at_ten_times(folder / "ordered.csv", write_csv)
    at_ten_times(folder / "shuffled.csv", lambda path, size: write_csv(path, size, shuffled=True))
    npmrds(folder)


if __name__ == "__main__":
    if sys.argv[1:] not in ([], ["npmrds"]):
        read(*map(Path, sys.argv[1:]))
        print(peak_megabytes(), time.process_time())
    else:
        with tempfile.TemporaryDirectory() as scratch:
            (npmrds if sys.argv[1:] else main)(Path(scratch))
