"""A bucket without `callbacks` refuses an upload that asks for one."""

import json

import pytest

from support.checks import assert_not_implemented, unchanged
from support.digests import b64
from support.forms import encode_policy, file_part
from support.operations import Multipart, days_ahead, iso
from support.signing import OBS, V2


def callback(bucket):
    return {"callbackUrl": f"{bucket.server.endpoint}/callback", "callbackBody": "key=$(key)"}


@pytest.mark.schemes(OBS, V2)
def test_a_callback_in_a_header_is_refused(bucket):
    headers = {"x-*-callback": b64(json.dumps(callback(bucket)).encode())}
    multipart = Multipart.start(bucket, "key")
    parts = multipart.parts([b"part"])
    with unchanged(bucket):
        assert_not_implemented(bucket, bucket.put("key", b"content", headers))
        assert_not_implemented(bucket, multipart.complete(parts, headers))


def test_a_callback_in_a_forms_fields_is_refused(bucket):
    with unchanged(bucket):
        for fields in (callback(bucket), *({name: value} for name, value in callback(bucket).items())):
            assert_not_implemented(bucket, bucket.post("key", b"content", fields))


@pytest.mark.schemes(OBS, V2)
def test_a_callback_in_a_policy_is_refused(bucket):
    policy = {"expiration": iso(days_ahead(bucket, 1)), "conditions": [{"bucket": bucket.name}, {"key": "key"}]}
    credential = bucket.signer.sign_policy(encode_policy(json.dumps(policy | {"callback": callback(bucket)})))
    with unchanged(bucket):
        assert_not_implemented(bucket, bucket.submit([("key", "key"), *credential], file_part(b"content")))
