"""A pod that gets another user id, and keeps its group, keeps its volume."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

from durability.commands import refusal_to_start, wait_for_blobs
from support.client import Client
from support.digests import data
from support.keys import configuration
from support.operations import ENCRYPTION, LARGE, storage_class
from support.server import Server
from support.tools import binary, released, tool

GROUP = 61000


@pytest.fixture
def run_as(cleanup):
    """Gives `run_as(user, program)`: an unstarted server on volumes that are set up as for an `fsGroup`."""
    # Other users cannot enter pytest's directories.
    home = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    home.chmod(0o755)
    for volume in (home / "data", home / "warm"):
        volume.mkdir()
        os.chown(volume, 0, GROUP)
        volume.chmod(0o2775)

    def run_as(user, program, umask="022"):
        copy = Path(shutil.copy(program, home / f"uploader-{len(list(home.iterdir()))}"))
        wrapper = [tool("setpriv"), f"--reuid={user}", f"--regid={user}", f"--groups={GROUP}"]
        wrapper += ["sh", "-c", f'umask {umask} && exec "$@"', "sh"]
        config, args = configuration({"name": "photos"}), ["--warm-dir", home / "warm"]
        server = Server(home, config, args=args, wrapper=wrapper, program=copy)
        cleanup.callback(server.kill)
        return server

    return run_as


def store(server, name):
    bucket = Client(server, "photos")
    bucket.put(name, data(LARGE), {ENCRYPTION: "AES256"}).ok()
    bucket.put(f"{name} warm", data(LARGE), storage_class(bucket, "WARM")).ok()
    server.kill()


def assert_can_go_on(server):
    bucket = Client(server.start(), "photos")
    for key in ("first", "first warm"):
        assert bucket.read(key) == data(LARGE)
        bucket.delete(key).ok()
    wait_for_blobs(server, 0)
    store(server, "second")


def test_another_user_of_the_group_goes_on(run_as):
    store(run_as(61001, binary("uploader")).start(), "first")
    assert_can_go_on(run_as(61002, binary("uploader")))


def test_what_the_earlier_release_wrote_is_opened_to_the_group_by_its_owner(run_as):
    store(run_as(61001, released("uploader")).start(), "first")
    refusal = refusal_to_start(run_as(61002, binary("uploader")))
    assert f"belongs to user 61001 and group {GROUP}, and user 61002 may not write" in refusal
    assert run_as(61001, binary("uploader")).start().stop() == 0
    assert_can_go_on(run_as(61002, binary("uploader")))


def test_a_umask_that_shuts_the_group_out_stands(run_as):
    server = run_as(61001, binary("uploader"), umask="077")
    store(server.start(), "first")
    assert [path for path in server.start().data_dir.rglob("*") if path.stat().st_mode & 0o077] == []
