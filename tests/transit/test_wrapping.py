"""Master keys that a real OpenBao wraps."""

import base64
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from durability.commands import assert_sound, uploader, verify
from support.checks import assert_error
from support.client import Client
from support.digests import b64, data
from support.operations import kms, kms_key_header
from support.tools import free_port, released, wait_for
from transit.steps import config, copies, fill, holds, wait_wrapped, waiting_for_kms

KEYRING = {"active": "mine", "keys": {"mine": b64(data(32, "mine"))}}


def files_with(directory, key):
    forms = (key.encode(), base64.b64decode(key), base64.b64decode(key).hex().encode())
    return [file for file in directory.rglob("*") if file.is_file() and any(it in file.read_bytes() for it in forms)]


def plaintext(bao, transit, ciphertext):
    return bao("write", "-field=plaintext", f"transit/decrypt/{transit['key']}", f"ciphertext={ciphertext}")


def refused_edit(server, edited):
    server.write_config(json.dumps(edited))
    return wait_for("the refusal", lambda: server.status()["configError"])


def test_with_the_key_revoked_a_restarted_server_decrypts_nothing_and_with_it_back_everything(serve, bao, transit):
    photos = serve(config(transit))
    server, objects = photos.server, fill(photos)
    [(ciphertext, _)] = copies(server).values()
    assert files_with(server.directory, plaintext(bao, transit, ciphertext)) == []

    assert server.samples("stowage_kms_failing") == [({}, 0)]
    with bao.without_key(transit["key"]):
        server.configure(config(transit))
        wait_for("the alarm", lambda: server.metric("stowage_kms_failing") == 1)
        objects |= fill(photos)
        assert holds(photos, objects)
        assert server.stop() == 0
        assert "encryption key not found" in waiting_for_kms(server)
        with pytest.raises(ConnectionRefusedError):
            photos.get(next(iter(objects)))
        assert verify(server.data_dir, "--config", server.config_file).returncode == 1
    server.wait_until_listening()
    assert holds(photos, objects)
    assert_sound(verify(server.data_dir, "--config", server.config_file))
    assert Path(transit["tokenFile"]).read_text().split(".")[1] not in server.stderr

    assert "Keep encryption.transit" in refused_edit(server, config(None))
    server.restart()
    for answer in (photos.get(next(iter(objects))), photos.put("new", b"new")):
        assert_error(answer, 400, "KMS.NotFoundException")
    assert "put encryption.transit back" in server.status()["warnings"][0]
    assert not (server.data_dir / "master-key").exists()


@pytest.mark.parametrize("how", ["reload", "restart", "from format 1"])
def test_a_generated_key_moves_over_and_no_object_is_rewritten(serve, transit, how):
    photos = serve(config(None), program=released("uploader") if how == "from format 1" else None)
    server, objects = photos.server, fill(photos)
    key, bodies = (server.data_dir / "master-key").read_text().strip(), {it: it.read_bytes() for it in server.bodies()}
    server.program = None
    if how == "reload":
        server.configure(config(transit))
    else:
        server.write_config(json.dumps(config(transit)))
        server.restart()
    wait_for("the plain key to go", lambda: not list(server.data_dir.glob("master-key*")))
    server.restart()
    assert holds(photos, objects)
    assert ({it: it.read_bytes() for it in server.bodies()}, files_with(server.data_dir, key)) == (bodies, [])
    assert ":key/transit-" in photos.put("new", b"new", kms(photos)).ok()[kms_key_header(photos)]


def test_a_keyring_can_go_only_once_it_is_wrapped_and_can_be_had_back(serve, bao, transit):
    photos = serve(config(None, keyring=KEYRING))
    server, objects = photos.server, fill(photos)
    assert "Keep it in the keyring until" in refused_edit(server, config(transit))
    server.configure(config(transit, keyring=KEYRING))
    assert "mine" in wait_wrapped(server)
    server.configure(config(transit))
    objects |= fill(photos)
    server.restart()
    assert holds(photos, objects)

    keys = {name: plaintext(bao, transit, ciphertext) for name, (ciphertext, _) in copies(server).items()}
    server.configure(config(None, keyring={"active": "mine", "keys": keys}))
    with bao.without_key(transit["key"]):
        server.restart()
        assert holds(photos, objects)


