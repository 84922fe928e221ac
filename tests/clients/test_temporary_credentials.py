"""Stock SDKs with temporary credentials. Each is given the service's endpoint, so that no token leaves the machine."""

import io
import json

import boto3
import obs
import pytest
import requests
from botocore.exceptions import ClientError
from minio import Minio
from minio.credentials import AssumeRoleProvider, WebIdentityProvider

from clients.obs_sdk import succeeded
from support.client import Client
from support.keys import OWNER, configuration
from support.server import DOMAIN
from support.signing import OBS, V2
from support.sts import assume_identity, key_in
from support.tokens import Issuer

ISSUER, ROLE = Issuer(), "arn:aws:iam::main:role/users"


@pytest.fixture(scope="module")
def photos(start_module_server):
    return Client(start_module_server(configuration({"name": "photos"}, identities=[ISSUER.identity()])), "photos")


@pytest.mark.schemes(OBS, V2)
def test_the_obs_sdk_uploads_by_put_url_and_form(photos, scheme):
    key, bucket = key_in(assume_identity(photos.server, ISSUER.token(sub=scheme.name))), photos.using(scheme=scheme)
    server, folder = f"http://{bucket.pick(DOMAIN, '127.0.0.1')}:{bucket.server.port}", f"users/{scheme.name}"
    sdk = obs.ObsClient(key.id, key.secret, server=server, security_token=key.token)
    succeeded(sdk.putContent("photos", f"{folder}/put", "content"))
    assert requests.put(sdk.createSignedUrl("PUT", "photos", f"{folder}/url").signedUrl, b"content").status_code == 200

    signed = sdk.createPostSignature("photos", f"{folder}/form")
    fields = {"key": f"{folder}/form", bucket.pick("AccessKeyId", "AWSAccessKeyId"): key.id}
    fields |= {f"{scheme.prefix}security-token": key.token, "policy": signed.policy, "signature": signed.signature}
    assert requests.post(f"{photos.server.endpoint}/photos", fields, files={"file": b"content"}).status_code == 204
    assert [photos.read(f"{folder}/{name}") for name in ("put", "url", "form")] == [b"content"] * 3

    assert sdk.putContent("photos", "users/bob/put", "content").errorCode == "AccessDenied"
    assert photos.keys("users/bob/") == []


def test_boto3_narrows_a_key_and_understands_a_refusal(photos):
    place = {"endpoint_url": photos.server.endpoint, "region_name": "us-east-1"}
    sts = boto3.client("sts", aws_access_key_id=OWNER.id, aws_secret_access_key=OWNER.secret, **place)
    rule = {"Effect": "Allow", "Action": "s3:PutObject", "Resource": "arn:aws:s3:::photos/boto3/*"}
    policy = json.dumps({"Version": "2012-10-17", "Statement": [rule]})
    issued = sts.assume_role(RoleArn="arn:aws:iam::main:role/any", RoleSessionName="job", Policy=policy)["Credentials"]
    parts = (issued[name] for name in ("AccessKeyId", "SecretAccessKey", "SessionToken"))
    s3 = boto3.Session(*parts).client("s3", **place)
    s3.put_object(Bucket="photos", Key="boto3/key", Body=b"content")
    with pytest.raises(ClientError, match="AccessDenied"):
        s3.get_object(Bucket="photos", Key="boto3/key")
    with pytest.raises(sts.exceptions.ExpiredTokenException):
        sts.assume_role_with_web_identity(RoleArn=ROLE, RoleSessionName="job", WebIdentityToken=ISSUER.token(exp=1))
    assert photos.read("boto3/key") == b"content"


@pytest.mark.parametrize("way", ["key", "token"])
def test_minio_gets_credentials_either_way(photos, way):
    endpoint, token = photos.server.endpoint, {"access_token": ISSUER.token(), "expires_in": "3600"}
    provider = {
        "key": AssumeRoleProvider(
            sts_endpoint=endpoint, access_key=OWNER.id, secret_key=OWNER.secret, region="us-east-1"
        ),
        "token": WebIdentityProvider(jwt_provider_func=lambda: token, sts_endpoint=endpoint, role_arn=ROLE),
    }[way]
    sdk = Minio(endpoint=endpoint.removeprefix("http://"), credentials=provider, secure=False)
    sdk.put_object(bucket_name="photos", object_name=f"users/ann/{way}", data=io.BytesIO(b"content"), length=7)
    assert photos.read(f"users/ann/{way}") == b"content"
