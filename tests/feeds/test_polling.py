import base64
import gzip
import logging
import os
import threading
from itertools import pairwise

import pytest

from routecast.errors import InputError, UnreachableError
from routecast.feeds.options import FeedOptions
from routecast.ingest.polling import poll
from routecast.local.child import Child
from tests.feeds.exports.samples import tmdd, tmdd_detector, tmdd_time
from tests.feeds.samples import corridor_text, iris, iris_snapshot, saved
from tests.feeds.server import Agency, Answer
from tests.pipeline.rig import COMMAND, stored_forecasts, wait_for
from tests.traffic import by_identity

TABLE = "timestamp,detector_id,speed_mph\n"


def snapshot(number):
    return iris_snapshot(number, {"S1": 50 + number})


def polled(agency, url=None, every_seconds=0.01):
    """Speeds, rejects and notes, until the script's last answer has been given twice."""
    stop, notes, speeds, rejects = threading.Event(), [], [], []
    feed = url or agency.url
    for batch in poll(
        feed, FeedOptions(), config=None, every_seconds=every_seconds, stop=stop, note=notes.append
    ):
        speeds += (reading.speed_mph for reading in batch.readings)
        rejects += batch.rejects
        if len(agency.requests) > len(agency.script):
            stop.set()
    return speeds, rejects, "\n".join(notes)


def test_no_snapshot_is_published_twice():
    same_again = snapshot(1).replace("  <", " <")
    packed = Answer(
        gzip.compress(gzip.compress(snapshot(2).encode())), headers=[("Content-Encoding", "gzip")]
    )
    with Agency(*map(snapshot, (0, 0, 1)), same_again, snapshot(0), packed) as agency:
        speeds, _, notes = polled(agency)
    assert speeds == [50, 51, 52]
    assert notes.count("IRIS samples") == 1


def test_tmdd_from_a_url():
    times = ("080000", "080000", "080030")
    records = (
        tmdd_detector("D", 0, 0, vehicle_occupancy=90, detection_time_stamp=tmdd_time(t))
        for t in times
    )
    with Agency(*map(tmdd, records)) as agency:
        assert polled(agency)[:2] == ([0, 0], [])


def test_a_rolling_table_gives_only_its_new_rows_and_rejects():
    rows = [f"2024-05-14T07:0{n}Z,a,5{n}\n" for n in range(3)]
    bad = "2999-01-01T00:00Z,a,99\nnever,a,1\n"
    with Agency(TABLE + bad + "".join(rows[:2]), TABLE + "".join(rows[1:]) + bad) as agency:
        speeds, rejects, _ = polled(agency)
    assert speeds == [50, 51, 52]
    assert sorted(reject.reason for reject in rejects) == ["future", "wrong_shape"]


def test_requests_are_conditional_on_the_last_good_snapshot():
    modified = "Tue, 14 May 2024 12:00:30 GMT"
    first = Answer(snapshot(0), headers=[("ETag", '"a"'), ("Last-Modified", modified)])
    half, whole = (Answer(snapshot(1)[:end], headers=[("ETag", '"b"')]) for end in (-20, None))
    with Agency(first, first, half, whole) as agency:
        assert polled(agency)[0] == [50, 51]
    assert [h["If-None-Match"] for _, h in agency.requests] == [None, '"a"', '"a"', '"a"', '"b"']
    assert agency.requests[1][1]["If-Modified-Since"] == modified


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (Answer(snapshot(9), 500), "answered 500"),
        (Answer(status=404), "answered 404"),
        (Answer(stall=True), "no answer for 1 s"),
        (Answer(snapshot(9), sent_bytes=200), "broke off"),
        (Answer(snapshot(9)[:-20]), "cut short"),
        (Answer(gzip.compress(snapshot(9).encode())[:-4]), "cut short"),
        (Answer(TABLE + "2024-05-15T07:00Z,S1,5"), "half-written"),
        (Answer(""), "empty"),
        (Answer("<html>Down for maintenance"), "a web page"),
    ],
)
def test_a_failed_download_publishes_nothing_and_is_retried(monkeypatch, failure, cause):
    if failure.stall:
        monkeypatch.setenv("ROUTECAST_FEED_TIMEOUT_SECONDS", "1")
    with Agency(failure, snapshot(0)) as agency:
        speeds, rejects, notes = polled(agency)
    assert (speeds, rejects) == ([50], [])
    assert cause in notes
    assert "back after" in notes


def test_a_table_that_never_ends_its_last_line_is_believed_the_second_time():
    with Agency(TABLE + "2024-05-14T07:00Z,S1,57") as agency:
        assert polled(agency)[0] == [57]


