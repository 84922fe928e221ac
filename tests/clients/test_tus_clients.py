"""tuspy and tus-js-client."""

import json

import pytest
from tusclient.client import TusClient
from tusclient.exceptions import TusUploadFailed

from support.digests import KIB, data
from support.signing import V4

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
