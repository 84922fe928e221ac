"""The checker can fail: for servers that really break each promise, and for each doctored history."""

from dataclasses import replace
from random import Random

import pytest

from engines.checker import violations
from engines.clients import Racer, racing, stored
from engines.history import ABSENT, Call
from engines.site import CONFIGURATION
from support.client import Client
from support.tools import run, tool, wait_for


def broken(calls, versions):
    return {promise for promise, _ in violations(calls, versions)}


def test_two_servers_that_share_nothing_break_the_promises_of_one(start_server):
    # With one seed, both choose the same key.
    calls = []
    one, other = (Racer(Client(start_server(CONFIGURATION), "photos"), "", calls, [], Random(0)) for _ in range(2))
    for step in (one.write, other.read, one.swap, other.swap):
        step()
    expected = {"an acknowledged write is lost", "a stale read", "a condition had several winners"}
    assert broken(calls, stored([one.client], "")) == expected


def test_one_server_keeps_them_until_a_locked_version_is_taken_from_its_catalog(start_server):
    one = [Client(start_server(CONFIGURATION), "photos")]
    with racing(one, "", Random()) as calls:
        wait_for("some load", lambda: len(calls) > 200)
        wait_for("a locked version", lambda: any(call.is_locked and call.succeeded for call in calls))
    assert broken(calls, stored(one, "")) == set()
    run(
        tool("sqlite3"),
        "-cmd",
        ".timeout 10000",
        one[0].server.data_dir / "catalog.db",
        "DELETE FROM objects WHERE locked_until IS NOT NULL",
    )
    assert broken(calls, stored(one, "")) == {"a locked version is gone"}


FIRST = Call("PUT", "key", "a", 200, 0, 1, replaces=ABSENT)
SECOND = Call("PUT", "key", "b", 200, 2, 3, replaces="a")
READ = Call("GET", "key", "b", 200, 4, 5)
LOSER = replace(SECOND, value="c", status=412)
UNANSWERED = replace(SECOND, status=None)


@pytest.mark.parametrize(
    ("calls", "values", "promises"),
    [
        ([FIRST, SECOND, READ], "ab", set()),
        ([FIRST, UNANSWERED], "a", set()),
        ([FIRST, UNANSWERED, replace(READ, value="a")], "ab", set()),
        ([FIRST, SECOND, replace(READ, value="a", began=2.5)], "ab", set()),
        ([FIRST, SECOND], "a", {"an acknowledged write is lost"}),
        ([FIRST, SECOND, replace(READ, value="a")], "ab", {"a stale read"}),
        ([FIRST, replace(READ, value=ABSENT, status=404)], "a", {"a stale read"}),
        ([FIRST, UNANSWERED, READ, replace(READ, value="a", began=6, ended=7)], "ab", {"a stale read"}),
        ([FIRST, UNANSWERED, READ], "a", {"a read of something that was not there"}),
        (
            [FIRST, SECOND, replace(READ, began=1.2, ended=1.5)],
            "ab",
            {"a read of something that was not there", "a write went in below an earlier one"},
        ),
        (
            [replace(FIRST, replaces=None), replace(SECOND, replaces=None)],
            "ba",
            {"a write went in below an earlier one"},
        ),
        ([FIRST, replace(SECOND, replaces="c")], "ab", {"a write went in against its condition"}),
        ([FIRST, replace(SECOND, status=412)], "a", {"a condition was refused while it held"}),
        (
            [FIRST, replace(LOSER, began=1.2, ended=1.5), UNANSWERED],
            "ab",
            {"a condition was refused while it held", "a write went in below an earlier one"},
        ),
        ([FIRST, UNANSWERED, LOSER], "ab", set()),
        ([FIRST, UNANSWERED, LOSER, replace(READ, value="a")], "ab", {"a stale read"}),
        (
            [FIRST, SECOND, replace(LOSER, status=200)],
            "abc",
            {"a condition had several winners", "a write went in against its condition"},
        ),
        (
            [replace(FIRST, replaces=None), replace(UNANSWERED, replaces=None)],
            "ba",
            {"a write went in below an earlier one"},
        ),
        ([FIRST, replace(SECOND, status=403)], "ab", {"a version that no write explains"}),
        ([FIRST, Call("DELETE", "key", "a", 204, 2, 3)], "a", {"a deleted version is back"}),
        ([replace(FIRST, is_locked=True), Call("DELETE", "key", "a", 204, 2, 3)], "", {"a locked version is gone"}),
    ],
)
def test_a_short_history(calls, values, promises):
    assert broken(calls, {"key": list(values)}) == promises
