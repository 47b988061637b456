"""Follows the forecasts, dead letters and alerts that a running stack publishes."""

from collections.abc import Callable
from dataclasses import dataclass

from confluent_kafka import TopicPartition
from pydantic import ValidationError

from routecast.kafka.clients import reader
from routecast.kafka.topics import Cluster, Partition, span
from routecast.messages import Alert, DeadLetter


@dataclass(frozen=True, slots=True)
class Listeners:
    forecast: Callable[[bytes], None]  # given each message's JSON
    dead_letter: Callable[[DeadLetter], None]
    earlier_forecasts_too: bool = False
    alert: Callable[[Alert], None] | None = None


class Watcher:
    def __init__(self, cluster: Cluster, listeners: Listeners) -> None:
        self._forecasts, self._listeners = cluster.topics.forecasts, listeners
        self._alerts = cluster.topics.alerts
        self.topics = [self._forecasts, cluster.topics.dead_letters]
        if listeners.alert:
            self.topics.append(self._alerts)
        self._consumer = reader(cluster.settings)
        self.positions: dict[Partition, int] = {}
        for partition in cluster.partitions(*self.topics):
            first, end = span(self._consumer, partition)
            whole = listeners.earlier_forecasts_too and partition[0] == self._forecasts
            self.positions[partition] = first if whole else end
        self._consumer.assign([TopicPartition(*p, at) for p, at in self.positions.items()])

    def poll(self, seconds: float) -> None:
        for record in self._consumer.consume(5000, seconds):
            if record.error():
                continue  # librdkafka retries by itself
            topic, value = record.topic() or "", record.value() or b""
            self.positions[topic, record.partition() or 0] = (record.offset() or 0) + 1
            if topic == self._forecasts:
                self._listeners.forecast(value)
                continue
            try:
                if self._listeners.alert and topic == self._alerts:
                    self._listeners.alert(Alert.model_validate_json(value))
                else:
                    self._listeners.dead_letter(DeadLetter.model_validate_json(value))
            except ValidationError:
                continue  # someone else's record, which stays on the topic

    def close(self) -> None:
        self._consumer.close()
