"""The uploader with no configuration at all."""

import re

import pytest

from support.client import Client
from support.tools import run, tool, wait_for

pytestmark = pytest.mark.installed  # curl


def printed_command(server):
    pattern = re.compile(r"^[ $]*((?:echo .*\| *)?curl (?:.*\\\n)*.*)$", re.MULTILINE)
    return wait_for("a curl command on stdout", lambda: pattern.search(server.stdout))[1]


def stored_objects(server, command):
    tool("curl")
    (server.directory / "README.md").write_text("A file to upload.\n")
    run("sh", "-c", command, cwd=server.directory)
    return server.usage("uploads")["objects"]


def test_the_printed_curl_command_stores_a_file(start_server):
    server = start_server(None)
    assert server.usage("uploads")["objects"] == 0
    assert stored_objects(server, printed_command(server)) == 1


def test_the_generated_key_survives_a_restart(start_server):
    server = start_server(None)
    command = printed_command(server)
    assert stored_objects(server.restart(), command) == 1


def test_the_generated_bucket_is_private_and_its_key_is_random(start_server):
    first, second = start_server(None), start_server(None)
    assert Client(first, "uploads", key=None).put("key", b"x").code == "AccessDenied"
    run("sh", "-c", printed_command(first).replace(f":{first.port}", f":{second.port}") + " || true")
    assert second.logged(message="request")[0]["code"] == "InvalidAccessKeyId"