def test_a_key_that_cannot_be_unwrapped_again_is_not_taken_for_wrapped(serve, bao, transit):
    photos = serve(config(None))
    server, objects = photos.server, fill(photos)
    bao.allow(transit["key"], ["encrypt"])
    server.configure(config(transit))
    assert "/decrypt/" in wait_for("the failure", lambda: server.status()["transit"]["error"])
    assert server.status()["transit"]["plainKeys"] == ["default"]
    server.configure(config(None))
    server.restart()
    assert holds(photos, objects)


def test_rotation_rewraps_and_another_key_takes_over_from_memory(serve, bao, transit):
    photos = serve(config(transit))
    server, objects = photos.server, fill(photos)
    bao("write", "-f", f"transit/keys/{transit['key']}/rotate")
    # Nothing prompts it: the next round comes within a minute.
    wait_for("the rewrap", lambda: "rewrapped the master keys" in server.stderr, timeout=70)
    assert [ciphertext[:9] for ciphertext, _ in copies(server).values()] == ["vault:v2:"]
    bao.write(f"transit/keys/{transit['key']}/config", min_decryption_version=2)
    assert holds(photos.using(server=server.restart()), objects)

    other = bao.new_key()
    server.configure(config(other))
    wait_for("the move", lambda: all(by.endswith(other["key"]) for _, by in copies(server).values()))
    with bao.without_key(transit["key"]):
        assert holds(photos.using(server=server.restart()), objects)


def test_a_key_that_was_made_again_under_its_name_gets_nothing_from_memory(serve, bao, transit):
    server = serve(config(transit)).server
    before = copies(server)
    with bao.without_key(transit["key"]):
        bao("write", "-f", f"transit/keys/{transit['key']}")
        server.configure(config(transit))
        wait_for("the failure", lambda: server.status()["transit"]["error"])
        assert copies(server) == before


@pytest.mark.parametrize(
    ("mistake", "says"),
    [
        ({"role": "nobody"}, "cannot log in as nobody"),
        ({"mount": "elsewhere"}, "/v1/elsewhere/encrypt/"),
        ({"tokenFile": "/nonexistent/token"}, "cannot read /nonexistent/token"),
        ({"address": f"https://127.0.0.1:{free_port()}"}, "Connection refused"),
        ({"ca": None}, "invalid peer certificate"),
    ],
    ids=["role", "mount", "tokenFile", "address", "ca"],
)
def test_a_starting_server_names_the_mistake_and_follows_its_correction(serve, transit, mistake, says):
    photos = serve(config(transit | mistake), start=False)
    assert says in waiting_for_kms(photos.server)
    photos.server.write_config(json.dumps(config(transit)))
    photos.server.wait_until_listening()
    assert holds(photos, fill(photos))


def test_a_token_of_the_kms_serves_in_place_of_a_login_and_a_login_leaves_none(serve, bao, transit, tmp_path):
    accessors = bao("list", "auth/token/accessors")
    photos = serve(config(transit))
    objects = fill(photos)
    wait_for("the logout", lambda: bao("list", "auth/token/accessors") == accessors)

    (file := tmp_path / "token").write_text(bao("token", "create", "-field=token", f"-policy={transit['key']}"))
    by_token = {name: transit[name] for name in ("address", "key", "ca")} | {"tokenFile": str(file)}
    photos.server.write_config(json.dumps(config(by_token)))
    assert holds(photos.using(server=photos.server.restart().restart()), objects)


def test_a_copy_needs_the_kms_too(serve, transit, tmp_path):
    photos = serve(config(transit))
    objects = fill(photos)
    assert_sound(uploader("backup", "--data-dir", photos.server.data_dir, "--to", tmp_path / "copy"))
    assert holds(serve(config(transit), data_dir=tmp_path / "copy"), objects)


