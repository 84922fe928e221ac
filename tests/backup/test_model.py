"""Random changes, kills and lost volumes. Every moment restores to what a model says. SEED picks another run."""

import copy
import os
import random
from datetime import timedelta

import pytest

from backup.harness import LEASE, caught_up, command, moment, move_clock, place, settled
from durability.commands import assert_sound
from support.digests import KIB, MIB, data
from support.keys import configuration
from support.operations import Multipart, copy_source, set_versioning, tagging_xml, versions
from support.tools import wait_for

SEED = int(os.environ.get("SEED", "1"))
STEPS = 240
KEYS = ("a", "b", "c/d", "é <&>")
SIZES = (0, 100, 100, 32 * KIB, 100 * KIB, 300 * KIB, 5 * MIB)


class Model:
    """For each key a stack of [version id, (size, seed) or None for a marker, tag], the newest last."""

    def __init__(self):
        self.versioning, self.stacks = None, {key: [] for key in KEYS}

    def push(self, key, answer, body):
        version = answer.header("x-amz-version-id") if self.versioning == "Enabled" else "null"
        self.remove(key, version)
        self.stacks[key].append([version, body, None])

    def remove(self, key, version):
        self.stacks[key] = [entry for entry in self.stacks[key] if entry[0] != version]

    def change(self, bucket, dice):
        key, body = dice.choice(KEYS), (dice.choice(SIZES), dice.random())
        objects = [(name, entry) for name, stack in self.stacks.items() for entry in stack if entry[1]]
        name, entry = dice.choice(objects) if objects else (None, None)
        match dice.choices(("put", "parts", "copy", "delete", "purge", "tag", "versioning"), (8, 1, 1, 3, 4, 2, 0.4))[
            0
        ]:
            case "put":
                headers = dice.choice(({}, {"x-*-server-side-encryption": "AES256"}))
                self.push(key, bucket.put(key, data(*body), headers).ok(), body)
            case "parts":
                upload = Multipart.start(bucket, key)
                upload.parts([b"replaced", b"left out"])
                self.push(key, upload.complete(upload.parts([data(*body)])).ok(), body)
            case "copy" if entry and name != key:
                headers = copy_source(bucket, name, entry[0]) | {"x-*-tagging-directive": "REPLACE"}
                self.push(key, bucket.put(key, headers=headers).ok(), entry[1])
            case "delete" if self.versioning:
                self.push(key, bucket.delete(key).ok(), None)
            case "delete" | "purge" if self.stacks[key]:
                version = dice.choice(self.stacks[key])[0]
                bucket.delete(key, query={"versionId": version}).ok()
                self.remove(key, version)
            case "tag" if entry:
                entry[2] = str(dice.randrange(1000))
                bucket.send_xml("PUT", name, f"tagging&versionId={entry[0]}", tagging_xml({"n": entry[2]})).ok()
            case "versioning":
                self.versioning = dice.choice(("Enabled", "Enabled", "Suspended"))
                set_versioning(bucket, self.versioning).ok()

    def check(self, bucket):
        assert bucket.get(query="versioning").ok().text("Status") == self.versioning
        listed = [(key, entry) for key in sorted(KEYS) for entry in reversed(self.stacks[key])]
        assert versions(bucket) == [("Version" if body else "DeleteMarker", key, id) for key, (id, body, _) in listed]
        for key, (version, body, tag) in listed:
            if body:
                assert bucket.read(key, version) == data(*body)
                assert bucket.get(key, query=f"tagging&versionId={version}").ok().text("TagSet/Tag/Value") == tag


@pytest.mark.timeout(600)
@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_every_moment_restores_as_the_model_says(serve, destination, request, tmp_path, catalog):
    dice, model, moments = random.Random(f"{SEED} {catalog}"), Model(), []
    config = configuration(backup=place(destination.endpoint))

    def new_volume():
        url = request.getfixturevalue("postgres").create_database() if catalog == "postgres" else None
        return serve(config, postgres_url=url)

    def wait_until_writing():
        wait_for("a new generation", lambda: bucket.server.logs(message="backing up"), 60)

    bucket = new_volume()
    bucket.put().ok()
    caught_up(bucket)
    kinds = ["server"] * (4 if catalog == "sqlite" else 1) + ["destination"] * 4 + ["volume"] * 2
    mishaps = dict(zip(dice.sample(range(STEPS), len(kinds)), kinds, strict=True))
    for step in range(STEPS):
        model.change(bucket, dice)
        moments.append((moment(bucket), copy.deepcopy(model)))
        match mishaps.get(step):
            case "server":
                bucket.server.kill()
                # That spares the wait for the lease.
                move_clock(destination, timedelta(seconds=30))
                bucket.server.start()
                if dice.random() < 0.5:
                    wait_until_writing()
            case "destination":
                destination.kill()
                for _ in range(dice.randrange(6)):
                    model.change(bucket, dice)
                destination.clock_offset += LEASE
                destination.start()
            case "volume":
                wait_until_writing()
                settled(bucket)
                move_clock(destination, LEASE)
                model.check(bucket := new_volume())
    wait_until_writing()
    settled(bucket)

    for number, (at, then) in enumerate([*dice.sample(moments, 12), moments[-1]]):
        assert_sound(command("restore", config, tmp_path, "--data-dir", tmp_path / str(number), "--at", at))
        restored = serve(configuration(), data_dir=tmp_path / str(number))
        then.check(restored)
        restored.server.kill()
