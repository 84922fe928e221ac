"""A statement that is slow sets off a look for a failover. Where there is none, the look does no harm."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from scaling.fleet import TAKE_THE_LOCK, session, url_of
from support.client import Client
from support.pgbouncer import pgbouncer
from support.postgres import Postgres
from support.tools import run, tool, wait_for


def put_slowly(bucket, url, seconds):
    with ThreadPoolExecutor(1) as pool, session(url, TAKE_THE_LOCK):
        answer = pool.submit(bucket.put, "slow", b"content")
        time.sleep(seconds)
    return answer.result()


def test_it_does_not_lead_back_to_a_former_primary_where_promotions_cannot_be_seen(new_server, primary):
    primary.sql("CREATE ROLE plain LOGIN; GRANT ALL ON SCHEMA public TO plain")
    primary.sql("REVOKE EXECUTE ON FUNCTION pg_control_system FROM PUBLIC")
    with Postgres(standby_of=primary) as successor:
        primary.stop()
        successor.promote()
        url = url_of(primary.port, successor.port).replace("stowage@", "plain@")
        bucket = Client(new_server(url).start(), "photos")
        primary.start()
        put_slowly(bucket, successor.url(), seconds=2).ok()
        assert bucket.read("slow") == b"content"


def test_it_leaves_no_connection_at_a_pooler_that_has_none_to_spare(new_server, postgres, database):
    def clients():
        return len(run(tool("ss"), "--tcp", "--no-header", "state", "established", f"dport = :{port}").splitlines())

    with pgbouncer(postgres, pool_mode="session", default_pool_size=9) as port, ExitStack() as others:
        url = database.replace(f":{postgres.port}/", f":{port}/")
        bucket = Client(new_server(url).start(), "photos")
        while clients() < 9:
            others.enter_context(session(url, "SELECT 1"))
        put_slowly(bucket, database, seconds=2)
        wait_for("the look's connection to close", lambda: clients() == 9)
