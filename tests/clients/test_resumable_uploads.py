"""Both OBS SDKs' `uploadFile`, broken off by the network and resumed after the server was killed."""

import obs
import pytest

from support.client import Client
from support.digests import data
from support.keys import OWNER, configuration
from support.operations import SMALLEST_PART
from support.relay import breaking_relay
from support.server import DOMAIN
from support.signing import OBS

BODY = data(4 * SMALLEST_PART)


@pytest.fixture(params=["python", "node"])
def upload_file(request, node):
    """`upload_file(bucket, path, port)` tells whether the upload was completed."""

    def with_python(bucket, path, port):
        sdk = obs.ObsClient(OWNER.id, OWNER.secret, server=f"http://{DOMAIN}:{port}")
        try:
            return sdk.uploadFile(bucket.name, "key", str(path), SMALLEST_PART, enableCheckpoint=True).status == 200
        except Exception as error:
            if "Please try again" not in str(error):
                raise
            return False

    def with_node(bucket, path, port):
        outcome = node("obs-upload-file.mjs", bucket, path, port=port).strip()
        assert outcome == "200" or outcome.startswith("IncompletedUpload"), outcome
        return outcome == "200"

    return with_python if request.param == "python" else with_node


def test_an_upload_resumes_where_it_stopped(start_server, upload_file, tmp_path):
    server = start_server(configuration({"name": "videos"}))
    bucket = Client(server, "videos", OBS)
    (path := tmp_path / "video").write_bytes(BODY)
    with breaking_relay(server.port, budget=SMALLEST_PART * 5 // 2) as port:
        assert not upload_file(bucket, path, port)
    assert bucket.keys() == []

    server.kill()
    server.start()
    assert upload_file(bucket, path, server.port)
    assert bucket.read("key") == BODY
    server.logged(operation="GetObject")
    assert [line["dialect"] for line in server.logs(operation="UploadPart")] == ["obs", "obs"]
