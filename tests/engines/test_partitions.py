"""A server that is cut off from the database does not wait for TCP to tell, and then frees the lock that it held."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from engines.network import network
from scaling.database_relay import database_relay
from scaling.fleet import assert_unavailable
from support.client import Client
from support.keys import configuration
from support.postgres import Postgres
from support.server import Server
from support.tools import wait_for


@pytest.mark.parametrize("may_end_it", [True, False])
def test_a_server_that_was_cut_off_while_it_held_the_lock_ends_that_transaction_if_it_may(tmp_path, may_end_it):
    with network() as hosts, hosts.joined(), Postgres(fsync="off") as postgres, ThreadPoolExecutor(1) as pool:
        host, front = hosts.add_host(), "192.0.2.254"
        hosts.switch.ip(f"address add {front}/24 dev bridge0")
        postgres.sql("CREATE ROLE plain LOGIN; GRANT ALL ON SCHEMA public TO plain")
        if not may_end_it:
            postgres.sql("REVOKE EXECUTE ON FUNCTION pg_terminate_backend FROM PUBLIC")
        with database_relay(postgres.url().replace("stowage@", "plain@"), front) as relay:
            config = configuration({"name": "photos"})
            server = Server(tmp_path, config, postgres_url=relay.url, wrapper=host.wrapper, host=host.address)
            hosts.stack.callback(server.kill)
            bucket = Client(server.start(), "photos")
            relay.arm("torn", "doubtful")
            doubtful = pool.submit(bucket.put, "doubtful", b"never committed")
            assert relay.struck.wait(30)
            with host.unable_to_reach(front):
                assert_unavailable(doubtful.result())
            assert "its host does not answer" in server.logged(key="doubtful")[0]["error"]
            if not may_end_it:
                relay.release.set()
            wait_for("an upload to succeed", lambda: bucket.put("next", b"content").status == 200)
            assert bucket.keys() == ["next"]
            assert "lock timeout" not in (postgres.directory / "log").read_text()