def test_a_copy_that_the_move_overtakes_has_the_plain_key(serve, transit, tmp_path):
    photos, copy = serve(config(None)), tmp_path / "copy"
    objects = fill(photos)
    # The copy waits at a body that is a pipe, for as long as the test likes.
    [body] = photos.server.bodies()
    content = body.read_bytes()
    body.unlink()
    os.mkfifo(body)
    with ThreadPoolExecutor() as pool:
        copying = pool.submit(uploader, "backup", "--data-dir", photos.server.data_dir, "--to", copy)
        with body.open("wb") as pipe:
            photos.server.configure(config(transit))
            wait_for("the plain key to go", lambda: not (photos.server.data_dir / "master-key").exists())
            pipe.write(content)
    assert_sound(copying.result())
    assert holds(serve(config(transit), data_dir=copy), objects)


def test_a_lost_right_to_decrypt_shows_before_a_restart(serve, bao, transit):
    server = serve(config(transit)).server
    bao.allow(transit["key"], ["encrypt", "rewrap"])
    server.configure(config(transit))
    assert "/decrypt/" in wait_for("the failure", lambda: server.status()["transit"]["error"])


def test_the_copies_of_a_former_transit_key_matter_only_if_objects_need_them(serve, bao, transit):
    photos, other = serve(config(transit, keyring=KEYRING)), bao.new_key()
    server, objects = photos.server, fill(photos)
    assert server.stop() == 0
    server.write_config(json.dumps(config(other, keyring=KEYRING)))
    with bao.without_key(transit["key"]):
        server.start().configure(config(other))
        objects |= fill(photos)
        assert holds(photos.using(server=server.restart()), objects)
        assert_sound(verify(server.data_dir, "--config", server.config_file))

    before = copies(server)
    assert server.stop() == 0
    server.write_config(json.dumps(config(bao.new_key())))
    assert f"{other['key']} has wrapped" in waiting_for_kms(server)
    assert copies(server) == before


def test_a_replica_that_lags_does_not_move_the_keys_back(serve, bao, transit, postgres, tmp_path):
    url, other = postgres.create_database(), bao.new_key()
    ahead, behind = (serve(config(transit), postgres_url=url, data_dir=tmp_path) for _ in range(2))
    objects = fill(ahead)
    ahead.server.configure(config(other))
    wait_for("the move", lambda: all(by.endswith(other["key"]) for _, by in copies(ahead.server).values()))
    behind.server.configure(config(transit))
    assert f"{other['key']} has wrapped" in wait_for("the alarm", lambda: behind.server.status()["transit"]["error"])
    assert holds(behind, objects)
    with bao.without_key(transit["key"]):
        assert holds(ahead.using(server=ahead.server.restart()), objects)


def test_keys_that_had_one_name_are_listed_under_two(serve, transit):
    server = serve(config(transit, keyring=KEYRING)).server
    server.configure(config(transit, keyring={"active": "mine", "keys": {"mine": b64(data(32, "other"))}}))
    assert len(wait_wrapped(server)) == len(copies(server)) == 3


def test_replicas_agree_on_one_key_and_keep_the_plain_one_until_each_has_it(serve, transit, postgres, tmp_path):
    shared = {"postgres_url": postgres.create_database(), "data_dir": tmp_path / "volume"}
    first, second = (serve(config(None), **shared) for _ in range(2))
    objects = fill(first)
    first.server.configure(config(transit))
    wait_wrapped(first.server)
    assert holds(second.using(server=second.server.restart()), objects)
    assert (shared["data_dir"] / "master-key").exists()
    second.server.configure(config(transit))
    wait_for("the plain key to go", lambda: not (shared["data_dir"] / "master-key").exists())
    objects |= fill(first) | fill(second)
    assert holds(first, objects)
    assert holds(second, objects)

    fresh = {"postgres_url": postgres.create_database(), "data_dir": tmp_path / "fresh"}
    together = [serve(config(transit), start=False, **fresh).server for _ in range(3)]
    for server in together:
        server.spawn()
    assert len({tuple(wait_wrapped(server.wait_until_listening())) for server in together}) == 1
    assert holds(Client(together[0], "photos"), fill(Client(together[2], "photos")))
