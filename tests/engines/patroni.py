"""PostgreSQL on two machines under Patroni, with a synchronous standby. Each has a PgBouncer, and etcd has a third."""

import json
import shutil
import subprocess
import tempfile
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

from engines.network import Host, Machine, Network
from support.postgres import program
from support.server import Json
from support.tools import clean_environment, tool, wait_for

DIRECT, POOLED, API = 5432, 6432, 8008

_ETCD = """etcd --data-dir data --listen-client-urls "http://$ADDRESS:2379" \\
    --advertise-client-urls "http://$ADDRESS:2379" &"""
# Process ids begin anew at each boot, so the old one may be anybody's.
_BOOT = """
    rm -f data/postmaster.pid
    for command in "patroni patroni.json" "pgbouncer pgbouncer.ini"; do
        setpriv --reuid postgres --regid postgres --init-groups env "HOME=$PWD" $command &
    done"""
# By default it would not try again for 15 s after its database was away.
_PGBOUNCER = f"""
[databases]
* = host=127.0.0.1 port={DIRECT} user=stowage
[pgbouncer]
listen_addr = *
listen_port = {POOLED}
unix_socket_dir =
auth_type = any
pool_mode = transaction
server_login_retry = 1
"""


class Patroni:
    """Its methods need a thread that has joined the network."""

    def __init__(self, network: Network) -> None:
        for name in ("patroni", "pgbouncer", "etcd"):
            tool(name)
        # PostgreSQL's own user cannot enter pytest's directories.
        directory = Path(network.stack.enter_context(tempfile.TemporaryDirectory(prefix="stowage-patroni-")))
        directory.chmod(0o755)
        self.etcd = Machine(network, directory / "etcd", _ETCD)
        self.members = [Machine(network, directory / f"database{number}", _BOOT) for number in (1, 2)]
        self.etcd.boot()
        for member in self.members:
            (member.directory / "patroni.json").write_text(json.dumps(self._configuration(member)))
            (member.directory / "pgbouncer.ini").write_text(_PGBOUNCER)
            shutil.chown(member.directory, "postgres")
            member.boot()

    def create_database(self, name: str) -> None:
        leader, _ = self.wait_for_roles()
        setup = [f"CREATE DATABASE {name} OWNER stowage"]
        if not self.runs(None, leader, DIRECT, "SELECT 1", user="stowage", database="postgres"):
            setup.insert(0, "CREATE ROLE stowage LOGIN")
        assert all(self.runs(None, leader, DIRECT, sql, user="postgres", database="postgres") for sql in setup)

    def url(self, port: int, database: str) -> str:
        return f"postgresql://stowage@{','.join(f'{member.host.address}:{port}' for member in self.members)}/{database}"

    def wait_for_leader(self) -> Machine:
        def leader() -> Machine | None:
            return next((member for member in self.members if self._ask(member, "primary")), None)

        return wait_for("a leader", leader, timeout=180)

    def wait_for_roles(self) -> tuple[Machine, Machine]:
        """The leader and its synchronous standby, once there are both."""

        def roles() -> tuple[Machine, Machine] | None:
            for member in self.members:
                member.check()
            for leader, standby in (self.members, self.members[::-1]):
                states = [each["sync_state"] for each in self._ask(leader, "primary").get("replication", [])]
                # Patroni promotes only a standby that it has recorded as synchronous.
                if states == ["sync"] and self._ask(standby, "synchronous"):
                    return leader, standby
            time.sleep(0.2)
            return None

        try:
            return wait_for("a leader with a synchronous standby", roles, timeout=180)
        except TimeoutError as error:
            raise TimeoutError("\n".join([str(error), *(member.last_words() for member in self.members)])) from None

    def switch_over(self, leader: Machine, standby: Machine) -> None:
        """Returns when Patroni has seen it done, which is some time after it is."""
        names = {"leader": leader.directory.name, "candidate": standby.directory.name}
        self._request(leader, "switchover", json.dumps(names).encode())

    @staticmethod
    def runs(source: Host | None, member: Machine, port: int, sql: str, *, user: str, database: str) -> bool:
        """Whether a new connection from `source` gets the statement done."""
        url = f"postgresql://{user}@{member.host.address}:{port}/{database}?connect_timeout=2"
        command = [*(source.wrapper if source else []), str(program("psql")), "--no-psqlrc", "--command", sql, url]
        return subprocess.run(command, env=clean_environment(), capture_output=True, check=False).returncode == 0

    def _ask(self, member: Machine, path: str) -> Json:
        """Empty if it does not have that role, or is not running."""
        answer: Json = {}
        with suppress(OSError):
            answer = json.loads(self._request(member, path, None))
        return answer

    @staticmethod
    def _request(member: Machine, path: str, body: bytes | None) -> bytes:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{member.host.address}:{API}/{path}", body, timeout=60) as response:
            answer: bytes = response.read()
        return answer

    def _configuration(self, member: Machine) -> Json:
        address = member.host.address
        # The times are a fifth of Patroni's defaults or less, which makes a failover take about six seconds.
        shared = {"ttl": 6, "loop_wait": 1, "retry_timeout": 2, "synchronous_mode": True}
        shared_postgres = {"use_pg_rewind": True, "parameters": {"wal_keep_size": "256MB"}}
        return {
            "scope": "stowage",
            "name": member.directory.name,
            "etcd3": {"hosts": f"{self.etcd.host.address}:2379"},
            "restapi": {"listen": f"{address}:{API}", "connect_address": f"{address}:{API}"},
            "watchdog": {"mode": "off"},
            "bootstrap": {
                "dcs": shared | {"postgresql": shared_postgres},
                "initdb": ["no-sync", {"locale": "C.UTF-8"}],
            },
            "postgresql": {
                "listen": f"127.0.0.1,{address}:{DIRECT}",
                "connect_address": f"{address}:{DIRECT}",
                "bin_dir": str(program("postgres").parent),
                "data_dir": str(member.directory / "data"),
                "pgpass": str(member.directory / "pgpass"),
                "authentication": {"superuser": {"username": "postgres"}, "replication": {"username": "replicator"}},
                "parameters": {"unix_socket_directories": "", "dynamic_shared_memory_type": "mmap"},
                "pg_hba": ["host all all all trust", "host replication all all trust"],
                "basebackup": {"checkpoint": "fast"},
            },
        }
