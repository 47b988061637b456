"""The faults that an operator causes: a restore, a topic made again, a reset."""

import itertools
import subprocess
import time
from collections import defaultdict
from dataclasses import dataclass, field

from routecast.config import load_config
from tests.pipeline.rig import frozen, query, routecast, stored_forecasts, stored_speeds


@dataclass
class Evidence:
    """What the verifier could not find afterwards."""

    deleted: defaultdict = field(default_factory=lambda: defaultdict(list))  # values, by topic
    resets: list = field(default_factory=list)  # a corridor, and the ends of the input then
    forecasts: dict = field(default_factory=dict)  # as first seen in the database
    speeds: dict = field(default_factory=dict)


class Losses:
    def __init__(self, rig, postgres, load, chance):
        self._rig, self._postgres, self._load, self._chance = rig, postgres, load, chance
        self.evidence, self._backup = Evidence(), None
        self.url = self._url_of("routecast")
        query(postgres.url, "CREATE DATABASE routecast")
        topics = rig.topics
        self._to_remake = itertools.cycle(
            [
                (topics.corridors, topics.periods, topics.forecasts),
                (topics.corridors,),
                (topics.alerts, topics.health),
                (topics.periods,),
                (topics.state,),
                (topics.forecasts,),
            ]
        )

    def restore_database(self):
        """An older backup takes the database's place, under the running recorder."""
        if self._backup is None:
            self._backup = self._dump()
            time.sleep(4)
        older, self._backup = self._backup, self._dump()
        self._note_history()
        query(self._postgres.url, "CREATE DATABASE restored")
        psql = [self._postgres.bin / "psql", "-Xq1", "-v", "ON_ERROR_STOP=1"]
        subprocess.run(
            [*psql, self._url_of("restored")], input=older, check=True, stdout=subprocess.DEVNULL
        )
        query(self._postgres.url, "DROP DATABASE routecast WITH (FORCE)")
        query(self._postgres.url, "ALTER DATABASE restored RENAME TO routecast")

    def remake_topics(self, workers, recorder):
        """Readings keep coming. Alerts and changes of health are lost before they are stored."""
        rig, topics = self._rig, next(self._to_remake)
        if rig.topics.alerts in topics:
            with frozen(recorder):
                time.sleep(6)
                rig.delete(*topics)
        elif outputs := [topic for topic in topics if topic in rig.topics.recorded]:
            with frozen(*workers):  # what is deleted before anyone has read it is gone
                time.sleep(0.5)
                rig.await_commits("recorder", outputs)
                for topic in outputs:
                    self.evidence.deleted[topic] += rig.values(topic)
                rig.delete(*topics)
            self._backup = None  # which Kafka could no longer bring up to date
        else:
            rig.delete(*topics)
        time.sleep(self._chance.choice([0, 0.5, 3]))
        rig.create(*topics)

    def reset_corridor(self):
        """Then one detector sends its last 30 periods again, with other speeds."""
        rig = self._rig
        corridor = self._chance.choice(load_config(rig.config).corridors)
        self._note_history()
        with self._load.paused():
            ends = rig.await_commits("forecaster", rig.topics.readings)
            servers = ("--kafka", rig.cluster.settings.kafka)
            done = routecast("reset", corridor.id, "--config", rig.config, *servers)
            assert "was reset" in done.stderr, done.stderr
            self.evidence.resets.append((corridor.id, ends))
            self._load.send_old(self._chance.choice(corridor.detector_ids))

    def _note_history(self):
        evidence = self.evidence
        evidence.forecasts = stored_forecasts(self.url) | evidence.forecasts
        evidence.speeds = stored_speeds(self.url) | evidence.speeds

    def _dump(self):
        command = [self._postgres.bin / "pg_dump", self.url]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout

    def _url_of(self, name):
        return self._postgres.url.removesuffix("postgres") + name
