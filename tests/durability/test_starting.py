"""A server that must not start says why in its last line, and harms nothing."""

import errno
import fcntl
import json
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from durability.commands import assert_names_damage, refusal_to_start, uploader, verify
from support.digests import MIB, data
from support.keys import configuration
from support.operations import LARGE, storage_class
from support.server import Server
from support.tools import binary, make_certificate, tool, wait_for

CONFIG = configuration({"name": "photos"})


def contents(directory):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in directory.rglob("*")}


@pytest.fixture
def used(serve):
    """A stopped server that has stored something."""
    bucket = serve()
    bucket.put("key", data(LARGE)).ok()
    assert bucket.server.stop() == 0
    return bucket.server


def test_a_newer_format_is_refused_untouched(used, tmp_path):
    (used.data_dir / "stowage.json").write_text(json.dumps({"format": 4, "everything else": "is different"}))
    before = contents(used.data_dir)
    assert "has format 4, which is newer" in refusal_to_start(used)
    for outcome in (verify(used.data_dir), uploader("backup", "--data-dir", used.data_dir, "--to", tmp_path / "copy")):
        assert (outcome.returncode, "has format 4, which is newer" in outcome.stderr) == (1, True), outcome
    assert contents(used.data_dir) == before


def test_a_second_server_is_refused_and_the_first_goes_on(serve, tmp_path):
    bucket, body = serve(), data(LARGE)
    with bucket.connect() as connection:
        connection.write(bucket.signed("PUT", "key", body).head() + body[:-1])
        second = Server(tmp_path, CONFIG, data_dir=bucket.server.data_dir)
        assert f"another server is using {bucket.server.data_dir}" in refusal_to_start(second)
        connection.write(body[-1:])
        connection.read().ok()
    assert bucket.read("key") == body


@pytest.mark.parametrize("name", ["catalog.db", "stowage.json"])
@pytest.mark.parametrize("content", [None, b"", b"garbage" * 1000], ids=["missing", "empty", "garbage"])
def test_a_directory_without_its_catalog_or_marker_never_passes_for_an_empty_one(used, name, content):
    file = used.data_dir / name
    file.unlink() if content is None else file.write_bytes(content)
    blobs = contents(used.data_dir / "blobs")
    assert str(used.data_dir) in refusal_to_start(used)
    assert contents(used.data_dir / "blobs") == blobs


def test_a_tier_that_is_in_use_must_be_given_and_be_this_directorys_own(serve, tmp_path):
    bucket = serve(args=["--warm-dir", tmp_path / "own"])
    bucket.put("key", b"content", storage_class(bucket, "WARM")).ok()
    serve(args=["--warm-dir", tmp_path / "foreign"])
    bucket.server.stop()
    for args, cause in [
        ([], "give that directory as --warm-dir"),
        (["--warm-dir", tmp_path / "unmounted"], "give that directory as --warm-dir"),
        (["--warm-dir", tmp_path / "foreign"], "--warm-dir belongs to another data directory"),
    ]:
        bucket.server.args = args
        assert cause in refusal_to_start(bucket.server)


def test_tiers_that_have_been_swapped_are_refused(serve, tmp_path):
    bucket = serve(args=["--warm-dir", tmp_path / "a", "--cold-dir", tmp_path / "b"])
    bucket.server.args = swapped = ["--warm-dir", tmp_path / "b", "--cold-dir", tmp_path / "a"]
    bucket.server.restart()
    bucket.put("key", b"content", storage_class(bucket, "WARM")).ok()
    bucket.server.stop()
    bucket.server.args = ["--warm-dir", tmp_path / "a", "--cold-dir", tmp_path / "b"]
    assert "--warm-dir is the other tier's directory" in refusal_to_start(bucket.server)
    bucket.server.args = swapped
    bucket.server.start()
    assert bucket.read("key") == b"content"


