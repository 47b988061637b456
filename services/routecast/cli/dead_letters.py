"""routecast dead-letters"""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from routecast.cli.options import DATA_DIR, DataDirOption, KafkaOption, stderr
from routecast.errors import InputError
from routecast.messages import DeadLetter
from routecast.readings import Reason

if TYPE_CHECKING:
    from routecast.kafka.topics import Cluster


def command(
    kafka: KafkaOption = None,
    reason: Annotated[list[Reason] | None, typer.Option(help="Only letters of this kind.")] = None,
    resend: Annotated[
        bool, typer.Option("--resend", help="Send their content to its topic again.")
    ] = False,
    file: Annotated[
        Path | None, typer.Option(help="Take the letters from this saved, perhaps mended, listing.")
    ] = None,
    data_dir: DataDirOption = DATA_DIR,
) -> None:
    """Print the input that was turned away, as JSON Lines, or send it again."""
    from routecast.ingest.resending import send_again
    from routecast.kafka.settings import load_settings
    from routecast.kafka.topics import Cluster, Topics
    from routecast.local.stack import running_kafka

    saved = list(_from_file(file)) if file else None  # a bad line fails before anything is sent
    settings = load_settings(kafka=kafka or running_kafka(data_dir))
    cluster = Cluster(settings, [Topics.of(settings).dead_letters])
    found = _from_topic(cluster) if saved is None else saved
    letters = (letter for letter in found if not reason or letter.reason in reason)
    if resend:
        count = send_again(cluster, letters, _from_topic(cluster, lambda _: None), stderr.print)
        stderr.print(f"Sent {count:,} dead letters again.")
    else:
        _show(letters)


def _show(letters: Iterable[DeadLetter]) -> None:
    counts = Counter[Reason]()
    for letter in letters:
        counts[letter.reason] += 1
        sys.stdout.buffer.write(f"{letter.model_dump_json()}\n".encode())
    sys.stdout.buffer.flush()
    summary = ", ".join(f"{count:,} {reason}" for reason, count in counts.most_common())
    stderr.print(f"Dead letters: {summary or 'none'}.")


def _from_topic(
    cluster: "Cluster", note: Callable[[str], None] = stderr.print
) -> Iterator[DeadLetter]:
    for record in cluster.read(cluster.partitions(cluster.topics.dead_letters)):
        try:
            yield DeadLetter.model_validate_json(record.value() or b"")
        except ValueError:
            where = f"{record.topic()}[{record.partition()}]@{record.offset()}"
            note(f"{where} is not a dead letter; skipped.")


def _from_file(path: Path) -> Iterator[DeadLetter]:
    from pydantic import ValidationError

    from routecast.config import read_config_text

    for number, line in enumerate(read_config_text(path).split("\n"), start=1):
        try:
            if line.strip():
                yield DeadLetter.model_validate_json(line)
        except ValidationError as error:
            fault = error.errors()[0]
            cause = f"{'.'.join(map(str, fault['loc']))} {fault['msg']}".strip()
            raise InputError(f"{path}, line {number}: not a dead letter: {cause}.") from None
