"""Pods that have no Secret, and upload as their ServiceAccount."""

import json
import re

import pytest
import yaml

from cluster import images, toolbox
from cluster.kube import wait_for
from cluster.namespace import Namespace
from support.tools import ROOT

# Both print what came of an upload to the key KEY, and are told nothing else.
BOTO3 = """
import os, boto3, botocore.exceptions
try:
    boto3.client("s3").put_object(Bucket=os.environ["BUCKET_NAME"], Key=os.environ["KEY"], Body=b"content")
    print("stored")
except botocore.exceptions.ClientError as error:
    print(error.response["Error"]["Code"])
"""
JAVASCRIPT = """
const { S3Client, PutObjectCommand } = require("@aws-sdk/client-s3");
const upload = new PutObjectCommand({ Bucket: process.env.BUCKET_NAME, Key: process.env.KEY, Body: "content" });
new S3Client({ forcePathStyle: true }).send(upload).then(() => "stored", (error) => error.name).then(console.log);
"""


@pytest.fixture
def media(cluster):
    namespace = Namespace.new(cluster, "media")
    for name in ("thumbs", "other"):
        namespace.create("ServiceAccount", name)
    yield namespace
    namespace.remove()


def thumbs(namespace):
    return {"name": "thumbs", "serviceAccount": {"name": "thumbs", "namespace": namespace.name}, "role": "ReadWrite"}


def run(namespace, lines, key, command=("python3", "-c", BOTO3), image=images.TOOLBOX):
    """Runs a pod with `lines` merged into its spec, and returns its last words."""
    merged = yaml.safe_load(lines)
    [container] = merged.pop("containers")
    container["env"] += [{"name": "KEY", "value": key}, {"name": "AWS_EC2_METADATA_DISABLED", "value": "true"}]
    return toolbox.run_pod(namespace, key, toolbox.pod_spec(command, image, **container) | merged).split()[-1]


def test_a_pod_uploads_by_the_lines_in_the_status_and_no_other_pod_does(cluster, photos, media):
    cluster.load(images.node)
    photos.create(identities=[thumbs(media)]).wait_ready()
    [identity] = photos.status()["identities"]
    lines = identity["pod"]
    manual = (ROOT / "docs/identities.md").read_text()
    assert f"```yaml\n{lines.replace(photos.namespace.name, 'shop')}```" in manual

    assert run(media, lines, "boto3") == "stored"
    assert run(media, lines, "javascript", ("node", "-e", JAVASCRIPT), images.NODE) == "stored"
    assert photos.get("boto3") == photos.get("javascript") == b"content"

    photos.namespace.create("ServiceAccount", "thumbs")
    assert run(media, lines.replace('Name: "thumbs"', "Name: other"), "account") == "AccessDenied"
    assert run(photos.namespace, lines, "namespace") == "AccessDenied"
    assert run(media, lines.replace("/photos, path", "/videos, path"), "audience") == "InvalidIdentityToken"
    assert re.findall("<Key>(.*?)</Key>", photos.request("GET", "").body.decode()) == ["boto3", "javascript"]

    uploads = [line for line in photos.namespace.json_log("photos-0") if line.get("operation") == "PutObject"]
    subject = f"system:serviceaccount:{media.name}:thumbs"
    assert [(line["user"], line["subject"]) for line in uploads] == [("thumbs", subject)] * 2


def test_removing_an_identity_ends_its_credentials_for_good_even_in_a_refused_edit(cluster, photos, media):
    photos.create(identities=[thumbs(media)]).wait_ready()
    audiences = {"audiences": [f"stowage.dev/{photos.namespace.name}/photos"]}

    def assume(spec):
        token = cluster.api(media.path("ServiceAccount", "thumbs/token"), "POST", {"spec": spec})["status"]["token"]
        body = f"Action=AssumeRoleWithWebIdentity&RoleArn=thumbs&WebIdentityToken={token}".encode()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        return photos.agent.fetch(photos.status()["url"] + "/", "POST", body, headers).body.decode()

    assert "other audiences too" in assume({"audiences": [*audiences["audiences"], "vault"]})
    issued = dict(re.findall(r"<(\w+)>([^<]+)</", assume(audiences)))
    key = {"OBS_ACCESS_KEY_ID": issued["AccessKeyId"], "OBS_SECRET_ACCESS_KEY": issued["SecretAccessKey"]}

    def status():
        headers = {"x-obs-security-token": issued["SessionToken"]}
        return photos.request("PUT", "key", b"content", headers, photos.secret() | key).status

    photos.edit(versioning="Enabled").wait_ready().restart()
    assert status() == 200
    photos.edit(identities=None, tls={"secretName": "missing"}).wait_reason("SecretMissing")
    wait_for("the credentials to end", lambda: status() == 403)
    photos.edit(identities=[thumbs(media)], tls=None).wait_ready()
    assert (status(), "SessionToken" in assume(audiences)) == (403, True)

    [mounted] = json.loads(photos.secret("config")["config.json"])["identities"]
    assert mounted["oidc"]["jwks"] == cluster.api("/openid/v1/jwks")
