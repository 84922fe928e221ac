"""A request for a little of an object of many parts reads few of its rows, and gets the right bytes."""

import random
from itertools import accumulate

import pytest

from scaling.rows_read import index_rows_read
from support.checks import assert_denied, assert_error
from support.client import Client
from support.digests import data
from support.operations import SMALLEST_PART, Multipart, append, copy_source
from support.signing import OBS

PARTS = 300


def upload_in_parts(bucket, count):
    """Parts of unequal sizes, with gaps between their numbers."""
    bodies = [data(SMALLEST_PART + index % 7 * 1000, index) for index in range(count)]
    upload = Multipart.start(bucket, "key")
    upload.complete([(3 * n + 2, upload.part(3 * n + 2, body).ok()["ETag"]) for n, body in enumerate(bodies)]).ok()
    return bodies


def read_range(bucket, start, end):
    return bucket.get("key", {"Range": f"bytes={start}-{end - 1}"}).ok(206).body


def test_small_requests_read_few_rows(new_server, postgres, database):
    bucket = Client(new_server(database).start(), "photos", OBS)
    bodies = upload_in_parts(bucket, PARTS)
    whole, etag = b"".join(bodies), bucket.head("key")["ETag"]
    copy, starts = Multipart.start(bucket, "copy"), range(0, len(whole) - 100, len(whole) // 10)
    before = index_rows_read(bucket.server, postgres, database, "segments")

    bucket.server.start()
    assert bucket.head("key").ok()["Content-Length"] == str(len(whole))
    assert bucket.head("key", {"Range": "bytes=5-9"}).ok(206)["Content-Length"] == "5"
    bucket.get("key", {"If-None-Match": etag}).ok(304)
    assert_error(bucket.get("key", {"If-Match": '"other"'}), 412, "PreconditionFailed")
    assert_denied(bucket.by(None).get("key"))
    bucket.put("key", headers={"x-obs-metadata-directive": "REPLACE_NEW", "x-obs-meta-a": "b"}, query="metadata").ok()
    assert index_rows_read(bucket.server, postgres, database, "segments") == before

    bucket.server.start()
    for number, start in enumerate(starts, 1):
        assert read_range(bucket, start, start + 100) == whole[start : start + 100]
        assert bucket.get("key", query={"partNumber": str(number * 29)}).ok(206).body == bodies[number * 29 - 1]
        source = copy_source(bucket, "key") | {"x-obs-copy-source-range": f"bytes={start}-{start + 99}"}
        copy.part(number, headers=source).ok()
        ends = bucket.get("key", {"Range": "bytes=0-99,-100"}).ok(206).body
        assert whole[:100] in ends
        assert whole[-100:] in ends
    # The first of them learns where the parts lie.
    assert index_rows_read(bucket.server, postgres, database, "segments") - before < PARTS + 4 * len(starts) * 50


def test_every_range_and_page_of_parts_is_right(replicas):
    [bucket] = replicas(1)
    bodies = upload_in_parts(bucket, 49)
    whole = b"".join(bodies)
    for edge in accumulate(map(len, bodies[:-1])):
        for start, end in ((edge - 1, edge), (edge, edge + 1), (edge - 1, edge + 1)):
            assert read_range(bucket, start, end) == whole[start:end]
    assert read_range(bucket, 1, len(whole)) == whole[1:]
    for marker, limit in ((0, 1), (15, 2), (16, 16), (30, 1000), (49, 5), (900, 5), (7, 0)):
        asked = {"object-attributes": "ObjectParts", "part-number-marker": marker, "max-parts": limit}
        page = bucket.get("key", {f"x-amz-{name}": str(value) for name, value in asked.items()}, "attributes").ok()
        listed = [(str(number), str(len(body))) for number, body in enumerate(bodies, 1)][marker : marker + limit]
        assert list(zip(page.texts("*/Part/PartNumber"), page.texts("*/Part/Size"), strict=True)) == listed


def test_ranges_follow_the_appends_of_another_server(replicas):
    writer, reader = (client.using(scheme=OBS) for client in replicas(2))
    whole, choose = b"", random.Random(1)
    for number in range(100):
        body = data(choose.choice([0, 1, 50]) if number else 10, number)
        append(writer, "key", body, position=len(whole)).ok()
        whole += body
        start = choose.randrange(len(whole))
        if number % 25 < 10:
            assert read_range(reader, start, len(whole)) == whole[start:]


@pytest.mark.parametrize("lost", [3, 20, 38])
def test_a_lost_row_does_not_shift_the_bytes_after_it(replicas, postgres, database, lost):
    bucket = replicas(1)[0].using(scheme=OBS)
    for number in range(40):
        append(bucket, "key", bytes([number]), position=number).ok()
    assert read_range(bucket, lost, lost + 1) == bytes([lost])
    postgres.sql(f"DELETE FROM segments WHERE id % 16384 = {lost}", database)
    assert_error(bucket.get("key", {"Range": f"bytes={lost}-{lost}"}), 500, "InternalError")
