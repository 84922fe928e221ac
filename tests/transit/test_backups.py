"""The continuous backup of a bucket with a transit key, through a restore."""

import json

from backup.harness import LEASE, caught_up, command, moment, move_clock, place, restore_failure, settled
from durability.commands import assert_sound
from support.checks import assert_error
from support.sts import assume_role, key_in
from support.tools import wait_for
from transit.steps import config, copies, fill, holds, wait_wrapped


def test_the_passphrase_alone_restores_nothing_and_with_the_transit_key_everything(
    serve, destination, bao, transit, tmp_path
):
    backup = place(destination.endpoint)
    photos = serve(config(transit, backup=backup))
    objects, session = fill(photos), key_in(assume_role(photos.server))
    bao("write", "-f", f"transit/keys/{transit['key']}/rotate")
    photos.server.configure(config(transit, backup=backup))
    wait_for("the rewrap", lambda: all("vault:v2:" in ciphertext for ciphertext, _ in copies(photos.server).values()))
    settled(photos)
    bao.write(f"transit/keys/{transit['key']}/config", min_decryption_version=2)

    refused = command("restore", config(None, backup=backup), tmp_path, "--data-dir", tmp_path / "plain")
    assert (refused.returncode, "name that key in encryption.transit" in refused.stderr) == (1, True)
    assert_sound(command("check-backup", config(transit, backup=backup), tmp_path))
    restored = serve(config(transit, backup=backup), start=False)
    with bao.without_key(transit["key"]):
        assert "cannot unwrap a master key" in restore_failure(restored.server)
    restored.server.wait_until_listening()
    assert holds(restored, objects)
    assert_error(restored.by(session).get(), 403, "InvalidSecurity")
    assert holds(restored.using(server=restored.server.restart()), objects | fill(restored))


def test_a_backup_from_before_the_move_restores_into_wrapped_keys_and_goes_on_so(serve, destination, transit, tmp_path):
    backup = place(destination.endpoint)
    photos = serve(config(None, backup=backup))
    objects = fill(photos)
    settled(photos)

    second = place(destination.endpoint, "second/")
    moved = serve(config(transit, backup=second, restore={"from": backup}))
    assert len(wait_wrapped(moved.server)) == 2
    assert not (moved.server.data_dir / "master-key").exists()
    objects |= fill(moved)
    settled(moved)

    assert command("check-backup", config(None, backup=second), tmp_path).returncode == 1
    assert holds(serve(config(transit, restore={"from": second})), objects)


def test_a_backup_that_goes_on_across_the_move_needs_the_transit_key_from_then_on(
    serve, destination, transit, tmp_path
):
    backup = place(destination.endpoint)
    photos = serve(config(None, backup=backup))
    objects = fill(photos)
    settled(photos)
    photos.server.write_config(json.dumps(config(transit, backup=backup)))
    photos.server.start()
    objects |= fill(photos)
    settled(photos)

    assert command("check-backup", config(None, backup=backup), tmp_path).returncode == 1
    assert holds(serve(config(transit, restore={"from": backup})), objects)


def test_a_server_that_lacks_the_kms_still_backs_up_the_wrapped_keys(serve, destination, transit):
    photos, backup = serve(config(transit)), place(destination.endpoint)
    objects = fill(photos)
    assert photos.server.stop() == 0
    photos.server.write_config(json.dumps(config(None, backup=backup)))
    photos.server.start()
    settled(photos)
    assert holds(serve(config(transit, restore={"from": backup})), objects)


def test_rotation_also_rewraps_the_keys_of_moments_that_a_restore_has_left_behind(
    serve, destination, bao, transit, tmp_path
):
    backup = place(destination.endpoint)
    photos = serve(config(None, backup=backup))
    fill(photos)
    caught_up(photos)
    wait_for("a restorable moment", lambda: photos.server.status()["backup"]["earliest"])
    before = moment(photos)
    photos.server.configure(config(transit, backup=backup))
    wait_wrapped(photos.server)
    fill(photos)
    after = moment(photos)
    settled(photos)

    bao("write", "-f", f"transit/keys/{transit['key']}/rotate")
    move_clock(destination, LEASE)
    restored = serve(config(transit, backup=backup, restore={"at": before}), later=LEASE)
    wait_for("the rewrap", lambda: "rewrapped the master keys" in restored.server.stderr)
    assert len(restored.keys()) == 2
    settled(restored)
    bao.write(f"transit/keys/{transit['key']}/config", min_decryption_version=2)
    checked = command("check-backup", config(transit, backup=backup), tmp_path, "--at", after, later=LEASE)
    assert (checked.returncode, "Checked 4 versions" in checked.stdout) == (0, True), checked
