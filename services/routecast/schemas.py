"""Writes schemas/ from the message models: `python -m routecast.schemas FOLDER`."""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

from routecast import messages
from routecast.kafka.settings import Settings

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


class _Channel(NamedTuple):
    setting: str
    name: str
    model: type[messages.Message]
    key: str | None  # None on an input topic


_CHANNELS = (
    _Channel("topic_readings", "reading", messages.ReadingMessage, None),
    _Channel("topic_covariates", "covariate", messages.CovariateMessage, None),
    _Channel("topic_forecasts", "route-forecast", messages.RouteForecast, "The route's id."),
    _Channel("topic_periods", "corridor-period", messages.CorridorPeriod, "The corridor's id."),
    _Channel("topic_health", "health-change", messages.HealthChange, "The corridor's id."),
    _Channel("topic_alerts", "alert", messages.Alert, "The route's id."),
    _Channel("topic_dead_letters", "dead-letter", messages.DeadLetter, "Its source, or none."),
)


def documents() -> dict[str, str]:
    """Each file's text, by its name."""
    found = {
        f"{channel.name}.schema.json": {"$schema": _DIALECT, **channel.model.model_json_schema()}
        for channel in _CHANNELS
    }
    found["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in found.items()}


def _asyncapi() -> dict[str, Any]:
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "routecast",
            "version": "1",
            "description": "Detector speeds in, whole route travel-time distributions out.",
        },
        "defaultContentType": "application/json",
        "channels": {channel.name: _describe(channel) for channel in _CHANNELS},
        "operations": {
            channel.name: {
                "action": "send" if channel.key else "receive",
                "channel": {"$ref": f"#/channels/{channel.name}"},
            }
            for channel in _CHANNELS
        },
    }


def _describe(channel: _Channel) -> dict[str, Any]:
    topic = Settings.model_fields[channel.setting].default
    one = {"$ref": f"./{channel.name}.schema.json"}
    message: dict[str, Any] = {"payload": {"oneOf": [one, {"type": "array", "items": one}]}}
    if channel.key:
        key = {"type": "string", "description": channel.key}
        message = {"payload": one, "bindings": {"kafka": {"key": key}}}
    return {
        "address": topic if isinstance(topic, str) else topic[0],
        "description": f"Renamed by ROUTECAST_{channel.setting.upper()}.",
        "messages": {channel.model.__name__: message},
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for file, text in documents().items():
        (folder / file).write_text(text)
