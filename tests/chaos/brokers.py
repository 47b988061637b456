"""Three Apache Kafka nodes with replication 3. The services reach them only through proxies."""

import os
import signal
import uuid
from concurrent.futures import ThreadPoolExecutor

from confluent_kafka import KafkaException, Producer

from routecast.local.ports import free_port
from tests.chaos.proxy import Proxy
from tests.conftest import start_kafka
from tests.pipeline.rig import wait_for

_NODES = 3
_REPLICATED = {
    "default.replication.factor": _NODES,
    "offsets.topic.replication.factor": _NODES,
    "min.insync.replicas": 2,
    "broker.session.timeout.ms": 6000,
    "auto.create.topics.enable": "false",
    "listener.security.protocol.map": "BROKER:PLAINTEXT,PROXIED:PLAINTEXT,CONTROLLER:PLAINTEXT",
}


class Brokers:
    def __init__(self, folder):
        direct, behind, controllers = ([free_port() for _ in range(_NODES)] for _ in range(3))
        self.proxies = [Proxy(free_port(), port) for port in behind]
        voters = ",".join(f"{n}@127.0.0.1:{port}" for n, port in enumerate(controllers))
        cluster_id = uuid.uuid4()

        def start(n):
            own = f"BROKER://127.0.0.1:{direct[n]},PROXIED://127.0.0.1:"
            properties = _REPLICATED | {
                "node.id": n,
                "controller.quorum.voters": voters,
                "listeners": f"{own}{behind[n]},CONTROLLER://127.0.0.1:{controllers[n]}",
                "advertised.listeners": f"{own}{self.proxies[n].port}",
            }
            options = {"port": direct[n], "properties": properties, "cluster_id": cluster_id}
            return start_kafka(folder / f"broker-{n}", wait=False, **options)

        with ThreadPoolExecutor() as pool:
            self.nodes = list(pool.map(start, range(_NODES)))
        self.address = ",".join(node.address for node in self.nodes)
        self.proxied_address = ",".join(f"127.0.0.1:{proxy.port}" for proxy in self.proxies)
        self.await_replicas()

    def leader(self, topic, partition):
        def found():
            metadata = self._metadata()
            leader = metadata.topics[topic].partitions[partition].leader if metadata else -1
            return leader >= 0 and self.nodes[leader]

        return wait_for(found)

    def await_leaders_other_than(self, node):
        lost = (-1, self.nodes.index(node))
        self._await(lambda metadata: all(p.leader not in lost for p in _partitions(metadata)))

    def await_replicas(self):
        """Until every replica is in sync again, so that the next loss is the only one."""
        for node in self.nodes:
            node.wait_until_ready()
        self._await(
            lambda metadata: (
                len(metadata.brokers) == _NODES
                and all(len(p.isrs) == _NODES for p in _partitions(metadata))
            )
        )

    def close(self):
        for node in self.nodes:
            if node.child.running:  # told to stop, the last would wait in vain for a controller
                os.kill(node.child.pid, signal.SIGKILL)
            node.child.stop()
        for proxy in self.proxies:
            proxy.close()

    def _await(self, holds):
        wait_for(lambda: (metadata := self._metadata()) and holds(metadata), 300, every=0.5)

    def _metadata(self):
        """From a new client, which has nothing cached."""
        client = Producer({"bootstrap.servers": self.address, "log_level": 0})
        try:
            return client.list_topics(timeout=3)
        except KafkaException:
            return None


def _partitions(metadata):
    return [p for topic in metadata.topics.values() for p in topic.partitions.values()]
