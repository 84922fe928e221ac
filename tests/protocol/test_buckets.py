"""Creating, finding, configuring and deleting buckets."""

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.keys import CONFINED, GUEST, OWNER, READ, READ_WRITE, UPLOAD, configuration
from support.operations import ENCRYPTION, kms, set_versioning, storage_class, tagging_xml
from support.signing import OBS, V2, V4

SETTINGS = {
    "worm": {"defaultRetention": {"days": 30}},
    "acl": "public-read",
    "cors": [{"allowedOrigins": ["https://shop.example.com"], "allowedMethods": ["PUT"]}],
    "defaults": {"encryption": "AES256"},
    "limits": {"quota": "1Mi"},
}
OBS_SDK = {"User-Agent": "obs-sdk-python/3.25.8"}


def listed(client):
    return client.using(name="").get().ok(200).texts("Buckets/Bucket/Name")


def test_each_account_lists_its_own_buckets(bucket):
    assert bucket.name in listed(bucket)
    assert bucket.name not in listed(bucket.by(GUEST))
    assert bucket.using(name="", key=GUEST).get().text("Owner/ID") == "guest"


def test_a_listed_bucket_has_its_region_under_the_name_that_each_sdk_reads(bucket):
    entry = bucket.using(name="").get().ok().xml.find(f"Buckets/Bucket[Name='{bucket.name}']")
    assert [entry.findtext(name) for name in ("Location", "BucketRegion", "BucketType")] == [
        "us-east-1",
        bucket.pick(None, "us-east-1"),
        "OBJECT",
    ]


def test_buckets_are_listed_in_pages_by_marker(start_server, scheme):
    service = Client(start_server(configuration(*({"name": name} for name in ("ccc", "aaa", "bbb")))), "", scheme)
    first = service.get(query="max-keys=2").ok()
    rest = service.get(query={"max-keys": "2", "marker": first.text("NextMarker") or ""}).ok()
    assert [(page.texts("Buckets/Bucket/Name"), page.text("IsTruncated")) for page in (first, rest)] == [
        (["aaa", "bbb"], "true"),
        (["ccc"], "false"),
    ]


def test_a_limit_that_is_not_positive_lists_every_bucket(bucket):
    for limit in ("0", "-1"):
        assert bucket.name in bucket.using(name="").get(query={"max-keys": limit}).ok().texts("Buckets/Bucket/Name")


def test_buckets_are_listed_and_created_only_for_the_expected_owner(bucket):
    service, new = bucket.using(name=""), bucket.using(name=f"{bucket.name}-new")
    assert_denied(service.get(headers={"x-*-expected-bucket-owner": "guest"}))
    assert_denied(new.put(headers={"x-*-expected-bucket-owner": "guest"}))
    assert_error(new.head(), 404, "NoSuchBucket")
    new.put(headers={"x-*-expected-bucket-owner": "main"}).ok(200)


def test_head_tells_whether_a_bucket_is_there_and_where(bucket):
    response = bucket.by(UPLOAD).head().ok(200)
    assert response[bucket.pick("x-obs-bucket-location", "x-amz-bucket-region")] == "us-east-1"
    assert response[bucket.pick("x-obs-storage-class", "x-default-storage-class")] == "STANDARD"
    assert response["x-obs-version"] == "3.0"
    assert_denied(bucket.by(GUEST).head())
    assert_error(bucket.using(name="missing").head(), 404, "NoSuchBucket")


def test_a_refused_head_tells_the_region_too(bucket):
    names = ("x-obs-bucket-location", "x-amz-bucket-region")
    assert bucket.by(GUEST).head().ok(403)[bucket.pick(*names)] == "us-east-1"
    anonymous = bucket.by(None).head().ok(403)
    assert [anonymous.header(name) for name in names] == ["us-east-1"] * 2


def test_the_location_is_the_servers_region(start_server, scheme):
    bucket = Client(start_server(configuration({"name": "photos"}), args=["--region", "eu-de"]), "photos", scheme)
    root = bucket.get(query="location").ok().xml
    assert (root.tag, root.text) == (bucket.pick("Location", "LocationConstraint"), "eu-de")


@pytest.mark.schemes(OBS, V2, V4)
def test_the_obs_sdks_get_the_location_in_the_shape_that_they_parse(bucket):
    response = bucket.get(headers=OBS_SDK, query="location").ok()
    assert (response.xml.tag, response.text(bucket.pick(".", "LocationConstraint"))) == (
        bucket.pick("Location", "CreateBucketConfiguration"),
        "us-east-1",
    )
    other = bucket.get(headers={"User-Agent": "Boto3/1.40.0"}, query="location").ok().xml
    assert (other.tag, other.text) == (bucket.pick("Location", "LocationConstraint"), "us-east-1")


def test_a_bucket_can_be_created_with_an_acl_and_a_default_class(bucket):
    created, warm = bucket.using(name=f"{bucket.name}.1-a"), storage_class(bucket, "WARM")["x-*-storage-class"]
    created.put(
        headers={"x-*-acl": "public-read", bucket.pick("x-obs-storage-class", "x-default-storage-class"): warm}
    ).ok(200)
    assert created.put("key").ok()["x-*-storage-class"] == warm
    assert created.by(None).keys() == ["key"]


