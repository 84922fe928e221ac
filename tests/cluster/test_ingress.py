"""The Ingress. No controller runs here, so nginx is set up from it as ingress-nginx would be."""

import os

import boto3
import pytest
from botocore.config import Config

from cluster import toolbox
from cluster.kube import wait_for

HOST = "uploads.example.com"
NGINX = """
daemon off; master_process off; pid /tmp/pid;
events {{}}
http {{
  access_log off;
  client_body_temp_path /tmp; proxy_temp_path /tmp; fastcgi_temp_path /tmp; uwsgi_temp_path /tmp; scgi_temp_path /tmp;
  server {{
    listen 8080;
    client_max_body_size {proxy-body-size};
    proxy_request_buffering {proxy-request-buffering};
    proxy_buffering {proxy-buffering};
    proxy_buffer_size {proxy-buffer-size};
    proxy_buffers 4 {proxy-buffer-size};
    proxy_busy_buffers_size {proxy-busy-buffers-size};
    proxy_http_version 1.1;
    proxy_set_header Host $http_host;
    proxy_set_header X-Forwarded-Host $host;
    proxy_set_header X-Forwarded-Port 443;
    proxy_set_header X-Forwarded-Proto https;
    location / {{ proxy_pass http://{backend}; }}
  }}
}}
"""


@pytest.fixture(scope="module")
def proxy(shared):
    shared.edit(ingress={"host": HOST, "tlsSecretName": "public", "annotations": {"note": "a"}}).wait_ready()
    ingress = shared.namespace.get("Ingress", "photos")
    settings = {name.rpartition("/")[2]: value for name, value in ingress["metadata"]["annotations"].items()}
    [path] = ingress["spec"]["rules"][0]["http"]["paths"]
    backend = shared.namespace.get("Service", path["backend"]["service"]["name"])["spec"]["clusterIP"]
    script = 'echo "$0" >/tmp/nginx.conf && exec nginx -e stderr -c /tmp/nginx.conf'
    probe = {"tcpSocket": {"port": 8080}, "periodSeconds": 1}
    spec = toolbox.pod_spec(["sh", "-c", script, NGINX.format(backend=backend, **settings)], readinessProbe=probe)
    return f"http://{toolbox.start_pod(shared.namespace, 'nginx', spec)['status']['podIP']}:8080"


def presigned_path(secret, endpoint, key):
    keys = {"aws_access_key_id": secret["AWS_ACCESS_KEY_ID"], "aws_secret_access_key": secret["AWS_SECRET_ACCESS_KEY"]}
    s3 = boto3.client(
        "s3", secret["AWS_REGION"], endpoint_url=endpoint, config=Config(signature_version="s3v4"), **keys
    )
    return s3.generate_presigned_url("put_object", {"Bucket": "photos", "Key": key}).removeprefix(endpoint)


@pytest.mark.parametrize("port", ["", ":8443"])
def test_a_large_upload_signed_for_the_published_endpoint_passes_the_proxy(shared, agent, proxy, port):
    secret, content = shared.secret(), os.urandom(3 << 20)
    assert secret["BUCKET_EXTERNAL_S3_ENDPOINT"] == shared.status()["externalS3Endpoint"] == f"https://{HOST}"
    assert secret["BUCKET_EXTERNAL_URL"] == shared.status()["externalUrl"] == f"https://{HOST}/photos"

    path = presigned_path(secret, secret["BUCKET_EXTERNAL_S3_ENDPOINT"] + port, "large")
    assert agent.fetch(proxy + path, "PUT", content, {"Host": HOST + port}).status == 200
    assert shared.get("large") == content


def test_a_url_signed_for_the_inner_name_fails_on_the_outer(shared, agent, proxy):
    path = presigned_path(shared.secret(), shared.secret()["AWS_ENDPOINT_URL"], "edited")
    answer = agent.fetch(proxy + path, "PUT", b"x", {"Host": HOST})
    assert (answer.status, b"SignatureDoesNotMatch" in answer.body) == (403, True)
    assert shared.request("GET", "edited").status == 404


def test_the_ingress_follows_the_spec_and_keeps_other_tools_annotations(photos, namespace):
    photos.create(ingress={"host": HOST, "annotations": {"ours": "1"}})
    wait_for("the Ingress", lambda: namespace.find("Ingress", "photos"))
    namespace.patch("Ingress", "photos", metadata={"annotations": {"theirs": "1"}})

    photos.edit(ingress={"annotations": {"ours": None}})
    wait_for("the change", lambda: "ours" not in namespace.get("Ingress", "photos")["metadata"]["annotations"])
    assert namespace.get("Ingress", "photos")["metadata"]["annotations"]["theirs"] == "1"
    photos.edit(ingress=None)
    namespace.wait_gone("Ingress", "photos")
