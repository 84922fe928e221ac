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
