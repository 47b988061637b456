"""The probes and metrics of several workers, answered as those of one service."""

from collections.abc import Sequence
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

from prometheus_client import Metric, generate_latest
from prometheus_client.parser import text_string_to_metric_families

_ANSWER_SECONDS = 4  # within the five that the Kubernetes probes allow


class Gathered:
    """Asks the workers, at these ports on loopback, each time that it is asked."""

    def __init__(self, ports: Sequence[int]) -> None:
        self._ports = ports

    @property
    def ready(self) -> bool:
        return all(_ask(port, "/readyz") for port in self._ports)

    @property
    def alive(self) -> bool:
        return all(_ask(port, "/healthz") for port in self._ports)

    def metrics(self) -> bytes:
        """Of the workers that answer, labelled `worker` from 1 on."""
        return generate_latest(self)

    def collect(self) -> list[Metric]:
        merged: dict[str, Metric] = {}
        for number, port in enumerate(self._ports, 1):
            for family in text_string_to_metric_families(_ask(port, "/metrics")):
                empty = Metric(family.name, family.documentation, family.type)
                merged.setdefault(family.name, empty).samples += [
                    sample._replace(labels=sample.labels | {"worker": str(number)})
                    for sample in family.samples
                ]
        return list(merged.values())


def _ask(port: int, path: str) -> str:
    """Empty unless the worker answers 200."""
    try:
        with closing(HTTPConnection("127.0.0.1", port, _ANSWER_SECONDS)) as connection:
            connection.request("GET", path)
            answer = connection.getresponse()
            return answer.read().decode() if answer.status == HTTPStatus.OK else ""
    except (OSError, HTTPException):
        return ""
