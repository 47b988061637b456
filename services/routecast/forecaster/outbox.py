"""Everything that the forecaster writes, on its right topic, key and partition."""

from collections.abc import Iterable

from routecast.engine.outputs import Outputs
from routecast.forecaster import metrics
from routecast.forecaster.summaries import Summaries
from routecast.kafka import corridor_log
from routecast.kafka.clients import Writer
from routecast.kafka.corridor_log import CorridorRecord, Progress
from routecast.kafka.dead_letters import dead_letter
from routecast.kafka.topics import Topics
from routecast.messages import Message, to_json
from routecast.readings import Reject


class Outbox:
    def __init__(
        self, writer: Writer, topics: Topics, corridor_partitions: int, summaries: Summaries
    ) -> None:
        self._summaries = summaries
        self._writer, self._topics, self._partitions = writer, topics, corridor_partitions

    def publish(self, outputs: Outputs) -> None:
        topics = self._topics
        for bulletin in outputs.bulletins:
            self._writer.send(topics.forecasts, bulletin.route_id, bulletin.json)
        for period in outputs.period_json:
            self._writer.send(topics.periods, outputs.corridor_id, period)
        for change in outputs.health:
            self._send(topics.health, change.corridor_id, change)
        for alert in outputs.alerts:
            self._send(topics.alerts, alert.route_id, alert)

    def reject(self, rejects: Iterable[Reject], source: str, corridor_id: str | None) -> None:
        for reject in rejects:
            origin = f"{source}@{reject.position}"
            letter = dead_letter(reject, origin, corridor_id)
            self._summaries.count_reject(reject, origin)
            self._writer.send(self._topics.dead_letters, source, letter)
            metrics.REJECTS.labels(reject.reason.value).inc()

    def to_corridor(self, record: CorridorRecord) -> None:
        name = record.corridor_id
        partition = corridor_log.partition_of(name, self._partitions)
        self._writer.send(self._topics.corridors, name, corridor_log.encode(record), partition)

    def to_partitions(self, progress: Progress, partitions: Iterable[int]) -> None:
        value = corridor_log.encode(progress)
        for partition in partitions:
            self._writer.send(self._topics.corridors, None, value, partition)

    def _send(self, topic: str, key: str, message: Message) -> None:
        self._writer.send(topic, key, to_json(message))
