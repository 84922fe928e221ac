"""What programs ask of a bucket through the OBS SDKs, in each of their three ways of signing."""

import obs
import pytest

from clients.obs_sdk import connect, succeeded
from clients.trees import store, stored
from support.checks import unchanged
from support.client import Client
from support.keys import configuration
from support.signing import OBS, V2, V4

pytestmark = pytest.mark.schemes(OBS, V2, V4)

REGION = "cn-north-4"
TWINS = {"a b.txt": b"space", "a+b.txt": b"plus"}
SOURCES = ["c++/a b", "c++/a+b", "c++/\u6587%20&"]
CORS = {"allowedOrigins": ["https://shop.example"], "allowedMethods": ["PUT", "POST"], "allowedHeaders": ["*"]}


@pytest.fixture
def sdk(bucket):
    return connect(bucket)


@pytest.fixture(scope="module")
def regional_server(start_module_server):
    return start_module_server(configuration({"name": "photos"}), args=["--region", REGION])


@pytest.fixture
def regional(regional_server, scheme):
    return Client(regional_server, "photos", scheme)


def test_a_buckets_location_is_read(regional):
    assert succeeded(connect(regional, REGION).getBucketLocation("photos")).location == REGION


def test_the_default_location_is_read(sdk, bucket):
    assert succeeded(sdk.getBucketLocation(bucket.name)).location == "us-east-1"


def test_the_list_of_buckets_has_their_locations(regional):
    buckets = succeeded(connect(regional, REGION).listBuckets()).buckets
    assert [(entry.name, entry.location) for entry in buckets] == [("photos", REGION)]


def test_an_encoded_listing_is_paged_with_the_prefix_that_it_echoes(sdk, bucket):
    store(bucket, dict.fromkeys([*SOURCES, "c  /other"], b""))
    prefix, marker, pages = "c++/", None, []
    for _ in SOURCES:
        page = succeeded(sdk.listObjects(bucket.name, prefix, marker, max_keys=1, encoding_type="url"))
        pages.append(([entry.key for entry in page.contents], page.is_truncated))
        prefix, marker = page.prefix, page.next_marker
    assert pages == [([key], key != SOURCES[-1]) for key in SOURCES]


def test_a_copy_tells_a_space_from_a_plus(sdk, bucket):
    store(bucket, TWINS)
    for name in TWINS:
        succeeded(sdk.copyObject(bucket.name, name, bucket.name, f"copy/{name}"))
    assert stored(bucket, "copy/") == TWINS


def test_storage_info_counts_objects_and_bytes(sdk, bucket):
    store(bucket, TWINS)
    info = succeeded(sdk.getBucketStorageInfo(bucket.name))
    assert (info.objectNumber, info.size) == (2, 9)


@pytest.mark.parametrize("quota", [0, pytest.param(1024, marks=pytest.mark.declared(limits={"quota": "1Ki"}))])
def test_the_quota_is_read_and_is_zero_when_there_is_none(sdk, bucket, quota):
    assert succeeded(sdk.getBucketQuota(bucket.name)).quota == quota


@pytest.mark.declared(acl="public-read", versioning="Enabled")
def test_creating_ones_own_declared_bucket_succeeds_and_changes_nothing(sdk, bucket):
    store(bucket, TWINS)
    with unchanged(bucket, settings=True):
        succeeded(sdk.createBucket(bucket.name))
        succeeded(sdk.createBucket(bucket.name, location="us-east-1"))


def set_versioning(sdk, name, same):
    return sdk.setBucketVersioning(name, "Enabled" if same else "Suspended")


def set_cors(sdk, name, same):
    origins = CORS["allowedOrigins"] if same else ["*"]
    rule = obs.CorsRule(allowedOrigin=origins, allowedMethod=CORS["allowedMethods"], allowedHeader=["*"])
    return sdk.setBucketCors(name, [rule])


def set_canned_acl(sdk, name, same):
    return sdk.setBucketAcl(name, aclControl="public-read" if same else "private")


def set_grants(sdk, name, same):
    acl = succeeded(sdk.getBucketAcl(name))
    grants = [grant for grant in acl.grants if same or not grant.grantee.group]
    return sdk.setBucketAcl(name, obs.ACL(acl.owner, grants))


@pytest.mark.declared(acl="public-read", versioning="Enabled", cors=[CORS])
@pytest.mark.parametrize("setter", [set_versioning, set_cors, set_canned_acl, set_grants])
def test_a_declared_setting_can_be_set_only_to_what_it_is(sdk, bucket, setter):
    with unchanged(bucket, settings=True):
        succeeded(setter(sdk, bucket.name, same=True))
        refused = setter(sdk, bucket.name, same=False)
        assert (refused.status, refused.errorCode) == (403, "AccessDenied")


def test_the_node_sdk_reads_locations(node_sdk, regional):
    assert node_sdk(regional, "getBucketLocation")["Location"] == REGION
    buckets = node_sdk(regional, "listBuckets", QueryLocation=True)["Buckets"]
    assert [(entry["BucketName"], entry["Location"]) for entry in buckets] == [("photos", REGION)]


def test_the_node_sdk_pages_an_encoded_listing(node_sdk, bucket):
    store(bucket, dict.fromkeys([*SOURCES, "c  /other"], b""))
    paging = {"MaxKeys": 2, "EncodingType": "url"}
    first = node_sdk(bucket, "listObjects", Prefix="c++/", **paging)
    second = node_sdk(bucket, "listObjects", Prefix=first["Prefix"], Marker=first["NextMarker"], **paging)
    assert [entry["Key"] for entry in first["Contents"] + second["Contents"]] == SOURCES


def test_the_node_sdk_tells_a_space_from_a_plus_in_a_copy(node_sdk, bucket):
    store(bucket, TWINS)
    for name in TWINS:
        node_sdk(bucket, "copyObject", Key=f"copy/{name}", CopySource=f"{bucket.name}/{name}")
    assert stored(bucket, "copy/") == TWINS


@pytest.mark.declared(limits={"quota": "1Ki"})
def test_the_node_sdk_reads_storage_info_and_the_quota(node_sdk, bucket):
    store(bucket, TWINS)
    info = node_sdk(bucket, "getBucketStorageInfo")
    assert (info["ObjectNumber"], info["Size"]) == ("2", "9")
    assert node_sdk(bucket, "getBucketQuota")["StorageQuota"] == "1024"


@pytest.mark.declared(acl="public-read", versioning="Enabled", cors=[CORS])
def test_the_node_sdk_sets_up_a_declared_bucket_as_it_is(node_sdk, bucket):
    rule = {"AllowedOrigin": CORS["allowedOrigins"], "AllowedMethod": CORS["allowedMethods"], "AllowedHeader": ["*"]}
    with unchanged(bucket, settings=True):
        node_sdk(bucket, "createBucket")
        node_sdk(bucket, "setBucketVersioningConfiguration", VersionStatus="Enabled")
        node_sdk(bucket, "setBucketCors", CorsRules=[rule])
        node_sdk(bucket, "setBucketAcl", ACL="public-read")
