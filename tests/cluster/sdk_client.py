"""Uploads and downloads with both SDKs, in a pod that has nothing but the credentials Secret's variables."""

import os

import boto3
from obs import ObsClient

bucket, content = os.environ["BUCKET_NAME"], os.urandom(100_000)

s3 = boto3.client("s3")
s3.put_object(Bucket=bucket, Key="by-boto3", Body=content)
assert s3.get_object(Bucket=bucket, Key="by-boto3")["Body"].read() == content

obs = ObsClient(os.environ["OBS_ACCESS_KEY_ID"], os.environ["OBS_SECRET_ACCESS_KEY"], server=os.environ["OBS_ENDPOINT"])
stored = obs.putContent(bucket, "by-obs", content)
assert stored.status == 200, stored
assert obs.getObject(bucket, "by-obs", loadStreamInMemory=True).body.buffer == content
print("both read back identical")
