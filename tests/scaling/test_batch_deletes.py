"""A batch delete lets other writers in, and reads only the rows that it names."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from scaling.rows_read import index_rows_read
from support.client import Client
from support.operations import Multipart, delete_many, versions
from support.tools import wait_for

SLOW_DELETES = """
    CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.005); RETURN OLD; END';
    CREATE TRIGGER pause BEFORE DELETE ON objects FOR EACH ROW EXECUTE FUNCTION pause()"""
ROWS_OF_THE_LARGEST_COMMIT = "SELECT max(n) FROM (SELECT count(*) n FROM history GROUP BY xmin::text) commits"


def test_batches_commit_in_short_turns_however_many_run(replicas, postgres, database):
    [bucket] = replicas(1, versioning="Enabled")
    batches = [[f"{batch}/{number:02}" for number in range(30)] for batch in range(12)]
    for key in (key for keys in batches for key in keys):
        bucket.put(key).ok()
    postgres.sql(SLOW_DELETES, database)

    with ThreadPoolExecutor(len(batches)) as pool:
        answers = pool.map(lambda keys: delete_many(bucket, *(f"<Key>{key}</Key>" for key in keys)), batches)
        assert [answer.ok().texts("Deleted/Key") for answer in answers] == batches

    assert bucket.keys() == []
    assert [kind for kind, _, _ in versions(bucket)] == ["DeleteMarker", "Version"] * 360
    # A deletion's 5 ms may be spent in the next one, so five fit in a turn. Each left two rows.
    assert int(postgres.sql(ROWS_OF_THE_LARGEST_COMMIT, database)) <= 4 * 5 * 2


def test_another_server_uploads_in_the_middle_of_a_batch(replicas, postgres, database):
    deleter, other = replicas(2)
    keys = [f"old/{number:03}" for number in range(300)]
    for key in keys:
        deleter.put(key).ok()
    postgres.sql(SLOW_DELETES, database)

    def part_way_after_an_upload():
        other.put("new").ok()
        left = len(other.keys("old/"))
        assert left, "no upload got in before the batch had ended"
        return left < len(keys)

    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(delete_many, deleter, *(f"<Key>{key}</Key>" for key in keys))
        wait_for("the first deletions", part_way_after_an_upload)
        assert answer.result().ok().texts("Deleted/Key") == keys
    assert other.keys() == ["new"]


@pytest.mark.parametrize(("analyzed", "order"), [(False, 1), (True, -1)], ids=["oldest first", "newest first"])
def test_deleting_many_versions_of_a_key_reads_few_rows_for_each(new_server, postgres, database, analyzed, order):
    bucket = Client(new_server(database, {"versioning": "Enabled"}).start(), "photos")

    def pile_up_and_delete(key, count):
        ids = [bucket.put(key).ok()["x-amz-version-id"] for _ in range(count)][::order]
        answer = delete_many(bucket, *(f"<Key>{key}</Key><VersionId>{each}</VersionId>" for each in ids))
        assert answer.ok().texts("Deleted/VersionId") == ids

    postgres.sql("ALTER TABLE history SET (autovacuum_enabled = off)", database)
    if analyzed:
        for key in "aabbcc":
            bucket.put(key).ok()
        postgres.sql("ANALYZE history", database)
    # PostgreSQL settles on a plan for a statement after five runs.
    for _ in range(8):
        pile_up_and_delete("small", 2)
    pile_up_and_delete("key", 200)
    assert "key" not in [key for _, key, _ in versions(bucket)]
    assert index_rows_read(bucket.server, postgres, database, "history") < 200 * 15


def test_aborting_one_of_many_uploads_reads_few_rows(new_server, postgres, database):
    bucket = Client(new_server(database).start(), "photos")
    Multipart.start(bucket, "first")
    postgres.sql("ALTER TABLE uploads SET (autovacuum_enabled = off); ANALYZE uploads", database)
    for _ in range(12):
        Multipart.start(bucket, "small").abort().ok()
    for upload in [Multipart.start(bucket, f"key{n}") for n in range(200)][::-1]:
        upload.abort().ok()
    assert index_rows_read(bucket.server, postgres, database, "uploads") < 200 * 15
