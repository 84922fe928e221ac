"""The writers' lock and connection slots, when their holder does not give them back."""

import re
from concurrent.futures import ThreadPoolExecutor

from scaling.database_relay import database_relay
from scaling.fleet import TAKE_THE_LOCK, assert_unavailable, session
from support.client import Client
from support.tools import run, tool, wait_for


def test_a_server_that_gives_up_on_the_lock_leaves_no_waiter_behind(replicas, postgres, database):
    [bucket] = replicas(1)
    bucket.put("key", b"content").ok()

    def waiters():
        sql = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'advisory' AND datname = current_database()"
        return postgres.sql(sql, database).split()

    with session(database, TAKE_THE_LOCK) as holder:
        [first] = wait_for("a heartbeat to wait", waiters)
        waiting = wait_for("the next attempt", lambda: (now := waiters()) != [first] and now)
        assert first not in waiting
        assert "writers' lock" in bucket.server.status()["catalogError"]
        assert (bucket.server.metric("stowage_catalog_up"), bucket.read("key")) == (0, b"content")
        assert holder.poll() is None

    bucket.put("key", b"other").ok()
    assert bucket.server.metric("stowage_catalog_up") == 1


def test_the_lock_is_taken_from_a_server_that_was_cut_off_in_the_middle_of_a_statement(new_server, database):
    with database_relay(database) as relay, ThreadPoolExecutor(1) as pool:
        cut_off, other = (Client(new_server(url).start(), "photos") for url in (relay.url, database))
        relay.arm("torn", "doubtful")
        torn = pool.submit(cut_off.put, "doubtful", b"from the one cut off")
        assert relay.struck.wait(30)
        wait_for("an upload to succeed", lambda: other.put("next", b"content").status == 200, timeout=45)
        assert_unavailable(torn.result())
        assert cut_off.keys() == ["next"]


def test_the_database_asks_within_a_minute_whether_a_silent_server_is_still_there(replicas, postgres, database):
    replicas(1)
    ours = (
        "SELECT client_port FROM pg_stat_activity WHERE application_name = 'stowage' AND datname = current_database()"
    )
    port = postgres.sql(f"{ours} ORDER BY backend_start LIMIT 1", database)

    def timer():
        socket = run(tool("ss"), "--tcp", "--options", f"sport = :{postgres.port} and dport = :{port}")
        return re.search(r"timer:\(keepalive,(?:(\d+)min)?", socket)

    assert int(wait_for("the keepalive timer", timer)[1] or 0) <= 1
