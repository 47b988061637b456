"""Prints each route's forecast for a trip that leaves now. It needs only confluent-kafka.

python examples/subscriber.py --kafka 127.0.0.1:9092
"""

import argparse
import json
from contextlib import closing, suppress
from typing import Any

from confluent_kafka import Consumer


def describe(message: dict[str, Any]) -> str:
    if not message["forecasts"]:  # too little of the route was measured
        return "no forecast"
    if message.get("blocked"):  # older messages lack this field and the next
        return "blocked"
    trips = message.get("trip_forecasts")
    leaving_now = (trips or message["forecasts"])[0]
    minutes = leaving_now["quantile_minutes"]
    return (
        f"expect {minutes['0.5']:.1f} min, allow {minutes['0.95']:.1f}, "
        f"on time {leaving_now['on_time_probability']:.0%} "
        f"({'trip' if trips else 'snapshot'}, {message['status']})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kafka", default="127.0.0.1:9092")
    parser.add_argument("--topic", default="route.reliability")
    parser.add_argument("--group", default="example-subscriber")
    options = parser.parse_args()
    settings = {"bootstrap.servers": options.kafka, "group.id": options.group}
    newest: dict[str, str] = {}
    with closing(Consumer(settings | {"auto.offset.reset": "earliest"})) as consumer:
        consumer.subscribe([options.topic])
        while True:
            if (record := consumer.poll(0.5)) is None:
                continue
            if record.error():
                raise SystemExit(f"{options.topic}: {record.error().str()}")
            message = json.loads(record.value())
            route, as_of = message["route_id"], message["as_of"]
            # Delivery is at least once, and in order within a route. UTC times sort as text.
            if as_of > newest.get(route, ""):
                newest[route] = as_of
                print(f"{as_of} {route}: {describe(message)}", flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
