"""The application in examples/inbox."""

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
from support.clamd import MARK, SIGNATURE, new_clamd
from support.client import Client
from support.digests import b64, data
from support.files import png
from support.keys import OWNER, Key
from support.tools import ROOT, clean_environment, free_port, run, wait_for_port

EXAMPLE = ROOT / "examples/inbox"
SECRET = f"whsec_{b64(data(32))}"


@pytest.fixture
def inbox(start_server, tmp_path):
    """The application's URL and the bucket's client, wired together as the manifests say."""
    port = free_port()
    url, resource = f"http://127.0.0.1:{port}/", yaml.safe_load((EXAMPLE / "bucket.yaml").read_text())
    name, settings = resource["metadata"]["name"], resource["spec"]
    [web], [receiver] = settings.pop("accessKeys"), settings["notifications"]
    receiver["url"] = receiver["url"].replace("http://inbox-app/", url)
    callback = settings["callbacks"]["allowedUrls"][0].replace("http://inbox-app/", url)
    settings["callbacks"]["allowedUrls"], settings["cors"][0]["allowedOrigins"] = [callback], [url.rstrip("/")]
    settings["scan"]["clamd"] = (clamd := new_clamd(tmp_path)).address
    key = Key("WEB", "web-secret", role=web["role"], prefix=web["prefix"])
    config = {
        "accessKeys": [OWNER.as_config(), key.as_config()],
        "buckets": [{"name": name, **settings}],
        "webhookSecrets": {receiver["secretName"]: SECRET},
    }
    bucket = Client(start_server(config), name)
    own = {"CALLBACK_URL": callback, "PUBLIC_S3_ENDPOINT": bucket.server.endpoint, "WEBHOOK_SECRET": SECRET}
    own["PORT"] = str(port)
    app = subprocess.Popen([sys.executable, EXAMPLE / "app.py"], env=clean_environment() | variables(bucket, key) | own)

    try:
        wait_for_port("the application", app, port)
        with clamd.running():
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
        as_callback = {"x-signature-time": signed["webhook-timestamp"], "Authorization": "HMAC-SHA256 AAAA"}
        assert session.post(f"{url}uploaded", forged, headers=as_callback).status_code == 401

    def send(name, kind, body, told):
        page.locator("[type=file]").set_input_files({"name": name, "mimeType": kind, "buffer": body})
        page.get_by_role("button", name="Upload").click()
        expect(page.get_by_role("status")).to_contain_text(told, timeout=30_000)

    # The page's own integrity check shows that this is the file that it names.
    library = ROOT / "tests/node_modules/tus-js-client/dist/tus.min.js"
    page.route("**/tus.min.js", lambda route: route.fulfill(path=library, headers={"Access-Control-Allow-Origin": "*"}))
    page.goto(url)
    send("cat.png", "image/png", b"<script>alert(1)</script>", "looks like a web page")
    send("page.html", "text/html", b"<p>", "takes the content types")
    send("notes.txt", "text/plain", MARK, SIGNATURE)
    send("<b>cat.png", "image/png", picture := png(3000, 3000), "Your receipt is")
    expect(page.frame_locator("iframe").locator("li")).to_have_text(
        [f"<b>cat.png: {len(picture)} bytes"], timeout=30_000
    )
    [key] = bucket.keys("incoming/")
    assert bucket.read(key) == picture
    expect(page.get_by_role("status")).to_have_text(f"Your receipt is {key.split('/')[1]}.")


def test_the_manifests_fit_together():
    assert run(TOOLS / "crdcheck", ROOT / "crds/uploadbucket.yaml", EXAMPLE / "bucket.yaml") == "accepted\n"
    everything = yaml.safe_load_all(run(TOOLS / "kubectl", "kustomize", EXAMPLE))
    rendered = {each["kind"]: each for each in everything if "clamav" not in each["metadata"]["name"]}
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
