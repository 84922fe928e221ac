"""Which of the server's threads give up their right to interrupt others."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from support.digests import KIB, MIB, data, etag
from support.tools import wait_for

NICER = 5
CLIENTS = 8


@pytest.fixture
def bucket(serve):
    return serve(wrapper=["nice", "-n", str(NICER)])


def batch_threads(bucket):
    """The name and niceness of each."""
    found = set()
    for task in Path(f"/proc/{bucket.server.process.pid}/task").iterdir():
        with suppress(ProcessLookupError, FileNotFoundError):
            if os.sched_getscheduler(int(task.name)) == os.SCHED_BATCH:
                found.add(((task / "comm").read_text().strip(), os.getpriority(os.PRIO_PROCESS, int(task.name))))
    return found


def upload_together(bucket, size):
    body = data(size)
    with ThreadPoolExecutor(CLIENTS) as pool:
        etags = set(pool.map(lambda n: bucket.put(f"key{n}", body).ok().header("ETag"), range(4 * CLIENTS)))
    assert etags == {etag(body)}
    assert bucket.read("key0") == body


def test_lone_uploads_and_small_ones_keep_the_usual_scheduling(bucket):
    upload_together(bucket, 4 * KIB)
    for number in range(4):
        bucket.put(f"lone{number}", data(2 * MIB)).ok()
    assert not batch_threads(bucket)


def test_a_crowd_is_written_by_batch_threads_of_the_servers_own_niceness(bucket):
    def after_a_crowd():
        upload_together(bucket, 4 * MIB)
        return batch_threads(bucket)

    assert wait_for("a batch thread", after_a_crowd) == {("bulk", min(os.nice(0) + NICER, 19))}
