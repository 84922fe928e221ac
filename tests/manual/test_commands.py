"""The manual's commands of `stowage-uploader`. The cluster tests run those of kubectl."""

import json
import re
import shlex
import subprocess
from urllib.request import Request, urlopen

import pytest

from applications.credentials import variables
from backup.harness import BACKUPS, bucket_with, caught_up, place
from support.client import Client
from support.files import png
from support.keys import configuration
from support.manual import PAGES, blocks, blocks_in
from support.tools import binary, clean_environment, run

COMMANDS = {
    command.strip()
    for page in PAGES
    for block in blocks_in(page.read_text(), "sh")
    for command in re.findall(r"(?:^|-- )stowage-uploader ([^|<>#\n]*)", block, re.MULTILINE)
}


@pytest.fixture
def shell(tmp_path):
    def shell(script, **env):
        program = f'stowage-uploader() {{ {shlex.quote(str(binary("uploader")))} "$@"; }}\n'
        return run("bash", "-euo", "pipefail", "-c", program + script, env=env, cwd=tmp_path)

    return shell


@pytest.mark.parametrize("command", sorted(COMMANDS))
def test_a_command_has_the_flags_that_are_shown(command):
    words = shlex.split(command.replace("[--at TIME]", "--at 2026-12-01T09:00:00Z"))
    asked = subprocess.run([binary("uploader"), *words, "--help"], env=clean_environment(), capture_output=True)
    assert (asked.returncode, asked.stderr) == (0, b"")


def test_signing(start_server, shell, tmp_path):
    photos = Client(start_server(configuration({"name": "photos"})), "photos")
    first, form = blocks("signing", "sh")
    put, rest = first.split("\n", 1)
    signed = json.loads(shell(put, **variables(photos)))
    urlopen(Request(signed["url"], png(), signed["headers"], method=signed["method"])).close()
    shell(rest, **variables(photos))
    assert ((tmp_path / "42.png").read_bytes(), "Drop files" in (tmp_path / "upload.html").read_text()) == (png(), True)

    (tmp_path / "cat.png").write_bytes(png(5))
    shell(form, **variables(photos))
    assert photos.read("avatars/cat.png") == png(5)


def test_copying_and_verifying_a_data_directory(start_server, shell, tmp_path):
    photos = Client(start_server(configuration({"name": "photos"})), "photos")
    photos.put("a", b"x").ok()
    verify, copy, _ = blocks("durability", "sh")
    shell(copy.replace(" /data", f" {photos.server.data_dir}").replace("/backups/", ""))
    assert "0 damaged" in shell(verify.partition(" -- ")[2], STOWAGE_DATA_DIR="photos-monday")
    assert Client(start_server(photos.server.config, data_dir=tmp_path / "photos-monday"), "photos").read("a") == b"x"


def test_checking_and_restoring_a_backup(start_server, shell, tmp_path):
    store = start_server(configuration({"name": BACKUPS}))
    photos = Client(start_server(bucket_with(place(store.endpoint))), "photos")
    photos.put("a", b"x").ok()
    caught_up(photos)
    assert photos.server.stop() == 0
    (tmp_path / "stowage.yaml").write_text(json.dumps(photos.server.config))
    _, check, restore = (block.replace("[--at TIME]", "") for block in blocks("backup", "sh"))
    shell(check + restore.replace("/var/lib/stowage", "restored"))
    assert Client(start_server(bucket_with(None), data_dir=tmp_path / "restored"), "photos").read("a") == b"x"


def test_previewing_lifecycle_rules(start_server, shell, tmp_path):
    photos = Client(start_server(configuration({"name": "photos"})), "photos")
    photos.put("tmp/a.jpg", b"x").ok()
    [command], [rules] = blocks("lifecycle", "sh"), blocks("lifecycle", "yaml")
    (tmp_path / "photos.yaml").write_text(f"kind: UploadBucket\nmetadata: {{name: photos}}\n{rules}")
    command = re.sub(r"--at \d{4}", f"--at {photos.now().year + 2}", command.partition(" -- ")[2])
    assert '"tmp/a.jpg"' in shell(command, STOWAGE_DATA_DIR=str(photos.server.data_dir))
