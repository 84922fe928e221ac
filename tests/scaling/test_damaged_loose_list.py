"""A damaged row of the loose list costs its own file, and no other."""

from support.digests import data
from support.operations import LARGE
from support.tools import wait_for


def test_files_are_removed_past_a_damaged_row(replicas, postgres, database):
    [bucket] = replicas(1)
    postgres.sql("INSERT INTO loose VALUES ('\\x00', 'damaged', NULL, 0, -2)", database)
    bucket.put("key", data(LARGE)).ok()
    bucket.delete("key").ok()
    wait_for("the file to go", lambda: not bucket.server.bodies(), timeout=15)
