"""Everything that the forecaster writes, on its right topic, key and partition."""

from collections.abc import Iterable, Sequence

from routecast.engine.outputs import Outputs
from routecast.forecaster import metrics
from routecast.forecaster.summaries import Summaries
from routecast.kafka import corridor_log
from routecast.kafka.clients import Writer
from routecast.kafka.corridor_log import Progress, Step
from routecast.kafka.dead_letters import dead_letter
from routecast.kafka.topics import Topics
from routecast.messages import IN_FORCE_HEADER, InForce, to_json
from routecast.readings import Reject


class Outbox:
    def __init__(
        self,
        writer: Writer,
        topics: Topics,
        corridor_partitions: int,
        log_id: str,
        summaries: Summaries,
    ) -> None:
        self._summaries, self.log_id = summaries, log_id
        self._writer, self._topics, self._partitions = writer, topics, corridor_partitions

    def publish(self, outputs: Outputs, in_force: InForce) -> None:
        """`in_force` is how the corridor stands after these outputs."""
        topics = self._topics
        for result in outputs.route_results:
            self._writer.send(topics.forecasts, result.route_id, to_json(result))
        self._send_with(in_force, topics.periods, [*map(to_json, outputs.period_results)])
        self._send_with(in_force, topics.health, [*map(to_json, outputs.health)])
        for alert in outputs.alerts:
            self._writer.send(topics.alerts, alert.route_id, to_json(alert))

    def reject(self, rejects: Iterable[Reject], source: str, corridor_id: str | None) -> None:
        for reject in rejects:
            origin = f"{source}@{reject.position}"
            letter = dead_letter(reject, origin, corridor_id)
            self._summaries.count_reject(reject, origin)
            self._writer.send(self._topics.dead_letters, source, letter)
            metrics.REJECTS.labels(reject.reason.value).inc()

    def to_corridor(self, record: Step) -> None:
        name, record.log_id = record.corridor_id, self.log_id
        partition = corridor_log.partition_of(name, self._partitions)
        self._writer.send(self._topics.corridors, name, corridor_log.encode(record), partition)

    def to_partitions(self, progress: Progress, partitions: Iterable[int]) -> None:
        progress.log_id = self.log_id
        value = corridor_log.encode(progress)
        for partition in partitions:
            self._writer.send(self._topics.corridors, None, value, partition)

    def _send_with(self, in_force: InForce, topic: str, values: Sequence[bytes]) -> None:
        for number, value in enumerate(values, start=1):
            headers = {IN_FORCE_HEADER: to_json(in_force)} if number == len(values) else None
            self._writer.send(topic, in_force.corridor_id, value, headers=headers)
