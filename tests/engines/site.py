"""Two replicas on Patroni and GlusterFS. One connects to the database directly, and the other through PgBouncer."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from engines.gluster import Gluster
from engines.mount import Mount
from engines.network import Host, Machine, Network, network
from engines.patroni import DIRECT, POOLED, Patroni
from support.client import Client
from support.digests import data
from support.keys import configuration
from support.operations import LARGE
from support.server import Server
from support.tools import wait_for

DATABASE = "photos"
CONFIGURATION = configuration({"name": "photos", "worm": {}})
PATIENCE = 120


@dataclass
class Replica:
    name: str
    host: Host
    mount: Mount
    database_port: int
    client: Client


@dataclass
class Site:
    network: Network
    patroni: Patroni
    gluster: Gluster
    replicas: list[Replica]

    def delays(self, replicas: list[Replica], leader: Machine) -> dict[str, float]:
        """For each replica, the seconds from when the engines serve its host again until it takes an upload."""

        def delay(replica: Replica) -> float:
            def commit() -> float | None:
                """When it was begun, if it succeeds."""
                began, sql = time.monotonic(), "CREATE TEMPORARY TABLE probe () ON COMMIT DROP"
                port = replica.database_port
                return (
                    began if Patroni.runs(replica.host, leader, port, sql, user="stowage", database=DATABASE) else None
                )

            wait_for(f"the volume to serve {replica.name}", replica.mount.takes_a_file, PATIENCE)
            back = wait_for(f"the database to serve {replica.name}", commit, PATIENCE)
            wait_for(
                f"{replica.name} to resume", lambda: replica.client.put("probe", data(LARGE)).status == 200, PATIENCE
            )
            return time.monotonic() - back

        with ThreadPoolExecutor() as pool:
            return dict(zip((replica.name for replica in replicas), pool.map(delay, replicas), strict=True))

    def wait_for_both_copies(self) -> None:
        for replica in self.replicas:
            self.gluster.wait_for_both_copies(replica.mount)
        self.gluster.wait_until_healed()


@contextmanager
def site(directory: Path) -> Iterator[Site]:
    with network() as hosts, hosts.joined(), ExitStack() as stack:
        patroni, gluster, replicas = Patroni(hosts), Gluster(hosts, directory), []
        patroni.create_database(DATABASE)
        for name, port in {"direct": DIRECT, "pooled": POOLED}.items():
            host, own = hosts.add_host(), directory / name
            own.mkdir()
            mount = stack.enter_context(gluster.mount(host, own / "volume"))
            url = patroni.url(port, DATABASE)
            server = Server(
                own,
                CONFIGURATION,
                data_dir=mount.path / "data",
                postgres_url=url,
                wrapper=host.wrapper,
                host=host.address,
            )
            stack.callback(server.kill)
            replicas.append(Replica(name, host, mount, port, Client(server.start(), "photos")))
        yield Site(hosts, patroni, gluster, replicas)
