"""The OBS SDKs set, read back and delete a policy, lifecycle rules and a website."""

import json

import obs
import pytest

from clients.obs_sdk import connect, succeeded
from support.checks import assert_denied
from support.rules import allow, policy
from support.signing import OBS, V2, V4

pytestmark = pytest.mark.schemes(OBS, V2, V4)


def test_python_and_a_policy(bucket):
    sdk, text = connect(bucket), policy(allow("GetObject", f"{bucket.name}/*", Principal={"ID": ["*"]}))
    bucket.put("key", b"content").ok()
    assert sdk.setBucketPolicy(bucket.name, text).status == 204
    assert succeeded(sdk.getBucketPolicy(bucket.name)).policyJSON == text
    assert bucket.by(None).read("key") == b"content"
    assert succeeded(sdk.getBucketPolicyPublicStatus(bucket.name)).status is True
    # While it is set to negotiate its signature, the SDK fails within itself on this call.
    assert bucket.native or succeeded(sdk.getBucketPublicStatus(bucket.name)).status is True
    succeeded(sdk.putBucketPublicAccessBlock(bucket.name, restrictPublicBuckets=True))
    assert succeeded(sdk.getBucketPublicAccessBlock(bucket.name)).restrictPublicBuckets is True
    assert_denied(bucket.by(None).get("key"))
    assert sdk.deleteBucketPublicAccessBlock(bucket.name).status == sdk.deleteBucketPolicy(bucket.name).status == 204
    assert sdk.getBucketPolicy(bucket.name).errorCode == "NoSuchBucketPolicy"


def test_python_and_lifecycle_rules(bucket):
    sdk = connect(bucket)
    ageing = obs.Rule(
        id="ageing",
        prefix="logs/",
        status="Enabled",
        transition=[obs.Transition("WARM", days=30)],
        expiration=obs.Expiration(days=90),
        noncurrentVersionTransition=[obs.NoncurrentVersionTransition("COLD", 7)],
        noncurrentVersionExpiration=obs.NoncurrentVersionExpiration(30),
        abortIncompleteMultipartUpload=obs.AbortIncompleteMultipartUpload(3),
    )
    dated = obs.Rule(
        id="dated", prefix="old/", status="Enabled", expiration=obs.Expiration(date=obs.DateTime(2020, 1, 1))
    )
    succeeded(sdk.setBucketLifecycle(bucket.name, obs.Lifecycle([ageing, dated])))
    first, second = succeeded(sdk.getBucketLifecycle(bucket.name)).lifecycleConfig.rule
    assert (first.prefix, first.expiration.days, first.transition[0].storageClass) == (
        "logs/",
        90,
        bucket.pick("WARM", "STANDARD_IA"),
    )
    assert (first.noncurrentVersionExpiration.noncurrentDays, first.noncurrentVersionTransition[0].noncurrentDays) == (
        30,
        7,
    )
    assert (first.abortIncompleteMultipartUpload.daysAfterInitiation, second.expiration.date[:10]) == (3, "2020/01/01")
    # In either dialect, its date spares what is uploaded later.
    assert [bool(bucket.put(key).ok().header("x-*-expiration")) for key in ("logs/a", "old/a")] == [True, False]
    assert sdk.deleteBucketLifecycle(bucket.name).status == 204
    assert sdk.getBucketLifecycle(bucket.name).errorCode == "NoSuchLifecycleConfiguration"


@pytest.mark.declared(lifecycle=[{"name": "few", "noncurrent": {"keep": 3}}])
def test_python_reads_a_rule_that_obs_does_not_have(bucket):
    assert [rule.id for rule in succeeded(connect(bucket).getBucketLifecycle(bucket.name)).lifecycleConfig.rule] == [
        "few"
    ]


def test_python_and_a_website(bucket):
    sdk = connect(bucket)
    route = obs.RoutingRule(
        obs.Condition(keyPrefixEquals="a/"), obs.Redirect(hostName="example.com", httpRedirectCode=302)
    )
    pages = {"indexDocument": obs.IndexDocument("index.html"), "errorDocument": obs.ErrorDocument("404.html")}
    succeeded(sdk.setBucketWebsite(bucket.name, obs.WebsiteConfiguration(**pages, routingRules=[route])))
    assert succeeded(sdk.getBucketWebsite(bucket.name)) == pages | {"routingRules": [route]}
    assert bucket.by(None).get("a/b").ok(302)["Location"] == "http://example.com/a/b"
    assert sdk.deleteBucketWebsite(bucket.name).status == 204
    assert sdk.getBucketWebsite(bucket.name).errorCode == "NoSuchWebsiteConfiguration"


def test_node_and_all_three(bucket, node_sdk):
    text = policy(allow("GetObject", f"{bucket.name}/*"))
    rule = {"ID": "tidy", "Prefix": "tmp/", "Status": "Enabled", "Expiration": {"Days": 3}}
    node_sdk(bucket, "setBucketPolicy", Policy=text)
    node_sdk(bucket, "setBucketLifecycle", Rules=[rule | {"Transitions": [{"Days": 1, "StorageClass": "COLD"}]}])
    node_sdk(bucket, "setBucketWebsite", IndexDocument={"Suffix": "index.html"})
    assert json.loads(node_sdk(bucket, "getBucketPolicy")["Policy"]) == json.loads(text)
    [read] = node_sdk(bucket, "getBucketLifecycle")["Rules"]
    assert (read["Prefix"], int(read["Expiration"]["Days"]), len(read["Transitions"])) == ("tmp/", 3, 1)
    assert node_sdk(bucket, "getBucketWebsite")["IndexDocument"] == {"Suffix": "index.html"}
    for setting in ("Policy", "Lifecycle", "Website"):
        node_sdk(bucket, f"deleteBucket{setting}")
        assert bucket.get(query=setting.lower()).status == 404
