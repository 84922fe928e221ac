"""Credentials that one replica has issued, on the others."""

from concurrent.futures import ThreadPoolExecutor

from support.sts import assume_role, key_in


def test_every_replica_takes_what_any_has_issued_even_the_first_of_the_day(replicas):
    buckets = replicas(3)
    with ThreadPoolExecutor() as pool:
        keys = list(pool.map(lambda bucket: key_in(assume_role(bucket.server)), buckets[:2] * 3))
    buckets[0].server.restart()
    for key in keys:
        assert [bucket.by(key).post(key.id, b"content").status for bucket in buckets] == [204] * 3


def test_they_agree_again_after_the_database_has_lost_the_days_key(replicas, postgres, database):
    buckets = replicas(2)
    key_in(assume_role(buckets[0].server))
    postgres.sql("DELETE FROM stowage_meta WHERE name = 'session-keys'", database)
    for issuing in reversed(buckets):
        key = key_in(assume_role(issuing.server))
        assert [bucket.by(key).put("key").status for bucket in buckets] == [200] * 2
