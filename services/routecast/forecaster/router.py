"""The first agent's work: input records, decoded and batched by corridor."""

import time
from collections import defaultdict

from routecast.config import Config
from routecast.engine.decoding import Decoder, Records
from routecast.engine.routing import Routing
from routecast.forecaster import metrics
from routecast.forecaster.outbox import Outbox
from routecast.kafka.corridor_log import Routed, source_name
from routecast.kafka.topics import Partition
from routecast.readings import Covariate

_PER_RECORD = 2000  # under Kafka's 1 MB even with the longest ids


class Router:
    def __init__(self, config: Config, outbox: Outbox, topic_ids: dict[str, str]) -> None:
        self._decoder, self._routing = Decoder(config), Routing(config)
        self._outbox, self._topic_ids = outbox, topic_ids

    def route_readings(self, partition: Partition, records: Records) -> None:
        source, source_id = source_name(*partition), self._topic_ids[partition[0]]
        readings, undecoded = self._decoder.readings(records)
        routed, unrouted = self._routing.split(readings, time.time())
        metrics.READINGS.inc(len(readings))
        self._outbox.reject((*undecoded, *unrouted), source, None)
        for corridor_id, batch in routed.items():
            for at in range(0, len(batch), _PER_RECORD):
                part, rest = batch[at : at + _PER_RECORD], batch[at + _PER_RECORD :][:1]
                done = rest[0].position - 1 if rest else part[-1].position
                self._outbox.to_corridor(Routed(corridor_id, source, source_id, done, part, []))

    def route_covariates(self, partition: Partition, records: Records) -> None:
        source, source_id = source_name(*partition), self._topic_ids[partition[0]]
        covariates, rejects = self._decoder.covariates(records, time.time())
        self._outbox.reject(rejects, source, None)
        routed: dict[str, list[Covariate]] = defaultdict(list)
        for covariate in covariates:
            routed[covariate.corridor_id].append(covariate)
        for corridor_id, batch in routed.items():
            for at in range(0, len(batch), _PER_RECORD):
                part = batch[at : at + _PER_RECORD]
                self._outbox.to_corridor(Routed(corridor_id, source, source_id, -1, [], part))
