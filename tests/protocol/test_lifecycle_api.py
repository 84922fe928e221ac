"""Lifecycle rules as documents, and in the headers of answers."""

from datetime import timedelta
from email.utils import format_datetime, parsedate_to_datetime

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.keys import READ_WRITE
from support.operations import EVERY_WAY, upload
from support.rules import set_rules

IN_A_DAY = "<Expiration><Days>1</Days></Expiration>"
KEEP = "<NewerNoncurrentVersions>3</NewerNoncurrentVersions>"
TAG = "<Tag><Key>k</Key><Value>&lt;v</Value></Tag>"


def everything(bucket):
    warm, cold = bucket.pick(("WARM", "COLD"), ("STANDARD_IA", "GLACIER"))
    return (
        f"<Rule><ID>all</ID><Filter><And><Prefix> a</Prefix>{TAG}<ObjectSizeGreaterThan>1</ObjectSizeGreaterThan>"
        "<ObjectSizeLessThan>9</ObjectSizeLessThan></And></Filter><Status>Disabled</Status>"
        f"<Transition><Days>0</Days><StorageClass>{warm}</StorageClass></Transition>"
        f"<Transition><Date>2040-01-01T00:00:00.000Z</Date><StorageClass>{cold}</StorageClass></Transition>"
        "<Expiration><Days>90</Days></Expiration><NoncurrentVersionTransition><NoncurrentDays>1</NoncurrentDays>"
        f"<NewerNoncurrentVersions>2</NewerNoncurrentVersions><StorageClass>{cold}</StorageClass>"
        "</NoncurrentVersionTransition><NoncurrentVersionExpiration><NoncurrentDays>7</NoncurrentDays>"
        "<NewerNoncurrentVersions>3</NewerNoncurrentVersions></NoncurrentVersionExpiration></Rule>"
        "<Rule><ID>tidy</ID><Prefix></Prefix><Status>Enabled</Status>"
        "<Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>"
        "<AbortIncompleteMultipartUpload><DaysAfterInitiation>3</DaysAfterInitiation></AbortIncompleteMultipartUpload></Rule>"
    )


def midnight(modified, days):
    return format_datetime(
        parsedate_to_datetime(modified).replace(hour=0, minute=0, second=0) + timedelta(days + 1), usegmt=True
    )


def test_rules_are_set_read_back_and_deleted(bucket):
    assert_error(bucket.get(query="lifecycle"), 404, "NoSuchLifecycleConfiguration")
    bucket.send_xml(
        "PUT", "", "lifecycle", f"<LifecycleConfiguration>{everything(bucket)}</LifecycleConfiguration>"
    ).ok()
    assert f'">{everything(bucket)}</LifecycleConfiguration>' in bucket.get(query="lifecycle").body.decode()
    set_rules(bucket, IN_A_DAY, f"<ID>rule-1</ID>{IN_A_DAY}").ok()
    assert bucket.get(query="lifecycle").texts("Rule/ID") == ["rule-2", "rule-1"]
    with unchanged(bucket, settings=True):
        assert_denied(set_rules(bucket.by(READ_WRITE), IN_A_DAY))
    bucket.delete(query="lifecycle").ok(204)
    assert_error(bucket.get(query="lifecycle"), 404, "NoSuchLifecycleConfiguration")


def test_a_mistake_never_widens_a_rule(bucket):
    set_rules(bucket, f"<Prefix>tmp/</Prefix>{IN_A_DAY}").ok()
    filters = (
        "<Prefx>tmp/</Prefx>",
        "<Filter>tmp/</Filter>",
        "<Filter><And/></Filter>",
        "<Filter><Suffix>.tmp</Suffix></Filter>",
        "<Filter><Tag/></Filter>",
        f"<Filter><And><Tags>{TAG}</Tags></And></Filter>",
        "<Prefix><Name>tmp/</Name></Prefix>",
        "<Prefix/><Prefix>tmp/</Prefix>",
        "<Prefix>a</Prefix><Filter><Prefix>b</Prefix></Filter>",
        "<Filter><ObjectSizeGreaterThan/></Filter>",
        f"<NoncurrentVersionExpiration><NoncurrentDays/>{KEEP}</NoncurrentVersionExpiration>",
        "<NoncurrentVersionExpiration><NoncurrentDays>1</NoncurrentDays><NewerNoncurrentVersions/>"
        "</NoncurrentVersionExpiration>",
        "<Filter><ObjectSizeGreaterThan>1MB</ObjectSizeGreaterThan></Filter>",
    )
    actions = (
        "",
        "<Expiration><Days>0</Days></Expiration>",
        "<Expiration><Days>-1</Days></Expiration>",
        "<Expiration><Date>2040-01-01T08:00:00Z</Date></Expiration>",
        "<Transition><Days>1</Days><StorageClass>STANDARD</StorageClass></Transition>",
        "<NoncurrentVersionExpiration><NewerNoncurrentVersions>101</NewerNoncurrentVersions></NoncurrentVersionExpiration>",
        f"<Filter>{TAG}</Filter><Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>",
    )
    with unchanged(bucket, settings=True):
        for mistake in filters:
            assert_error(set_rules(bucket, mistake + IN_A_DAY), 400, "MalformedXML")
        for mistake in actions:
            assert_error(set_rules(bucket, mistake), 400, "InvalidArgument")
        assert_error(set_rules(bucket, *[IN_A_DAY] * 101), 400, "InvalidArgument")


@pytest.mark.parametrize("way", EVERY_WAY)
@pytest.mark.declared(
    versioning="Enabled",
    lifecycle=[
        {"name": "late", "prefix": "tmp/", "expireDays": 30},
        {"name": 'so"on', "prefix": "tmp/", "expireDays": 3, "abortUploadDays": 2},
        {"name": "off", "expireDays": 1, "disabled": True},
    ],
)
def test_answers_tell_the_first_expiry_unless_the_object_has_its_own(bucket, way):
    stored = upload(bucket, way, "tmp/a").ok()
    modified = bucket.head("tmp/a")["Last-Modified"]
    expected = f'expiry-date="{midnight(modified, 3)}", rule-id="so%22on"'
    assert stored["x-*-expiration"] == bucket.get("tmp/a")["x-*-expiration"] == expected
    own = upload(bucket, way, "tmp/b", headers={"x-obs-expires": "9"}).ok()
    due = midnight(bucket.head("tmp/b")["Last-Modified"], 9)
    assert own["x-*-expiration"] == f'expiry-date="{due}"'
    assert upload(bucket, way, "other").ok().header("x-*-expiration") is None
    assert bucket.call("POST", "tmp/c", query="uploads")["x-*-abort-rule-id"] == "so%22on"


@pytest.mark.declared(lifecycle=[{"name": "tidy", "prefix": "tmp/", "expireDays": 1}])
def test_declared_rules_are_read_but_not_changed(bucket):
    assert bucket.get(query="lifecycle").texts(bucket.pick("Rule/Prefix", "Rule/Filter/Prefix")) == ["tmp/"]
    with unchanged(bucket, settings=True):
        set_rules(bucket, f"<ID>tidy</ID><Prefix>tmp/</Prefix>{IN_A_DAY}").ok()
        assert_denied(set_rules(bucket, IN_A_DAY))
        assert_denied(bucket.delete(query="lifecycle"))


def test_a_rule_that_only_counts_can_be_written_back(bucket):
    set_rules(bucket, f"<NoncurrentVersionExpiration>{KEEP}</NoncurrentVersionExpiration>").ok()
    with unchanged(bucket, settings=True):
        bucket.put("", bucket.get(query="lifecycle").body, query="lifecycle").ok()
