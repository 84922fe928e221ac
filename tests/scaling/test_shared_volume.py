"""Two servers on a network file system, each with a mount of its own, as on two nodes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from engines.gluster import Gluster
from engines.network import network
from support.checks import assert_error
from support.client import Client
from support.digests import MIB, data
from support.operations import LARGE, copy_source
from support.tools import wait_for


@pytest.fixture(scope="module")
def hosts():
    with network() as hosts:
        yield hosts


@pytest.fixture(scope="module")
def volume(hosts, tmp_path_factory):
    return Gluster(hosts, tmp_path_factory.mktemp("gluster"))


@pytest.fixture
def mounts(hosts, volume, tmp_path):
    with (
        volume.mount(hosts.add_host(), tmp_path / "one") as one,
        volume.mount(hosts.add_host(), tmp_path / "other") as other,
    ):
        yield one, other


@pytest.fixture
def pair(mounts, new_server, database, tmp_path):
    servers = [new_server(database, data_dir=mount.path / tmp_path.name) for mount in mounts]
    return [Client(server.start(), "photos") for server in servers]


def upload_while_watched(writer, reader, key, body):
    """Before the end, the reader's node looks at the file, as a monitoring agent might, and caches what it sees."""
    request, before = writer.signed("PUT", key, body), set(writer.server.blobs())
    with writer.connect() as connection:
        connection.write(request.head() + body[:-1000])
        [file] = wait_for("the upload's file", lambda: set(writer.server.blobs()) - before)
        assert len((reader.server.data_dir / file.relative_to(writer.server.data_dir)).read_bytes()) < len(body)
        connection.offer(body[-1000:])
        connection.read().ok()


def test_fresh_objects_are_read_whole_through_a_mount_that_saw_them_unfinished(pair):
    writer, reader = pair
    for size in (LARGE, MIB):
        upload_while_watched(writer, reader, "read", data(size))
        assert reader.read("read") == data(size)
    upload_while_watched(writer, reader, "source", data(MIB))
    reader.put("copy", headers=copy_source(reader, "source")).ok()
    assert writer.read("copy") == data(MIB)
    assert reader.server.metric("stowage_damaged_reads_total") == 0


def test_a_replica_whose_mount_dies_is_not_ready_and_the_other_serves(pair, mounts):
    lost, other = pair
    lost.put("before", data(LARGE)).ok()
    mounts[0].kill()

    wait_for("the replica to turn unready", lambda: lost.server.admin("/readyz").status == 503)
    assert "not connected" in lost.server.status()["volumeError"]
    assert lost.server.metric("stowage_volume_up") == 0
    lost.server.admin("/healthz").ok(200)
    assert_error(lost.get("before"), 503, "ServiceUnavailable")
    assert_error(lost.put("refused", data(LARGE)), 503, "ServiceUnavailable")
    assert lost.server.metric("stowage_damaged_reads_total") == 0

    other.server.admin("/readyz").ok(200)
    assert other.server.status()["volumeError"] is None
    other.put("after", data(MIB)).ok()
    assert other.keys() == ["after", "before"]
    assert (other.read("before"), other.read("after")) == (data(LARGE), data(MIB))
    other.delete("before").ok()
    wait_for("the deleted file to go", lambda: len(other.server.bodies()) == 1, timeout=60)


def test_replicas_that_upload_and_delete_agree_on_the_epoch_and_free_the_space(pair, postgres, database):
    epochs = set()

    def churn(worker):
        writer, reader = pair[worker % 2], pair[1 - worker % 2]
        while len(epochs) < 6:
            body = data(LARGE, worker)
            writer.put(f"key{worker}", body).ok()
            assert reader.read(f"key{worker}") == body
            reader.delete(f"key{worker}").ok()
            epochs.add((writer.server.data_dir / "epoch").read_text())

    wait_for("the first epoch", lambda: all((client.server.data_dir / "epoch").exists() for client in pair))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(churn, range(4)))
    wait_for("the files to go", lambda: postgres.sql("SELECT count(*) FROM loose", database) == "0", timeout=60)
    for client in pair:
        assert "--accept-catalog" not in client.server.stderr
    assert pair[0].server.blobs() == []
