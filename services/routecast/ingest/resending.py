"""Sends the content of dead letters back to where it was read from."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime

import msgspec

from routecast.errors import UnreachableError
from routecast.ingest.closed import ClosedPeriods
from routecast.ingest.publisher import partition_of_detector
from routecast.kafka.clients import Writer
from routecast.kafka.dead_letters import content_of
from routecast.kafka.topics import Cluster, Partition, Topics
from routecast.messages import DeadLetter
from routecast.readings import Reason

_ORIGIN = re.compile(r"(.+)\[(\d+)\]@\d+")


class _Addressed(msgspec.Struct):
    detector_id: str | int


class _Stamped(msgspec.Struct):
    detector_id: str
    timestamp: datetime


def send_again(
    cluster: Cluster,
    letters: Iterable[DeadLetter],
    on_topic: Iterable[DeadLetter],
    note: Callable[[str], None],
) -> int:
    """Returns how many were sent. `note` is told of those that are not.

    Each content goes once, however many letters hold it, and not at all if it is `on_topic` as
    late and would only come back so.
    """
    writer, sent = Writer(cluster.settings, lambda waited: waited > 60), set[tuple[str, bytes]]()
    topics, still_late, left_late = cluster.topics, _still_late(cluster, on_topic), set[bytes]()
    origins = (*topics.inputs, *topics.recorded)
    known = {partition for name in origins for partition in cluster.partitions_if_visible(name)}
    for letter in letters:
        if (content := content_of(letter)) in still_late:
            left_late.add(content)
            continue
        origin = _ORIGIN.fullmatch(letter.origin)
        place = (origin[1], int(origin[2])) if origin else None
        if place not in known:
            place = _place_by_content(topics, known, letter)
        if letter.truncated:
            note(f"{letter.origin}: not sent, since the letter holds only its beginning.")
        elif place is None:
            note(f"{letter.origin}: not sent, since its content is not a reading message.")
        elif (place[0], content) not in sent:
            writer.send(place[0], None, content, place[1])
            sent.add((place[0], content))
    writer.flush()
    if left_late:
        note(
            f"{len(left_late):,} late readings were not sent, since their periods have closed. "
            "`routecast backfill --late` stores them."
        )
    return len(sent)


def _still_late(cluster: Cluster, letters: Iterable[DeadLetter]) -> set[bytes]:
    late = {content_of(letter) for letter in letters if letter.reason == Reason.LATE}
    closed, found = ClosedPeriods(cluster), set()
    for content in late:
        with suppress(ValueError):
            reading = msgspec.json.decode(content, type=_Stamped)
            if closed.has(reading.detector_id, reading.timestamp.timestamp()):
                found.add(content)
    return found


def _place_by_content(
    topics: Topics, known: set[Partition], letter: DeadLetter
) -> Partition | None:
    """For what came from a file or from saved state."""
    if letter.reason == Reason.BAD_COVARIATE:
        return topics.covariates, 0
    try:
        name = str(msgspec.json.decode(content_of(letter), type=_Addressed).detector_id)
    except (ValueError, RecursionError):
        return None
    topic = topics.readings[0]
    if not (count := sum(each == topic for each, _ in known)):
        raise UnreachableError(f'{topic} is missing or hidden. See "ACLs" in docs/operations.md.')
    return topic, partition_of_detector(name, count)
