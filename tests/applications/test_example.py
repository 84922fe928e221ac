"""The application in examples/inbox."""

import socket
import subprocess
import sys
from datetime import UTC, datetime

import pytest
import requests
import yaml
from playwright.sync_api import expect
from standardwebhooks import Webhook

from applications.credentials import variables
from cluster.kube import TOOLS
from support.client import Client
from support.digests import b64, data
from support.keys import OWNER, Key
from support.tools import ROOT, clean_environment, free_port, run, wait_for

EXAMPLE = ROOT / "examples/inbox"
SECRET = f"whsec_{b64(data(32))}"


@pytest.fixture
def inbox(start_server):
    """The application's URL and the bucket's client, wired together as the manifests say."""
    port = free_port()
    url, resource = f"http://127.0.0.1:{port}/", yaml.safe_load((EXAMPLE / "bucket.yaml").read_text())
    name, settings = resource["metadata"]["name"], resource["spec"]
    [web], [receiver] = settings.pop("accessKeys"), settings["notifications"]
    receiver["url"] = receiver["url"].replace("http://inbox-app/", url)
    key = Key("WEB", "web-secret", role=web["role"], prefix=web["prefix"])
    config = {
        "accessKeys": [OWNER.as_config(), key.as_config()],
        "buckets": [{"name": name, **settings}],
        "webhookSecrets": {receiver["secretName"]: SECRET},
    }
    bucket = Client(start_server(config), name)
    own = {"PORT": str(port), "PUBLIC_URL": url, "PUBLIC_S3_ENDPOINT": bucket.server.endpoint, "WEBHOOK_SECRET": SECRET}
    app = subprocess.Popen([sys.executable, EXAMPLE / "app.py"], env=clean_environment() | variables(bucket, key) | own)

    def listening():
        assert app.poll() is None, "the application exited"
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_for("the application", listening)
        yield url, bucket
    finally:
        app.kill()
        app.wait()


def test_a_file_from_the_browser_is_listed_and_a_forged_event_is_not(page, inbox):
    url, bucket = inbox
    forged, now = '{"data": {"key": "forged", "size": 1}}', datetime.now(UTC)
    signature = Webhook(f"whsec_{b64(data(32, 'guess'))}").sign("id", now, forged)
    signed = {"webhook-id": "id", "webhook-timestamp": str(int(now.timestamp())), "webhook-signature": signature}
    with requests.Session() as session:
        session.trust_env = False
        assert [session.post(f"{url}events", forged, headers=each).status_code for each in ({}, signed)] == [401, 401]

    page.goto(url)
    page.locator("[type=file]").set_input_files({"name": "<b>cat.png", "mimeType": "image/png", "buffer": b"content"})
    page.get_by_role("button", name="Upload").click()
    page.wait_for_url(f"{url}?bucket=inbox*")
    expect(page.frame_locator("iframe").locator("li")).to_have_text(["<b>cat.png: 7 bytes"], timeout=30_000)
    [key] = bucket.keys("incoming/")
    assert bucket.read(key) == b"content"


def test_the_manifests_fit_together():
    assert run(TOOLS / "crdcheck", ROOT / "crds/uploadbucket.yaml", EXAMPLE / "bucket.yaml") == "accepted\n"
    rendered = {each["kind"]: each for each in yaml.safe_load_all(run(TOOLS / "kubectl", "kustomize", EXAMPLE))}
    bucket, pod, service = rendered["UploadBucket"], rendered["Deployment"]["spec"]["template"], rendered["Service"]
    [container], [receiver], [key] = (
        pod["spec"]["containers"],
        *map(bucket["spec"].get, ("notifications", "accessKeys")),
    )
    assert receiver["url"] == f"http://{service['metadata']['name']}/events"
    assert service["spec"]["selector"] == pod["metadata"]["labels"]
    assert container["envFrom"] == [{"secretRef": {"name": f"{bucket['metadata']['name']}-{key['name']}"}}]
    assert container["env"][0]["valueFrom"]["secretKeyRef"] == {"name": receiver["secretName"], "key": "secret"}
    assert pod["spec"]["volumes"][0]["configMap"]["name"] == rendered["ConfigMap"]["metadata"]["name"]
    tested = (ROOT / "tests/requirements.txt").read_text().split()
    assert set(rendered["ConfigMap"]["data"]["requirements.txt"].split()) <= set(tested)