def test_a_lost_tier_can_be_given_up_once(serve, tmp_path):
    bucket = serve(args=["--warm-dir", tmp_path / "warm"])
    bucket.put("lost", b"lost", storage_class(bucket, "WARM")).ok()
    bucket.put("kept", data(LARGE)).ok()
    bucket.server.stop()
    shutil.rmtree(tmp_path / "warm")
    bucket.server.args += refusal_to_start(bucket.server).split()[-2:]
    bucket.server.start()
    assert bucket.read("kept") == data(LARGE)
    bucket.put("new", b"new", storage_class(bucket, "WARM")).ok()
    assert_names_damage(verify(bucket.server.data_dir, *bucket.server.args[:2]), "photos/lost")

    bucket.server.stop()
    (tmp_path / "warm").rename(tmp_path / "not mounted")
    assert "give that directory as --warm-dir" in refusal_to_start(bucket.server)


def test_a_read_only_volume_is_named(make_disk, serve):
    disk = make_disk(64 * MIB)
    bucket = serve(data_dir=disk.root)
    bucket.put("key", data(LARGE)).ok()
    bucket.server.stop()
    disk.unmount()
    disk.mount("ro")
    refusal = refusal_to_start(bucket.server)
    assert str(disk.root) in refusal
    assert "Read-only file system" in refusal


@pytest.mark.parametrize("error", [errno.EPERM, errno.EOPNOTSUPP])
def test_a_file_system_without_hard_links_is_named(faults, tmp_path, error):
    with faults.inject("link", "*", error):
        assert "has no hard links" in refusal_to_start(Server(tmp_path, CONFIG, env=faults.env))


def test_a_data_directory_that_is_a_file_is_named(tmp_path):
    (tmp_path / "data").touch()
    refusal = refusal_to_start(Server(tmp_path, CONFIG))
    assert str(tmp_path / "data") in refusal
    assert "Not a directory" in refusal


def test_an_address_in_use_is_named_with_its_flag(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = Server(tmp_path, CONFIG)
        server.port = taken.getsockname()[1]
        refusal = refusal_to_start(server)
    assert all(part in refusal for part in (f"127.0.0.1:{server.port}", "--listen", "in use")), refusal


def test_a_missing_configuration_file_is_named_and_no_data_directory_is_made(tmp_path):
    server = Server(tmp_path, None, args=["--config", tmp_path / "absent.yaml"])
    assert f"cannot read {tmp_path}/absent.yaml" in refusal_to_start(server)
    assert not server.data_dir.exists()


def test_tls_files_that_do_not_fit_are_named(tmp_path, tmp_path_factory):
    (certificate, key), (_, other) = (make_certificate(tmp_path_factory.mktemp("tls")) for _ in range(2))
    for files, cause in [
        ((key, key), f"{key} holds no PEM certificate"),
        ((certificate, certificate), f"{certificate} holds no PEM private key"),
        ((certificate, other), f"{other} does not go with {certificate}"),
    ]:
        assert cause in refusal_to_start(Server(tmp_path, CONFIG, args=["--tls-cert", files[0], "--tls-key", files[1]]))


def test_verify_does_not_pass_a_directory_that_holds_no_store(tmp_path):
    outcome = verify(tmp_path)
    assert (outcome.returncode, "is not a Stowage data directory" in outcome.stderr) == (1, True), outcome
    assert list(tmp_path.iterdir()) == []


def test_a_containers_first_process_ends_on_sigterm_before_it_serves(used):
    # `verify` waits for this lock, and the kernel drops a signal that process 1 has no handler for.
    with (used.data_dir / "sweep.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        command = [tool("unshare"), "--pid", "--kill-child", binary("uploader"), "verify", "--data-dir", used.data_dir]
        with subprocess.Popen(command) as container:
            try:
                children = Path(f"/proc/{container.pid}/task/{container.pid}/children")
                first = wait_for("the first process", lambda: children.read_text().strip())
                waiting = f"-> FLOCK  ADVISORY  WRITE {first} "
                wait_for("it to wait for the lock", lambda: waiting in Path("/proc/locks").read_text())
                os.kill(int(first), signal.SIGTERM)
                assert container.wait(timeout=10) == 128 + signal.SIGTERM
            finally:
                container.kill()
