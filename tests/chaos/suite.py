"""Runs the services under load and faults, on servers of its own, and then verifies."""

import random
import time
from contextlib import ExitStack, closing

from routecast.config import parse_config
from routecast.database.connection import connect
from routecast.database.store import Store
from routecast.kafka.resetting import await_recorder
from routecast.local.postgres import LocalPostgres
from tests.chaos.brokers import Brokers
from tests.chaos.faults import KINDS, Faults
from tests.chaos.load import TIMEOUT_SECONDS, Load, corridors
from tests.chaos.verifier import verify
from tests.pipeline.rig import Rig


def run(folder, count, seed, outage_seconds):
    """Returns the verifier's problems and counts."""
    chance = random.Random(seed)
    kind, text, sources = corridors()
    with ExitStack() as exits:
        brokers = exits.enter_context(closing(Brokers(folder)))
        postgres = LocalPostgres(folder)
        exits.enter_context(postgres.child)
        postgres.wait_until_ready()
        rig = Rig(brokers.address, folder, text)
        # A month of periods is to outlast the faults, which take up to 40 s each on a busy machine.
        load = Load(rig, sources, min(20, 8000 / (40 * count)), seed)
        faults = Faults(rig, brokers, postgres, load, chance, outage_seconds)
        exits.callback(faults.stop)
        load.start()
        print(f"Streaming {kind} corridors, seed {seed}; logs are in {folder}", flush=True)
        order = [name for _ in range(count) for name in chance.sample(KINDS, len(KINDS))][:count]
        for number, name in enumerate(order, start=1):
            time.sleep(chance.uniform(0.5, 3))
            print(f"{time.strftime('%X')} fault {number}: {name}, {load.sent:,} sent", flush=True)
            assert load.is_alive(), "the load ran out before the faults did"
            getattr(faults, name)()
            faults.check()
        load.finish()
        rig.await_commits("forecaster", rig.topics.readings, faults.check)
        time.sleep(TIMEOUT_SECONDS + 3)  # a last period may lack a detector
        rig.await_commits("forecaster", [rig.topics.corridors], faults.check)
        assert [worker.stop() for worker in faults.workers] == [0], "the state was not saved"
        exits.callback((database := connect(faults.losses.url)).dispose)
        assert await_recorder(rig.cluster, Store(database).offsets, 300), "the recorder is behind"
        problems, counts = verify(
            rig, parse_config(text), faults.losses.url, faults.losses.evidence
        )
        return problems, {"faults": count, "records": load.sent, **counts}
