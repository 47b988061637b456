"""The faults. Each returns once it has put back what it took away."""

import asyncio
import os
import signal
import time
from contextlib import ExitStack

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from tests.chaos.load import TIMEOUT_SECONDS
from tests.chaos.losses import Losses
from tests.pipeline.rig import wait_for

SESSION_SECONDS = 4
KINDS = (
    "kill_forecaster",
    "repeat_records",
    "scale_out_and_back",
    "kill_recorder",
    "corrupt_records",
    "freeze_worker",
    "lose_leader",
    "cut_connections",
    "lose_coordinator",
    "stall_connections",
    "restart_cluster",
    "delay_records",
    "stop_postgres",
    "restore_database",
    "remake_topics",
    "reset_corridor",
)


class Faults:
    def __init__(self, rig, brokers, postgres, load, chance, outage_seconds):
        self._rig, self._brokers, self._postgres = rig, brokers, postgres
        self._load, self._chance, self._outage_seconds = load, chance, outage_seconds
        self._started = self._delays = 0
        self.workers = []
        self.losses = Losses(rig, postgres, load, chance)
        self.recorder = self._start("recorder", database_url=self.losses.url)
        self._add_worker()
        self._await_members(1)

    def check(self):
        for service in (*self.workers, self.recorder):
            assert service.running, f"{service.name} ended by itself: see {service.log}"

    def stop(self):
        for service in (*self.workers, self.recorder):
            service.stop()

    def kill_forecaster(self):
        self._restart(self.workers[0], signal.SIGKILL)
        time.sleep(self._chance.uniform(0, 8))  # so the next fault may meet it still recovering

    def kill_recorder(self):
        self._restart(self.recorder, signal.SIGKILL)

    def freeze_worker(self):
        """Another takes over its partitions, and then it wakes with work half done."""
        frozen = self.workers[0]
        self._add_worker()
        self._await_members(2)
        time.sleep(self._chance.uniform(0.5, 2))
        os.kill(frozen.pid, signal.SIGSTOP)
        self._await_members(1)
        time.sleep(self._chance.uniform(1, 4))
        os.kill(frozen.pid, signal.SIGCONT)
        self._await_members(2)
        self._remove_worker()

    def scale_out_and_back(self):
        self._add_worker()
        self._add_worker()
        self._await_members(3)
        for _ in range(2):
            time.sleep(self._chance.uniform(0.5, 3))
            self._remove_worker()

    def lose_leader(self):
        topics = self._rig.topics
        topic = self._chance.choice([*topics.readings, topics.corridors, topics.state])
        self._lose([self._brokers.leader(topic, self._chance.randrange(6))])

    def lose_coordinator(self):
        self._lose([self._brokers.leader("__consumer_offsets", 0)])

    def restart_cluster(self):
        self._lose(self._brokers.nodes, signal.SIGKILL)

    def cut_connections(self):
        """Resets the services' connections to some brokers, and refuses new ones for a while."""
        with ExitStack() as mend:
            for proxy in self._some_proxies():
                mend.enter_context(proxy.cut())
            time.sleep(self._chance.choice([0.1, 1, SESSION_SECONDS + 2]))

    def stall_connections(self):
        """The connections stay open and carry nothing; what was sent arrives afterwards."""
        with ExitStack() as mend:
            for proxy in self._some_proxies():
                mend.enter_context(proxy.stalled())
            time.sleep(self._chance.choice([2, SESSION_SECONDS + 2, TIMEOUT_SECONDS + 3]))

    def stop_postgres(self):
        self._postgres.child.stop()
        time.sleep(self._outage_seconds)
        self._postgres.child.start()
        self._postgres.wait_until_ready()

    def restore_database(self):
        self._await_services()
        self.losses.restore_database()

    def remake_topics(self):
        self._await_services()
        self.losses.remake_topics(self.workers, self.recorder)
        self._await_services()

    def reset_corridor(self):
        self._await_services()
        self.losses.reset_corridor()

    def repeat_records(self):
        self._load.repeat()

    def corrupt_records(self):
        self._load.corrupt()

    def delay_records(self):
        self._await_members(1)
        self._delays += 1
        self._load.delay(TIMEOUT_SECONDS + 5 if self._delays % 2 else 2)

    def _some_proxies(self):
        return self._chance.sample(self._brokers.proxies, self._chance.randint(1, 3))

    def _lose(self, nodes, how=None):
        for node in nodes:
            os.kill(node.child.pid, how or self._chance.choice([signal.SIGTERM, signal.SIGKILL]))
        for node in nodes:
            node.child.stop()
        if len(nodes) == 1:
            self._brokers.await_leaders_other_than(nodes[0])
        for node in nodes:
            node.child.start()
        self._brokers.await_replicas()

    def _restart(self, child, how):
        os.kill(child.pid, how)
        child.stop()
        child.start()

    def _start(self, name, **settings):
        self._started += 1
        settings |= {"session_timeout_seconds": SESSION_SECONDS, "checkpoint_seconds": 3}
        settings["kafka"] = self._brokers.proxied_address
        return self._rig.service(name, log=f"{name}-{self._started}", **settings)

    def _add_worker(self):
        self.workers.append(self._start("forecaster"))

    def _remove_worker(self):
        worker = self.workers.pop(self._chance.randrange(len(self.workers)))
        assert worker.stop() == 0, f"a worker did not stop cleanly: see {worker.log}"

    def _await_services(self):
        """Until both have caught up with what an earlier fault left them."""
        topics = self._rig.topics
        self._rig.await_commits("forecaster", topics.readings, self.check)
        self._rig.await_commits("forecaster", [topics.corridors], self.check)
        self._rig.await_commits("recorder", topics.recorded, self.check)

    def _await_members(self, count):
        def settled():
            self.check()
            return asyncio.run(_describe(self._rig.cluster.settings)) == ("Stable", count)

        wait_for(settled, seconds=180, every=0.3)


async def _describe(settings):
    """With aiokafka, since librdkafka aborts if a broker restarts after such a request."""
    admin = AIOKafkaAdminClient(bootstrap_servers=settings.kafka)
    try:
        await admin.start()
        (answer,) = await admin.describe_consumer_groups([settings.group("forecaster")])
    except KafkaError:
        return None
    finally:
        await admin.close()
    _, _, state, _, _, members, *_ = answer.groups[0]
    return state, len(members)
