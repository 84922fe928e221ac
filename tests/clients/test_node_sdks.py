"""Runs the suites in `node/` for esdk-obs-nodejs and @aws-sdk/client-s3."""

import re

import pytest

from support.signing import OBS, V2, V4


def assert_ran(report, bucket, key):
    """Some tests passed, and the upload of `key` was in the dialect that was meant."""
    assert re.search(r"^# pass [1-9]", report, re.MULTILINE), report
    uploads = bucket.server.logged(bucket=bucket.name, operation="PutObject", key=key)
    assert {line["dialect"] for line in uploads} == {bucket.pick("obs", "s3")}


@pytest.mark.schemes(OBS, V2)
def test_the_obs_sdk_passes_its_upload_suite(node, bucket):
    assert_ran(node("obs.test.mjs", bucket), bucket, "file")


@pytest.mark.schemes(V4)
def test_the_aws_sdk_passes_its_upload_suite(node, bucket):
    assert_ran(node("aws.test.mjs", bucket), bucket, "stream")
