"""tuspy and tus-js-client."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from tusclient.client import TusClient
from tusclient.exceptions import TusUploadFailed

from support.clamd import new_clamd
from support.client import Client
from support.digests import KIB, data
from support.keys import configuration
from support.relay import route_to
from support.signing import V4
from support.tools import wait_for

BODY = data(700 * KIB)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "film").write_bytes(BODY)
    return str(path)


def test_tuspy_uploads_with_checksums_and_another_uploader_resumes(bucket, file):
    client, fields = TusClient(f"{bucket.server.endpoint}/{bucket.name}"), dict(bucket.form_fields({"key": "key"}))
    first = client.uploader(file, chunk_size=100 * KIB, metadata=fields, upload_checksum=True)
    first.upload(stop_at=300 * KIB)
    second = client.uploader(file, url=first.url)
    assert (second.offset, bucket.keys()) == (300 * KIB, [])
    second.upload()
    assert bucket.read("key") == BODY
    with pytest.raises(TusUploadFailed) as refusal:
        first.upload_chunk()
    assert refusal.value.status_code == 409


@pytest.mark.schemes(V4)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"uploadDataDuringCreation": True},
        {"uploadDataDuringCreation": True, "chunkSize": 100 * KIB, "overridePatchMethod": True},
        {"uploadLengthDeferred": True, "chunkSize": 300 * KIB},
    ],
    ids=lambda options: ",".join(options),
)
def test_tus_js_client_uploads(node, bucket, file, options):
    node("tus.mjs", bucket, file, json.dumps(dict(bucket.form_fields({"key": "key"}))), json.dumps(options))
    assert bucket.read("key") == BODY


def send_by_js(node, bucket, file, port=None):
    fields, patient = json.dumps(dict(bucket.form_fields({"key": "key"}))), {"retryDelays": [500] * 60}
    return node("tus.mjs", bucket, file, fields, json.dumps(patient), port=port)


def test_tus_js_client_waits_out_the_scanner_and_sends_the_file_once(node, start_server, file, tmp_path):
    clamd = new_clamd(tmp_path)
    bucket = Client(start_server(configuration({"name": "photos", "scan": {"clamd": clamd.address}})), "photos")
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send_by_js, node, bucket, file)
        wait_for("some attempts", lambda: bucket.server.metric("stowage_scans_total", result="failed") >= 3)
        with clamd.running():
            sending.result()
    assert (bucket.read("key"), bucket.server.metric("stowage_received_bytes_total")) == (BODY, len(BODY))


def test_tus_js_client_goes_on_after_a_stall(node, start_server, file):
    bucket = Client(start_server(configuration({"name": "photos"}), args=["--idle-timeout", "1"]), "photos")
    with route_to(bucket.server.port, gate=300 * KIB) as route, ThreadPoolExecutor() as pool:
        sending = pool.submit(send_by_js, node, bucket, file, route.port)
        bucket.server.logged(code="RequestTimeout")
        route.gate = math.inf
        sending.result()
    assert bucket.read("key") == BODY
