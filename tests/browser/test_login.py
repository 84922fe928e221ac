"""examples/login, in Chromium and with a real OpenID provider."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import expect

from support.client import Client
from support.digests import data
from support.keys import configuration
from support.operations import LARGE
from support.tools import ROOT, clean_environment, free_port, tool

EXAMPLE = ROOT / "examples/login"


@pytest.fixture
def issuer(site):
    port = free_port()
    command = [tool("node"), Path(__file__).with_name("provider.mjs"), str(port), f"http://localhost:{site}/"]
    with subprocess.Popen(command, env=clean_environment(), stdout=subprocess.PIPE, text=True) as provider:
        try:
            assert "listening\n" in provider.stdout
            yield f"http://127.0.0.1:{port}"
        finally:
            provider.kill()


def test_a_user_logs_in_uploads_under_their_own_prefix_and_is_refused_under_anothers(
    start_server, page, site, issuer, tmp_path
):
    def local(name):
        text = (EXAMPLE / name).read_text().replace("https://id.example.com", issuer)
        return text.replace("https://shop.example.com", f"http://localhost:{site}")

    spec = yaml.safe_load(local("bucket.yaml"))["spec"]
    identities, _ = spec.pop("identities"), spec.pop("ingress")
    photos = Client(start_server(configuration({"name": "photos", **spec}, identities=identities)), "photos")
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    settings = json.loads(local("settings.json")) | {"bucketUrl": f"{photos.server.endpoint}/photos"}
    (tmp_path / "settings.json").write_text(json.dumps(settings))

    page.goto(f"http://localhost:{site}/")
    page.get_by_role("button", name="Log in").click()
    page.fill("[name=login]", "auth0|ann")
    page.fill("[name=password]", "any")
    page.get_by_role("button", name="Sign-in").click()
    page.get_by_role("button", name="Continue").click()

    name = "my cat (\u6587).png"
    page.get_by_label("File").set_input_files({"name": name, "mimeType": "image/png", "buffer": data(LARGE)})
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_role("status")).to_have_text(f"Stored users/auth0|ann/{name}", timeout=30_000)
    page.get_by_label("Folder").fill("users/bob/")
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_role("status")).to_contain_text("AccessDenied", timeout=30_000)

    assert photos.keys() == [f"users/auth0|ann/{name}"]
    assert photos.read(f"users/auth0|ann/{name}") == data(LARGE)