def test_a_bucket_can_be_created_with_a_default_encryption(bucket):
    named = kms(bucket)[ENCRYPTION]
    for number, (asked, used) in enumerate(
        [(named, named), ("AES256", "AES256"), *bucket.pick([("obs", "AES256")], [])]
    ):
        created = bucket.using(name=f"{bucket.name}-{number}")
        created.put(headers={ENCRYPTION: asked}).ok(200)
        assert created.put("key").ok()[ENCRYPTION] == created.get(query="encryption").text(".//SSEAlgorithm") == used


def test_a_bucket_can_be_created_with_tags(bucket):
    created, tags = bucket.using(name=f"{bucket.name}-tagged"), "<Tag><Key>team</Key><Value>web</Value></Tag>"
    created.send_xml("PUT", "", "", f"<CreateBucketConfiguration><Tags>{tags}</Tags></CreateBucketConfiguration>").ok()
    assert created.get(query="tagging").ok().texts("TagSet/Tag/*") == ["team", "web"]


def test_a_bad_name_is_refused(bucket):
    for name in ("ab", "a" * 64, "Upper", "under_score", "-abc", "abc-", "a..b", "a.-b", "a-.b", "192.168.1.1"):
        assert_error(bucket.using(name=name).put(), 400, "InvalidBucketName")


def test_a_name_has_3_to_63_characters(start_server, scheme):
    service = Client(start_server(configuration()), "", scheme)
    for length in (2, 64):
        assert_error(service.using(name="a" * length).put(), 400, "InvalidBucketName")
    for length in (3, 63):
        service.using(name="a" * length).put().ok()
    assert service.get().ok().texts("Buckets/Bucket/Name") == ["a" * 3, "a" * 63]


def test_a_taken_name_cannot_be_taken_over_or_reset(bucket):
    bucket.put("key").ok()
    set_versioning(bucket, "Enabled").ok()
    with unchanged(bucket, settings=True):
        assert_error(bucket.by(GUEST).put(), 409, "BucketAlreadyExists")
        bucket.put().ok(200)


@pytest.mark.parametrize("origin", ["created", pytest.param("declared", marks=pytest.mark.declared)])
def test_any_key_of_the_account_may_create_its_bucket_again_if_that_changes_nothing(bucket, origin):
    bucket.put("key").ok()
    element = bucket.pick("Location", "LocationConstraint")
    elsewhere = f"<CreateBucketConfiguration><{element}>eu-de</{element}></CreateBucketConfiguration>"
    with unchanged(bucket, settings=True):
        for client in map(bucket.by, (OWNER, READ_WRITE, READ, UPLOAD, CONFINED)):
            client.put().ok(200)
            client.send_xml("PUT", "", "", elsewhere, {"x-*-acl": "private"}).ok(200)
        for change in ({"x-*-acl": "public-read"}, {"x-*-bucket-object-lock-enabled": "true"}, {ENCRYPTION: "AES256"}):
            assert_error(bucket.by(READ_WRITE).put(headers=change), 409, "BucketAlreadyOwnedByYou")
        assert_error(bucket.by(GUEST).put(), 409, "BucketAlreadyExists")
        assert_denied(bucket.by(None).put())
    assert bucket.get(query="location").ok().xml.text == "us-east-1"


@pytest.mark.declared(**SETTINGS)
def test_creating_a_bucket_again_may_name_the_settings_that_it_has(bucket):
    same = {"x-*-acl": "public-read", "x-*-bucket-object-lock-enabled": "true", ENCRYPTION: "AES256"}
    with unchanged(bucket, settings=True):
        bucket.put().ok(200)
        bucket.put(headers=same).ok(200)
        assert_error(bucket.put(headers={"x-*-acl": "private"}), 409, "BucketAlreadyOwnedByYou")


def test_only_an_empty_bucket_can_be_deleted_and_nothing_of_it_remains(bucket):
    set_versioning(bucket, "Enabled").ok()
    marker = bucket.delete("key").ok()["x-*-version-id"]
    with unchanged(bucket):
        assert_error(bucket.delete(), 409, "BucketNotEmpty")
    bucket.delete("key", query={"versionId": marker}).ok()
    bucket.delete().ok(204)
    assert_error(bucket.put("key"), 404, "NoSuchBucket")
    assert_error(bucket.delete(), 404, "NoSuchBucket")
    bucket.by(GUEST).put().ok()
    assert bucket.by(GUEST).get(query="versioning").ok().text("Status") is None
    assert_denied(bucket.put("key"))


def test_an_upload_under_way_does_not_land_in_a_successor_of_the_same_name(bucket):
    request = bucket.signed("PUT", "key", b"content", {"Expect": "100-continue"})
    with bucket.connect() as connection:
        connection.write(request.head())
        connection.read().ok(100)
        bucket.delete().ok()
        bucket.by(GUEST).put().ok()
        connection.write(request.body)
        assert_error(connection.read(), 404, "NoSuchBucket")
    assert bucket.by(GUEST).keys() == []


