"""Power cuts under load. POWER_CUTS sets how many; `make soak` asks for 200, and sets PORTABLE for that build."""

import os
import random
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import pairwise

import pytest

from durability.commands import assert_sound, put_slowly, verify, wait_for_blobs
from durability.faults import BLOBS, CATALOG, SKIP
from durability.workload import Lost, Workload
from support.digests import MIB, data
from support.operations import ENCRYPTION, LARGE, SMALLEST_FILE
from support.packs import CROWD, clear, crowded, places
from support.server import Server
from support.tools import wait_for
from support.tus import Tus

ROUNDS = int(os.environ.get("POWER_CUTS", "5"))
MAKES_PACKS = "PORTABLE" not in os.environ


def cut_under_load(disk, workload, changes, start=Server.start, packing=False):
    def cut():
        disk.cut_power()
        workload.bucket.server.kill()

    goal = workload.acknowledged().total() + changes
    with crowded(workload.bucket.server) if packing else nullcontext(), workload.running(then=cut):
        wait_for("the writers", lambda: workload.acknowledged().total() >= goal, timeout=90)
    power_on(disk, workload.bucket.server, start)


def power_on(disk, server, start=Server.start):
    server.kill()
    disk.unmount()
    disk.mount()
    start(server)


def start_whatever_is_left(server):
    """A catalog that has lost commits may have lost an epoch too."""
    server.args = " ".join(re.findall(r"--accept-catalog \w+", verify(server.data_dir).stdout)).split()
    server.start()


@pytest.mark.timeout(60 + 30 * ROUNDS)
def test_every_acknowledged_change_survives_and_no_space_leaks(make_disk, serve):
    disk = make_disk(512 * MIB)
    bucket = serve(data_dir=disk.root)
    free, workload = disk.free(), Workload(bucket)
    packed = set()
    for number in range(ROUNDS):
        cut_under_load(disk, workload, changes=random.randrange(30, 120), packing=MAKES_PACKS and number % 2 == 1)
        workload.check()
        packed |= {place for key, place in places(bucket.server).items() if key != CROWD}
    acknowledged = workload.acknowledged()
    print(f"{ROUNDS} power cuts, {acknowledged.total()} acknowledged changes: {dict(acknowledged)}")
    print(f"{len(packed)} objects lay in packs at a cut")
    assert bool(packed) == MAKES_PACKS
    assert acknowledged.keys() == {"put", "form", "append", "delete", "initiate", "part", "complete"}
    assert_sound(verify(disk.root))

    # A leak from any round would still be there.
    for key in bucket.keys(prefix=""):
        bucket.delete(key).ok()
    if MAKES_PACKS:
        clear(bucket.server)
    wait_for_blobs(bucket.server, 0)
    bucket.server.restart()
    wait_for("the space to come back", lambda: disk.free() > free - 2 * MIB)


@pytest.mark.parametrize("files", [CATALOG, BLOBS], ids=["catalog", "blobs"])
def test_the_loss_is_noticed_when_a_sync_is_removed(make_disk, serve, faults, files):
    disk = make_disk(512 * MIB)
    workload = Workload(serve(data_dir=disk.root, env=faults.env))
    with faults.inject("sync", files, SKIP):
        cut_under_load(disk, workload, changes=60, start=start_whatever_is_left)
    with pytest.raises(Lost):
        workload.check()


def test_files_made_ahead_keep_what_they_were_given_and_the_unused_ones_go(make_disk, serve):
    disk = make_disk(512 * MIB)
    bucket, keys, made_ahead = serve(data_dir=disk.root), [], set()

    def has_used_some_and_has_more():
        more = [str(len(keys) + number) for number in range(64)]
        list(pool.map(lambda key: put_slowly(bucket, key, data(SMALLEST_FILE, key)).ok(), more))
        keys.extend(more)
        bodies = set(bucket.server.bodies())
        spare = set(bucket.server.blobs()) - bodies
        made_ahead.update(spare)
        return made_ahead & bodies and spare

    with ThreadPoolExecutor(32) as pool:
        wait_for("files to be made ahead", has_used_some_and_has_more)
    disk.cut_power()
    power_on(disk, bucket.server)
    assert all(bucket.read(key) == data(SMALLEST_FILE, key) for key in keys)
    own = len(keys) - len(packed := places(bucket.server))
    wait_for_blobs(bucket.server, own + len({place.pack for place in packed.values()}))


def test_the_very_first_upload_survives_with_its_directories_and_its_master_key(make_disk, serve):
    disk = make_disk(128 * MIB)
    bucket = serve(data_dir=disk.root / "made/on/start")
    bucket.put("first", data(LARGE), {ENCRYPTION: "AES256"}).ok()
    disk.cut_power()
    power_on(disk, bucket.server)
    assert bucket.read("first") == data(LARGE)


def test_every_offset_that_tus_has_answered_survives(make_disk, serve):
    disk, body = make_disk(128 * MIB), data(3 * LARGE)
    bucket = serve(data_dir=disk.root)
    upload = Tus.start(bucket, "key", len(body), {ENCRYPTION: "AES256"})
    for start, end in pairwise((0, 0, 5, LARGE, len(body))):
        upload.patch(start, body[start:end]).ok(204)
        disk.cut_power()
        power_on(disk, bucket.server)
        assert upload.offset() == end
    assert bucket.read("key") == body
    assert_sound(verify(disk.root))
