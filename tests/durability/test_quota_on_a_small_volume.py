"""The volume bounds a bucket's records: they cannot fill it, and ordinary objects still fill the quota."""

import itertools
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.checks import assert_error
from support.digests import KIB, MIB, data
from support.operations import HEAVY
from support.tools import wait_for

SIZE = 64 * MIB
MEASURED_AGAIN = 0.5
"""The volume is measured five times a second."""


def fill_with_records(bucket):
    for number in itertools.count():
        if (answer := bucket.put(f"heavy/{number}", b"", HEAVY)).code:
            return answer


@pytest.mark.parametrize(("quota", "stored"), [(16, 0), (40, 28), (1000, 0)])
def test_records_stop_before_the_volume_is_full(make_disk, serve, quota, stored):
    bucket = serve({"limits": {"quota": quota * MIB}}, data_dir=make_disk(SIZE).root)
    for number in range(stored):
        bucket.put(f"large/{number}", data(MIB)).ok()
    time.sleep(MEASURED_AGAIN)
    refusal = fill_with_records(bucket)
    assert_error(refusal, 403, "InsufficientStorageSpace")
    assert refusal.text("Message").endswith("or grow the volume.")

    other = bucket.using(name="other")
    other.put().ok()
    other.put("key", data(256 * KIB)).ok()


def test_a_body_on_its_way_takes_nothing_from_the_records(make_disk, serve):
    bucket = serve({"limits": {"quota": 18 * MIB}}, data_dir=make_disk(SIZE).root)
    while bucket.server.usage("photos")["overhead"]["records"] < 10 * MIB:
        bucket.put(f"heavy/{uuid.uuid4()}", b"", HEAVY).ok()
    request = bucket.signed("PUT", "large", data(14 * MIB))
    with bucket.connect() as connection:
        connection.write(request.head() + request.body[:-1])
        wait_for("it to be written", lambda: sum(path.stat().st_size for path in bucket.server.bodies()) > 13 * MIB)
        time.sleep(MEASURED_AGAIN)
        bucket.put("small", b"x").ok()
        connection.write(request.body[-1:])
        connection.read().ok()


def test_small_encrypted_objects_fill_a_quota_of_a_quarter_of_the_volume(make_disk, serve):
    quota, body = 32 * MIB, data(4 * KIB)
    settings = {"limits": {"quota": quota}, "defaults": {"encryption": "AES256"}}
    bucket = serve(settings, data_dir=make_disk(2 * SIZE).root)
    headers = {"Content-Type": "application/json", "Cache-Control": "max-age=3600", "x-*-meta-mtime": "1700000000.25"}

    def put(_):
        return bucket.put(f"users/{uuid.uuid4()}/{uuid.uuid4()}.json", body, headers)

    with ThreadPoolExecutor(8) as pool:
        assert {answer.code for answer in pool.map(put, range(quota // len(body)))} == {None}
    assert "exceed the bucket's quota" in put(0).text("Message")
