"""The first agent's work: input records, decoded and batched by corridor."""

from collections import defaultdict

import msgspec

from routecast.config import Config
from routecast.engine.decoding import Decoder, Records
from routecast.engine.routing import Routing
from routecast.feeds.records import XmlRecords, is_xml
from routecast.forecaster import metrics
from routecast.forecaster.outbox import Outbox
from routecast.forecaster.wire.translator import Translator
from routecast.kafka.corridor_log import Routed, source_name
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Partition
from routecast.readings import Covariate, Reading, Reason, Reject, iso

_PER_RECORD = 2000  # under Kafka's 1 MB even with the longest ids
_JSON_OPENINGS = {*b"{["}
_UNSET_CLOCK_SECONDS = 365 * 86_400  # a clock that lost its time counts from 1970


class _Addressed(msgspec.Struct):
    detector_id: str | int


class Router:
    def __init__(
        self, config: Config, settings: Settings, outbox: Outbox, topic_ids: dict[str, str]
    ) -> None:
        self.translator = Translator(settings)
        self._decoder, self._routing = Decoder(config), Routing(config)
        self._xml = XmlRecords(config)
        self._outbox, self._topic_ids = outbox, topic_ids
        self._takes_own_json = not settings.reading_format
        self._ignores_unknown = settings.unknown_detectors == "ignore"
        self._known = {name for corridor in config.corridors for name in corridor.detector_ids}

    def route_readings(self, partition: Partition, records: Records, now: float) -> None:
        source, source_id = source_name(*partition), self._topic_ids[partition[0]]
        readings, rejects = self._decoded(list(records))
        metrics.READINGS.inc(len(readings))
        if self._ignores_unknown:
            count = len(readings) + len(rejects)
            readings = [reading for reading in readings if reading.detector_id in self._known]
            rejects = [reject for reject in rejects if not self._is_of_unknown_detector(reject)]
            metrics.IGNORED.inc(count - len(readings) - len(rejects))
        routed, unrouted = self._routing.split(_with_set_clocks(readings, rejects), now)
        self._outbox.reject((*rejects, *unrouted), source, None)
        for corridor_id, batch in routed.items():
            for at in range(0, len(batch), _PER_RECORD):
                end = at + _PER_RECORD
                part = batch[at:end]
                done = batch[end].position - 1 if end < len(batch) else part[-1].position
                self._outbox.to_corridor(Routed(corridor_id, source, source_id, done, part, []))

    def route_covariates(self, partition: Partition, records: Records, now: float) -> None:
        source, source_id = source_name(*partition), self._topic_ids[partition[0]]
        records, untranslated = self.translator.covariates(records)
        covariates, rejects = self._decoder.covariates(records, now)
        self._outbox.reject((*untranslated, *rejects), source, None)
        routed: dict[str, list[Covariate]] = defaultdict(list)
        for covariate in covariates:
            routed[covariate.corridor_id].append(covariate)
        for corridor_id, batch in routed.items():
            for at in range(0, len(batch), _PER_RECORD):
                part = batch[at : at + _PER_RECORD]
                self._outbox.to_corridor(Routed(corridor_id, source, source_id, -1, [], part))

    def _decoded(
        self, records: list[tuple[int, bytes | None]]
    ) -> tuple[list[Reading], list[Reject]]:
        """The readings are in the order of their offsets."""
        if self._takes_own_json and {value and value[0] for _, value in records} <= _JSON_OPENINGS:
            return self._decoder.readings(records)
        xml = {offset: value for offset, value in records if value and is_xml(value)}
        others = [record for record in records if record[0] not in xml] if xml else records
        translated, untranslated = self.translator.readings(others)
        readings, rejects = self._decoder.readings(translated)
        for offset, value in xml.items():
            more, unread = self._xml.read(offset, value)
            readings += more
            rejects += unread
        if xml:
            readings.sort(key=lambda reading: reading.position)
        return readings, untranslated + rejects

    def _is_of_unknown_detector(self, reject: Reject) -> bool:
        try:
            content = reject.content.replace(b"NaN", b"null")
            return str(msgspec.json.decode(content, type=_Addressed).detector_id) not in self._known
        except (ValueError, RecursionError):
            return False


def _with_set_clocks(readings: list[Reading], rejects: list[Reject]) -> list[Reading]:
    """The others join the rejects."""
    unset = [reading for reading in readings if reading.start < _UNSET_CLOCK_SECONDS]
    for reading in unset:
        detail = f'{iso(reading.start)}: the clock of "{reading.detector_id[:200]}" is not set'
        rejects.append(Reject.of(reading, Reason.WRONG_SHAPE, detail))
    return [r for r in readings if r.start >= _UNSET_CLOCK_SECONDS] if unset else readings
