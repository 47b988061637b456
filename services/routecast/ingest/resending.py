"""Sends the content of dead letters back to where it was read from."""

import re
from collections.abc import Callable, Iterable

import msgspec

from routecast.errors import UnreachableError
from routecast.ingest.publisher import partition_of_detector
from routecast.kafka.clients import Writer
from routecast.kafka.dead_letters import content_of
from routecast.kafka.topics import Cluster, Partition, Topics
from routecast.messages import DeadLetter
from routecast.readings import Reason

_ORIGIN = re.compile(r"(.+)\[(\d+)\]@\d+")


class _Addressed(msgspec.Struct):
    detector_id: str | int


def send_again(cluster: Cluster, letters: Iterable[DeadLetter], note: Callable[[str], None]) -> int:
    """Returns how many were sent. `note` is told of each that cannot be."""
    writer, sent = Writer(cluster.settings, lambda waited: waited > 60), 0
    topics = cluster.topics
    origins = (*topics.inputs, *topics.recorded)
    known = {partition for name in origins for partition in cluster.partitions_if_visible(name)}
    for letter in letters:
        origin = _ORIGIN.fullmatch(letter.origin)
        place = (origin[1], int(origin[2])) if origin else None
        if place not in known:
            place = _place_by_content(topics, known, letter)
        if letter.truncated:
            note(f"{letter.origin}: not sent, since the letter holds only its beginning.")
        elif place is None:
            note(f"{letter.origin}: not sent, since its content is not a reading message.")
        else:
            writer.send(place[0], None, content_of(letter), place[1])
            sent += 1
    writer.flush()
    return sent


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
