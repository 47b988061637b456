"""Streams corridors onto Kafka as an ATMS would, with repeats, delays and corruption on request.

A record that is spoiled on purpose carries a `fault` header, so that the verifier can tell.
"""

import itertools
import json
import random
import re
import threading
import time
from collections import defaultdict, deque
from contextlib import contextmanager

from msgspec.structs import replace

from routecast.config import parse_config, read_config_text
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.simulation import i55_config_text, simulate
from tests.real_data import CORRIDORS, REAL_DATA

TIMEOUT_SECONDS = 12
_DETECTOR_ID = re.compile(r'(\{ id = "(?=[^}]*(milepost|length_miles))|(first|last) = ")')


def corridors():
    """What the data is, a corridor file, and for each corridor its readings by period."""
    folders = [REAL_DATA / "corridors" / name for name in CORRIDORS]
    if all(folder.exists() for folder in folders):
        texts = [read_config_text(folder / "corridor.toml") for folder in folders]
        sources = [
            read_files([folder / "readings.csv.gz"], FeedOptions(), config=parse_config(text))
            for folder, text in zip(folders, texts, strict=True)
        ]
        kind = "real"
    else:
        kind, texts, sources = "simulated", [i55_config_text()], [simulate(1_750_000_200, 30, 0)]
    # Two of the corridors share a detector, years apart. A prefix keeps them separate.
    texts = [_DETECTOR_ID.sub(rf"\g<0>{n}/", text) for n, text in enumerate(texts)]
    periods = [_by_period(batches, f"{n}/") for n, batches in enumerate(sources)]
    patience = f"[[corridors]]\ntimeout_seconds = {TIMEOUT_SECONDS}"
    return kind, "\n".join(texts).replace("[[corridors]]", patience), periods


def _by_period(batches, prefix):
    readings = (replace(r, detector_id=prefix + r.detector_id) for b in batches for r in b.readings)
    return (list(group) for _, group in itertools.groupby(readings, lambda r: r.start))


class Load(threading.Thread):
    """Each round sends the next period of every corridor."""

    def __init__(self, rig, sources, rounds_per_second, seed):
        super().__init__(daemon=True)
        self._producer, self._topic = rig.producer, rig.topics.readings[0]
        self._rounds = itertools.zip_longest(*sources, fillvalue=[])
        self._pause, self._chance = 1 / rounds_per_second, random.Random(seed)
        self._recent = deque(maxlen=2000)
        self._past = defaultdict(lambda: deque(maxlen=30))  # each detector's last readings
        self._delayed, self._held = None, []
        self._lock, self._finish = threading.Lock(), threading.Event()
        self.sent = 0

    def run(self):
        for periods in self._rounds:
            if self._finish.wait(self._pause):
                break
            with self._lock:
                for reading in itertools.chain(*periods):
                    record = (reading.detector_id, json.dumps(reading.as_message()).encode())
                    self._past[reading.detector_id].append(reading)
                    if reading.detector_id == self._delayed:
                        self._held.append(record)
                    else:
                        self._send(*record)
                        self._recent.append(record)

    def finish(self):
        self._finish.set()
        self.join()
        assert self._producer.flush(120) == 0

    @contextmanager
    def paused(self):
        """Between two rounds, with all that was sent on Kafka."""
        with self._lock:
            assert self._producer.flush(120) == 0
            yield

    def send_old(self, detector_id):
        """Call while paused. Its last readings come again, and say that the road is slow."""
        for reading in self._past[detector_id]:
            slow = replace(reading, speed_mph=round(self._chance.uniform(8, 12), 1))
            self._send(detector_id, json.dumps(slow.as_message()).encode(), "old")
        assert self._producer.flush(120) == 0

    def repeat(self):
        with self._lock:
            for record in self._sample(200):
                self._send(*record, "repeated")

    def corrupt(self):
        with self._lock:
            for key, value in self._sample(30):
                speed = self._chance.choice([b"NaN", b"-3", b"1e9", b'"fast"'])
                wrong = value.split(b'"speed_mph": ')[0] + b'"speed_mph": ' + speed + b"}"
                cut = value[: self._chance.randrange(len(value))]
                self._send(key, self._chance.choice([wrong, cut, b"\xff" + value]), "corrupt")

    def delay(self, seconds):
        """Holds one detector back, for less than the time-out or for more."""
        with self._lock:
            self._delayed = self._recent[-self._chance.randint(1, 16)][0]
        time.sleep(seconds)
        with self._lock:
            for record in self._held:
                self._send(*record, "delayed" if seconds > TIMEOUT_SECONDS / 2 else None)
            self._delayed, self._held = None, []

    def _sample(self, count):
        return self._chance.sample(list(self._recent), min(count, len(self._recent)))

    def _send(self, key, value, fault=None):
        self._producer.produce(self._topic, value, key, headers={"fault": fault} if fault else None)
        self._producer.poll(0)
        self.sent += 1
