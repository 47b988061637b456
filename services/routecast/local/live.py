"""Keeps a stack running until it is interrupted."""

from collections.abc import Iterable
from concurrent.futures import Future
from threading import Thread
from typing import NoReturn

from routecast.ingest.buffering import Buffer
from routecast.ingest.publisher import Publisher
from routecast.ingest.sending import send
from routecast.local.stack import Stack
from routecast.local.watcher import Watcher
from routecast.readings import Batch, Covariate


def stay_up(
    stack: Stack, watcher: Watcher, feed: Iterable[Batch] = (), covariates: Iterable[Covariate] = ()
) -> NoReturn:
    """Publishes the feed's batches as they come. Ends only by an exception."""
    feeding: Future[None] = Future()
    publisher = Publisher(stack.cluster, give_up=lambda waited: False)
    publisher.publish_covariates(covariates)

    def publish() -> None:
        try:
            for _ in send(publisher, Buffer(feed, stack.cluster.settings.ingest_buffer_readings)):
                pass
        except Exception as error:
            feeding.set_exception(error)

    Thread(target=publish, daemon=True).start()
    while True:
        stack.check()
        watcher.poll(0.2)
        if feeding.done():
            feeding.result()
