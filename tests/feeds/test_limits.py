"""Input past a limit is refused by name, in a process that may not take much memory."""

import gzip
import io
import json
import os
import subprocess
import sys
import zipfile

import pytest
import xlsxwriter

from routecast.errors import InputError
from tests.feeds.samples import datex, datex_site, iris, saved, speed

MB = 2**20
HEADER = b"timestamp,detector_id,speed_mph\n"
DATEX_START = datex("|").partition("|")[0].encode()
CAPPED = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_DATA, (700 * 2**20,) * 2)
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
found = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        found[path.name] = f"{len(list(read_files([path], FeedOptions())))} batches"
    except InputError as error:
        found[path.name] = str(error)
print(json.dumps(found))
"""


def endless(start, piece, megabytes=1024):
    """A gzip file of many members, which is quick to make."""
    return gzip.compress(start) + gzip.compress(piece * (MB // len(piece))) * megabytes


def far_cell():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "timestamp")
        sheet.write("XFD1048576", 1)
    return file.getvalue()


def zip_of_zeros():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros.csv", bytes(70 * MB))
    return file.getvalue()


def laughs():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    return iris({"&e10;": ""}).replace("]>", f'<!ENTITY e0 "ha">{entities}]>')


PAST_A_LIMIT = {
    "one line": (lambda: endless(HEADER, b"x"), "a line is longer than the limit of 4 MB"),
    "empty lines": (lambda: endless(HEADER, b"\n"), "empty lines is longer than the limit"),
    "one time": (lambda: endless(HEADER, b"1715688000,a,50\n", 20), "1,000,000 rows have the time"),
    "columns": (lambda: b"a," * 30_000, "limit of 20,000 columns"),
    "xml record": (lambda: endless(DATEX_START + b"<siteMeasurements>", b"<a/>"), "limit of 4 MB"),
    "xml text": (lambda: endless(DATEX_START, b"x"), "limit of 4 MB"),
    "xml depth": (lambda: endless(DATEX_START, b"<a>"), "nested past the limit of 256"),
    "xml entities": (laughs, "declares XML entities"),
    "packing ratio": (
        lambda: endless(DATEX_START + b"<a/>" * 200, b"<siteMeasurements/>".ljust(MB)),
        "limit of 600 times its size",
    ),
    "packings": (lambda: gzip.compress(gzip.compress(gzip.compress(HEADER))), "more than 2 times"),
    "zip": (zip_of_zeros, "limit of 600 times its size"),
    "json value": (lambda: endless(b"[{}", b",{}"), "limit of 32 MB"),
    "json depth": (lambda: b'{"a":' * 100_000, "nested past the limit"),
    "far cell": (far_cell, "limit of 20,000,000 cells"),
}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (make, _) in PAST_A_LIMIT.items():
        saved(folder, make(), name)
    # Each thread's stack counts against the cap.
    threads = dict.fromkeys(("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"), "2")
    command = [sys.executable, "-c", CAPPED, folder]
    done = subprocess.run(command, env=os.environ | threads, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_is_refused(refusals, name):
    assert PAST_A_LIMIT[name][1] in refusals[name]


def test_an_entity_never_reads_a_file(parse, tmp_path):
    other = saved(tmp_path, "90", "other.txt")
    doctype = f'<!DOCTYPE x [<!ENTITY v SYSTEM "{other.as_uri()}">]>\n'
    content = datex(datex_site("a", [speed("&v;")])).replace("\n", doctype, 1)
    for encoding in ("utf-8", "utf-16"):
        with pytest.raises(InputError, match="declares XML entities"):
            parse(content.encode(encoding))


def test_an_outside_dtd_is_not_read(parse, tmp_path):
    outside = saved(tmp_path, "<!ATTLIST sample occ CDATA '50'> not a DTD", "outside.dtd")
    content = iris({"S1": "speed='50'"}).replace(" [", f' SYSTEM "{outside.as_uri()}" [')
    reading = parse(content).of("S1")
    assert (reading.speed_mph, reading.occupancy) == (50, None)
