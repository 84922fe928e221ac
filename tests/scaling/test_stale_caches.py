"""On a shared volume, a file that seems damaged for a moment is looked at again. Lasting damage is still reported.

No real cache can be made to hold each of these views on demand, so the file itself changes. test_shared_volume.py has
the real thing.
"""

import threading
from contextlib import contextmanager

import pytest

from scaling.fleet import maintain
from support.checks import assert_error
from support.client import Client
from support.digests import data
from support.operations import LARGE
from support.signing import OBS

BODY = data(LARGE)
VIEWS = {
    "missing": lambda file: file.unlink(),
    "short": lambda file: file.write_bytes(file.read_bytes()[:100_000]),
    "zeros": lambda file: file.write_bytes(bytes(file.stat().st_size)),
}


@pytest.fixture
def bucket(new_server, database, tmp_path):
    bucket = Client(new_server(database, args=["--warm-dir", tmp_path / "warm"]).start(), "photos", OBS)
    bucket.put("key", BODY).ok()
    return bucket


@contextmanager
def for_a_moment(bucket, view, seconds=0.7):
    [file] = bucket.server.bodies()
    stored = file.read_bytes()
    VIEWS[view](file)
    refresh = threading.Timer(seconds, file.write_bytes, [stored])
    refresh.start()
    yield
    refresh.join()


@pytest.mark.parametrize("view", VIEWS)
def test_a_download_waits_for_the_true_file(bucket, view):
    with for_a_moment(bucket, view):
        assert bucket.read("key") == BODY
    assert bucket.server.metric("stowage_damaged_reads_total") == 0


def test_so_does_a_move_to_another_tier(bucket, tmp_path):
    with for_a_moment(bucket, "short"):
        headers = {"x-obs-metadata-directive": "REPLACE_NEW", "x-obs-storage-class": "WARM"}
        bucket.put("key", headers=headers, query="metadata").ok()
    assert bucket.server.blobs(tmp_path / "warm")
    assert bucket.read("key") == BODY


def test_so_do_verify_and_backup(bucket, database, tmp_path):
    volumes = (bucket.server.data_dir, database, *bucket.server.args)
    with for_a_moment(bucket, "short", seconds=2):
        maintain("verify", *volumes)
    with for_a_moment(bucket, "short", seconds=3):
        maintain("backup", *volumes, "--to", tmp_path / "copy")
    assert [file.read_bytes() for file in bucket.server.blobs(tmp_path / "copy")] == [
        bucket.server.bodies()[0].read_bytes()
    ]


def test_lasting_damage_is_reported_once(bucket):
    VIEWS["zeros"](*bucket.server.bodies())
    assert_error(bucket.get("key"), 500, "InternalError")
    assert bucket.server.metric("stowage_damaged_reads_total") == 1
