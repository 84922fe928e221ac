"""The OBS SDK for Python, in the way of signing that a test's client has."""

from typing import Any

import obs

from support.client import Client
from support.keys import OWNER
from support.server import DOMAIN
from support.signing import OBS, V2, V4


def signature(bucket: Client) -> str:
    return {OBS: "obs", V2: "v2", V4: "v4"}[bucket.scheme]


def connect(bucket: Client, region: str = "us-east-1") -> Any:
    server = f"http://{DOMAIN if bucket.native else '127.0.0.1'}:{bucket.server.port}"
    options = {"signature": signature(bucket), "region": region, "max_retry_count": 0}
    return obs.ObsClient(OWNER.id, OWNER.secret, server=server, **options)


def succeeded(response: Any) -> Any:
    assert response.status == 200, (response.status, response.errorCode, response.errorMessage)
    return response.body
