"""examples/inbox, applied to the cluster with only its two images replaced."""

import json

import yaml

from cluster import images
from cluster.bucket import Bucket
from cluster.kube import wait_for
from support import tus
from support.clamd import MARK, SIGNATURE
from support.digests import b64, data
from support.files import png
from support.tools import ROOT


def apply_example(namespace, directory):
    manifests = list(yaml.safe_load_all(namespace.cluster.kubectl("kustomize", ROOT / "examples/inbox")))
    pods = {each["metadata"]["name"]: each["spec"]["template"] for each in manifests if each["kind"] == "Deployment"}
    [app], [scanner] = (pods[name]["spec"]["containers"] for name in ("inbox-app", "inbox-clamav"))
    app |= {"image": images.TOOLBOX, "command": ["python3", "/app/app.py"]}
    scanner["image"] = images.CLAMAV
    (file := directory / "inbox.yaml").write_text(yaml.safe_dump_all(manifests))
    namespace.create("Secret", "inbox-webhook", stringData={"secret": f"whsec_{b64(data(32))}"})
    namespace.cluster.kubectl("create", f"--namespace={namespace.name}", "--validate=false", "--filename", file)


def test_a_file_is_resumed_checked_scanned_confirmed_and_listed(cluster, namespace, agent, tmp_path):
    cluster.load(images.clamav)
    apply_example(namespace, tmp_path)
    inbox, app = Bucket(namespace, agent, "inbox").wait_ready(), f"http://inbox-app.{namespace.name}.svc"
    for url in (app, f"http://inbox-clamav.{namespace.name}.svc:3310"):
        wait_for(url, lambda url=url: agent.call("reaches", url), timeout=180)

    def create(name, kind, length):
        fields = json.loads(agent.fetch(f"{app}/form").body)["fields"] | {"filename": name, "filetype": kind}
        headers = tus.VERSION | {"Upload-Length": str(length), "Upload-Metadata": tus.metadata([*fields.items()])}
        # Where the example's port forwarding leads.
        return agent.fetch(f"{inbox.status()['s3Endpoint']}/inbox", "POST", b"", headers).headers["location"]

    def patch(url, offset, body):
        return agent.fetch(url, "PATCH", body, tus.VERSION | tus.BYTES | {"Upload-Offset": str(offset)})

    for name, kind, reason in (("cat.png", "image/png", "ContentTypeMismatch"), ("a.txt", "text/plain", SIGNATURE)):
        refusal = patch(create(name, kind, len(MARK)), 0, MARK)
        assert (refusal.status, reason in refusal.body.decode()) == (400, True), refusal

    picture = png(500, 400)
    url = create("cat.png", "image/png", len(picture))
    assert patch(url, 0, picture[:100_000]).status == 204
    inbox.restart()
    assert agent.fetch(url, "HEAD", b"", tus.VERSION).headers["upload-offset"] == "100000"
    last = patch(url, 100_000, picture[100_000:])
    assert last.status == 200, last
    assert inbox.get(f"incoming/{json.loads(last.body)['receipt']}/cat.png") == picture
    listed = f"<ul><li>cat.png: {len(picture)} bytes</li></ul>"
    wait_for("the event", lambda: listed in agent.fetch(f"{app}/files").body.decode())