def test_bucket_tags_are_set_read_and_deleted(bucket):
    assert_error(bucket.get(query="tagging"), 404, "NoSuchTagSet")
    bucket.send_xml("PUT", "", "tagging", tagging_xml({"team": "web"})).ok()
    assert bucket.get(query="tagging").ok().texts("TagSet/Tag/*") == ["team", "web"]
    bucket.delete(query="tagging").ok(204)
    assert_error(bucket.get(query="tagging"), 404, "NoSuchTagSet")


def test_settings_made_through_the_api_survive_a_restart(start_server):
    bucket = Client(start_server(configuration()), "photos")
    bucket.put(headers={"x-amz-acl": "public-read"}).ok()
    set_versioning(bucket, "Enabled").ok()
    bucket.put("key", b"content").ok()
    with unchanged(bucket, settings=True):
        bucket.server.restart()


@pytest.mark.declared(**SETTINGS)
def test_declared_settings_are_read_through_the_api(bucket):
    for setting, path, value in [
        ("versioning", "Status", "Enabled"),
        ("object-lock", "Rule/DefaultRetention/Days", "30"),
        ("cors", "CORSRule/AllowedOrigin", "https://shop.example.com"),
        ("encryption", ".//SSEAlgorithm", "AES256"),
        ("acl", ".//Permission[.='READ']", "READ"),
    ]:
        assert bucket.get(query=setting).ok().text(path) == value


@pytest.mark.declared(**SETTINGS)
def test_a_declared_bucket_may_be_set_to_what_it_already_is(bucket):
    with unchanged(bucket, settings=True):
        for setting in ("versioning", "object-lock", "cors", "encryption", "acl", "storageClass", "storagePolicy"):
            xml = bucket.get(query=setting).ok().body.decode()
            bucket.send_xml("PUT", "", setting, xml).ok()
            assert_denied(bucket.by(READ_WRITE).send_xml("PUT", "", setting, xml))
        bucket.put(headers={"x-*-acl": "public-read"}, query="acl").ok()


@pytest.mark.declared(cors=[{"allowedOrigins": ["https://a.test", "https://b.test"], "allowedMethods": ["PUT", "GET"]}])
def test_a_declared_cors_rule_is_the_same_in_any_order(bucket):
    origins = "<AllowedOrigin>https://b.test</AllowedOrigin><AllowedOrigin>https://a.test</AllowedOrigin>"
    rule = f"<CORSRule>{origins}<AllowedMethod>GET</AllowedMethod><AllowedMethod>PUT</AllowedMethod></CORSRule>"
    with unchanged(bucket, settings=True):
        bucket.send_xml("PUT", "", "cors", f"<CORSConfiguration>{rule}</CORSConfiguration>").ok(200)


@pytest.mark.declared
def test_what_a_declared_bucket_does_not_have_may_be_deleted(bucket):
    with unchanged(bucket, settings=True):
        for setting in ("cors", "encryption", "tagging"):
            bucket.delete(query=setting).ok(204)
            assert_denied(bucket.by(READ_WRITE).delete(query=setting))


@pytest.mark.declared(**SETTINGS)
def test_a_declared_bucket_is_changed_only_in_its_file(bucket):
    with unchanged(bucket, settings=True):
        responses = [bucket.delete(query=setting) for setting in ("", "cors", "encryption")]
        for setting, old, new in [
            ("versioning", "Enabled", "Suspended"),
            ("object-lock", "30", "31"),
            ("cors", "PUT", "GET"),
            ("encryption", "AES256", kms(bucket)[ENCRYPTION]),
            ("acl", "READ", "WRITE"),
            (bucket.pick("storageClass", "storagePolicy"), "STANDARD", bucket.pick("COLD", "GLACIER")),
        ]:
            xml = bucket.get(query=setting).ok().body.decode().replace(f">{old}<", f">{new}<")
            responses.append(bucket.send_xml("PUT", "", setting, xml))
    for response in responses:
        assert_denied(response)
        assert "configuration file" in response.text("Message")


def test_a_managed_server_names_its_resource_and_creates_no_buckets(start_server):
    bucket = Client(start_server(configuration({"name": "photos"}, managedBy="UploadBucket shop/photos")), "photos")
    for response in (set_versioning(bucket, "Enabled"), bucket.delete(), bucket.using(name="another").put()):
        assert_denied(response)
        assert "UploadBucket shop/photos" in response.text("Message")
    assert listed(bucket) == ["photos"]


def test_a_managed_server_takes_the_calls_that_change_nothing(start_server):
    config = configuration({"name": "photos", "versioning": "Enabled"}, managedBy="UploadBucket shop/photos")
    bucket = Client(start_server(config), "photos")
    with unchanged(bucket, settings=True):
        bucket.put().ok(200)
        set_versioning(bucket, "Enabled").ok(200)
