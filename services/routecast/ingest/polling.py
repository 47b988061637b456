"""Polls an agency's feed, and passes on each reading once."""

import random
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import closing
from functools import partial
from pathlib import Path

from routecast.config import Config
from routecast.errors import InputError, UnreachableError
from routecast.feeds.options import FeedOptions
from routecast.feeds.problems import AmbiguousError
from routecast.feeds.snapshots import Snapshots
from routecast.ingest.download import Download, DownloadError, Feed
from routecast.readings import Batch

_LONGEST_BACK_OFF_SECONDS = 300.0
_LONGEST_RETRY_AFTER_SECONDS = 3600.0
_REFUSALS = (401, 403)


def poll(
    url: str,
    options: FeedOptions,
    *,
    config: Config | None,
    every_seconds: float,
    stop: threading.Event,
    note: Callable[[str], None],
    resting: Callable[[float], None] = lambda seconds: None,
) -> Iterator[Batch]:
    """Blocks between batches, until `stop` is set. A poll with nothing new gives an empty batch.

    Failures are noted and retried. Only before the first good snapshot do refused credentials
    (UnreachableError) or a missing flag (InputError) end it, since waiting cannot mend those.
    `resting` is told how long each pause will be.
    """
    with closing(Feed(url)) as feed:
        snapshots, failures = Snapshots(feed.name, options, config, note), 0
        last: Download | None = None
        while not stop.is_set():
            due = time.monotonic() + every_seconds
            try:
                with tempfile.NamedTemporaryFile(prefix="routecast-") as file:
                    conditions = last.conditions if last else {}
                    download = _unless_stopped(partial(feed.download, conditions, file), stop)
                    if download is None or (last and download.digest == last.digest):
                        yield Batch(feed.name, [])
                    else:
                        yield from snapshots.new_in(Path(file.name), download.digest)
                last = download or last
                if failures and not stop.is_set():
                    note(f"{feed.name}: back after {failures} failed poll{'s' * (failures > 1)}.")
                failures = 0
            except InputError as error:
                if last is None:
                    _raise_if_hopeless(error, feed.name)
                failures += 1
                pause = _pause_seconds(error, failures, every_seconds)
                due = time.monotonic() + pause
                cause = f"{feed.name}: {error}." if isinstance(error, DownloadError) else error
                note(f"{cause} Nothing was published; trying again in {pause:.3g} s.")
            resting(rest := max(0.0, due - time.monotonic()))
            stop.wait(rest)


def _raise_if_hopeless(error: InputError, name: str) -> None:
    if isinstance(error, AmbiguousError):
        raise error
    if isinstance(error, DownloadError) and error.status in _REFUSALS:
        raise UnreachableError(
            f"{name}: {error}. Set ROUTECAST_FEED_USER and ROUTECAST_FEED_PASSWORD, or "
            "ROUTECAST_FEED_TOKEN."
        ) from None


def _pause_seconds(error: InputError, failures: int, every_seconds: float) -> float:
    """Doubles from one poll's time, since agencies limit how often they may be asked."""
    longest = max(_LONGEST_BACK_OFF_SECONDS, every_seconds)
    back_off = min(every_seconds * 2.0 ** min(failures - 1, 30), longest) * random.uniform(1, 1.1)
    asked = error.retry_after_seconds if isinstance(error, DownloadError) else 0
    return max(back_off, min(asked, _LONGEST_RETRY_AFTER_SECONDS))


def _unless_stopped(call: Callable[[], Download | None], stop: threading.Event) -> Download | None:
    """On a thread of its own, so that a stalled server does not hold up the exit."""
    outcome: Future[Download | None] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], 0.1).done:
        if stop.is_set():
            return None
    return outcome.result()