def test_it_backs_off_and_obeys_retry_after():
    busy = Answer(status=429, headers=[("Retry-After", "1")])
    with Agency(*[Answer(status=503)] * 3, busy, snapshot(0)) as agency:
        polled(agency, every_seconds=0.05)
    pauses = [later - earlier for (earlier, _), (later, _) in pairwise(agency.requests)]
    assert all(pause >= least for pause, least in zip(pauses, (0.05, 0.1, 0.2, 1), strict=False))


def test_a_stalled_server_does_not_hold_up_the_exit(monkeypatch):
    monkeypatch.setenv("ROUTECAST_FEED_TIMEOUT_SECONDS", "3600")
    stop = threading.Event()
    with Agency(Answer(stall=True)) as agency:
        threading.Thread(target=lambda: wait_for(lambda: agency.requests) and stop.set()).start()
        batches = poll(
            agency.url, FeedOptions(), config=None, every_seconds=1, stop=stop, note=print
        )
        assert not any(batch.readings for batch in batches)


@pytest.mark.parametrize("in_url", [False, True])
def test_credentials_reach_the_server_and_no_message(monkeypatch, caplog, in_url):
    caplog.set_level(logging.DEBUG)
    if not in_url:
        monkeypatch.setenv("ROUTECAST_FEED_USER", "ann")
        monkeypatch.setenv("ROUTECAST_FEED_PASSWORD", "s3cret")
    with Agency(snapshot(0), Answer(status=401), iris({"S1": "speed='x'"}), snapshot(1)) as agency:
        url = agency.url.replace("//", "//ann:s3cret@" if in_url else "//") + "?apikey=s3cret"
        speeds, _, notes = polled(agency, url)
    expected = f"Basic {base64.b64encode(b'ann:s3cret').decode()}"
    assert {headers["Authorization"] for _, headers in agency.requests} == {expected}
    assert (speeds, "answered 401" in notes) == ([50, 51], True)
    assert "s3cret" not in notes + caplog.text


@pytest.mark.parametrize(("header", "value"), [("", "Bearer t0ken"), ("X-Api-Key", "t0ken")])
def test_a_token_does_not_follow_a_redirect_to_another_server(monkeypatch, header, value):
    monkeypatch.setenv("ROUTECAST_FEED_TOKEN", "t0ken")
    monkeypatch.setenv("ROUTECAST_FEED_TOKEN_HEADER", header)
    with (
        Agency(snapshot(0)) as mirror,
        Agency(Answer(status=302, headers=[("Location", mirror.url)])) as agency,
    ):
        assert polled(agency)[0] == [50]
    assert agency.requests[0][1][header or "Authorization"] == value
    assert "t0ken" not in str(mirror.requests[0][1])


def test_what_waiting_cannot_mend_ends_the_first_poll():
    with Agency(Answer(status=401)) as agency, pytest.raises(UnreachableError, match="FEED_USER"):
        polled(agency)
    no_unit = "time,id,speed\n2024-05-14T07:00Z,a,50\n"
    with Agency(no_unit) as agency, pytest.raises(InputError, match="--unit"):
        polled(agency)


def test_a_troubled_iris_feed_gives_the_right_forecasts_in_postgresql(
    kafka, database_url, tmp_path, cli
):
    good = [iris_snapshot(n, {"S1": 60 - 5 * n, "S2": 40, "S99": 70}) for n in range(8)]
    wrong = iris_snapshot(5, {"S1": 3, "S2": 3})
    troubles = [Answer(wrong, 500), good[2], Answer(stall=True), good[3], good[3]]
    troubles += [Answer(wrong, sent_bytes=len(wrong) - 20), good[4], wrong[:-20]]
    config = saved(tmp_path, corridor_text("S1", "S2", minutes=1), "corridor.toml")
    files = [saved(tmp_path, content, f"{n}.xml") for n, content in enumerate(good)]
    expected = by_identity(cli("forecast", *files, "--config", config).stdout.splitlines())
    with Agency(*good[:2], *troubles, *good[5:]) as agency:
        command = [*COMMAND, "run", agency.url, "--config", str(config), "--every", "0.1"]
        command += ["--kafka", kafka, "--database-url", database_url]
        env = os.environ | {"ROUTECAST_FEED_TIMEOUT_SECONDS": "3"}
        with Child("run", command, tmp_path / "run.log", env=env):
            wait_for(lambda: len(agency.requests) > len(agency.script))
            wait_for(lambda: len(stored_forecasts(database_url)) >= 4, every=1)
    stored = stored_forecasts(database_url)
    assert stored == expected
    # A mile at each of two speeds for half a minute, and a mile at 40 mph.
    minutes = [30 / (60 - 10 * n) + 30 / (55 - 10 * n) + 1.5 for n in range(4)]
    assert [stored[key]["observed_minutes"] for key in sorted(stored)] == pytest.approx(
        minutes, 1e-5
    )
    log = (tmp_path / "run.log").read_text()
    assert all(cause in log for cause in ("answered 500", "no answer", "broke off", "cut short"))
    assert "Rejected" not in log
