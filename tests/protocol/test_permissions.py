"""Every operation against every kind of caller, on a private bucket.

The table is compared with the operations that the server's metrics list, so a new one fails here until it has a row.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace

import pytest

from support import keys, tus
from support.checks import assert_denied, unchanged
from support.client import Client
from support.digests import etag
from support.forms import file_part
from support.operations import (
    Multipart,
    append,
    copy_source,
    days_ahead,
    default_encryption_xml,
    delete_many,
    iso,
    lock,
    restore,
    retention_xml,
    set_versioning,
    storage_class,
    tagging_xml,
)
from support.rules import allow, deny, policy
from support.signing import V4
from support.sts import narrowed

INSIDE, OUTSIDE = f"{keys.PREFIX}key", "outside/key"
COUNT = "stowage_request_duration_seconds_count"

# Who calls, and for which object.
CALLERS = {
    "anonymous": (None, INSIDE),
    "other account": (keys.GUEST, INSIDE),
    "Upload": (keys.UPLOAD, INSIDE),
    "Upload, inside its prefix": (keys.CONFINED_UPLOAD, INSIDE),
    "Upload, outside its prefix": (keys.CONFINED_UPLOAD, OUTSIDE),
    "Read": (keys.READ, INSIDE),
    "ReadWrite": (keys.READ_WRITE, INSIDE),
    "Admin, inside its prefix": (keys.CONFINED, INSIDE),
    "Admin, outside its prefix": (keys.CONFINED, OUTSIDE),
    "Admin": (keys.OWNER, INSIDE),
}
ANYONE = set(CALLERS)
THE_ACCOUNT = ANYONE - {"anonymous", "other account"}
ADMINS = {"Admin"}
WRITERS = ADMINS | {"ReadWrite", "Admin, inside its prefix"}
READERS = WRITERS | {"Read"}
UPLOADERS = WRITERS | {"Upload", "Upload, inside its prefix"}
READERS_OF_SETTINGS = READERS | {"Admin, outside its prefix"}

CORS_RULE = "<CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>PUT</AllowedMethod></CORSRule>"
CORS = f"<CORSConfiguration>{CORS_RULE}</CORSConfiguration>"
ENCRYPTION = default_encryption_xml("AES256")
ONE_DAY = "<Rule><DefaultRetention><Mode>COMPLIANCE</Mode><Days>1</Days></DefaultRetention></Rule>"
TAGS = tagging_xml({"team": "web"})


# What the owner sets up before a call. It may return something for the call to use.


def nothing(owner, caller, key):
    pass


def an_object(owner, caller, key):
    owner.using(scheme=V4).put(key, b"content", {"x-amz-tagging": "a=b"}).ok()


def a_locked_object(owner, caller, key):
    owner.using(scheme=V4).put(key, b"", lock(days_ahead(owner, 1)) | {"x-amz-object-lock-legal-hold": "OFF"}).ok()


def a_cold_object(owner, caller, key):
    owner.put(key, b"content", storage_class(owner, "COLD")).ok()


def no_object(owner, caller, key):
    owner.delete(key).ok()


def an_upload(owner, caller, key):
    """The caller's own, if it can start one."""
    started = caller.call("POST", key, query="uploads")
    upload = started.text("UploadId") or Multipart.start(owner, key).id
    Multipart(owner, key, upload).parts([b"part"])
    return Multipart(caller, key, upload)


def an_object_and_an_upload(owner, caller, key):
    an_object(owner, caller, key)
    return an_upload(owner, caller, key)


def setting(name, xml):
    return lambda owner, caller, key: owner.send_xml("PUT", "", name, xml).ok()


@dataclass
class Row:
    allowed: set[str]
    call: Callable
    """Takes the caller's client, the key, and what `given` returned."""
    given: Callable = nothing
    object_lock: bool = False


def on_object(method, query="", headers=None, xml=None):
    if xml:
        return lambda client, key, _: client.send_xml(method, key, query, xml)
    return lambda client, key, _: client.call(method, key, b"", headers, query)


def on_bucket(*args, **options):
    return lambda client, _key, given: on_object(*args, **options)(client, "", given)


def listing(query):
    return lambda client, key, _: client.get(query=f"{query}&prefix={key}")


def extend_retention(client, key, _):
    return client.send_xml("PUT", key, "retention", retention_xml(iso(days_ahead(client, 2))))


def set_class(client, _key, _):
    return client.send_xml("PUT", "", "storageClass", f"<StorageClass>{client.pick('COLD', 'GLACIER')}</StorageClass>")


PUBLIC = {"x-*-acl": "public-read"}
PREFLIGHT = {"Origin": "https://example.com", "Access-Control-Request-Method": "PUT"}
NEW_METADATA = {"x-*-metadata-directive": "REPLACE", "x-*-meta-a": "b"}
HOLD = "<LegalHold><Status>ON</Status></LegalHold>"
DEFAULT_RETENTION = f"<ObjectLockConfiguration>{ONE_DAY}</ObjectLockConfiguration>"
RULE = "<Rule><Prefix>tmp/</Prefix><Status>Enabled</Status><Expiration><Days>1</Days></Expiration></Rule>"
BLOCK = "<IgnorePublicAcls>true</IgnorePublicAcls>"
WEBSITE = "<WebsiteConfiguration><IndexDocument><Suffix>index.html</Suffix></IndexDocument></WebsiteConfiguration>"


def rows_of_setting(name, query, document):
    return {
        f"Get{name}": Row(READERS_OF_SETTINGS, on_bucket("GET", query), setting(query, document)),
        f"Put{name}": Row(ADMINS, on_bucket("PUT", query, xml=document)),
        f"Delete{name}": Row(ADMINS, on_bucket("DELETE", query), setting(query, document)),
    }


TABLE = {
    "PutObject": Row(UPLOADERS, lambda client, key, _: client.put(key, b"new"), an_object),
    "PostObject": Row(UPLOADERS, lambda client, key, _: client.post(key, b"new"), an_object),
    "CreateTusUpload": Row(UPLOADERS, lambda client, key, _: tus.create(client, key, 3, body=b"new"), an_object),
    "AppendObject": Row(UPLOADERS, lambda client, key, _: append(client, key, b"new"), no_object),
    "CopyObject": Row(WRITERS, lambda client, key, _: client.put(f"{key}2", b"", copy_source(client, key)), an_object),
    "GetObject": Row(READERS, on_object("GET"), an_object),
    "HeadObject": Row(READERS, on_object("HEAD"), an_object),
    "GetObjectAttributes": Row(READERS, on_object("GET", "attributes", {"x-*-object-attributes": "ETag"}), an_object),
    "DeleteObject": Row(WRITERS, on_object("DELETE"), an_object),
    "DeleteObjects": Row(WRITERS, lambda client, key, _: delete_many(client, f"<Key>{key}</Key>"), an_object),
    "RestoreObject": Row(WRITERS, lambda client, key, _: restore(client, key), a_cold_object),
    "SetObjectMetadata": Row(WRITERS, on_object("PUT", "metadata", NEW_METADATA), an_object),
    "GetObjectAcl": Row(READERS, on_object("GET", "acl"), an_object),
    "PutObjectAcl": Row(WRITERS, on_object("PUT", "acl", PUBLIC), an_object),
    "GetObjectTagging": Row(READERS, on_object("GET", "tagging"), an_object),
    "PutObjectTagging": Row(WRITERS, on_object("PUT", "tagging", xml=TAGS), an_object),
    "DeleteObjectTagging": Row(WRITERS, on_object("DELETE", "tagging"), an_object),
    "GetObjectRetention": Row(READERS, on_object("GET", "retention"), a_locked_object, object_lock=True),
    "PutObjectRetention": Row(WRITERS, extend_retention, an_object, object_lock=True),
    "GetObjectLegalHold": Row(READERS, on_object("GET", "legal-hold"), a_locked_object, object_lock=True),
    "PutObjectLegalHold": Row(WRITERS, on_object("PUT", "legal-hold", xml=HOLD), an_object, object_lock=True),
    "CreateMultipartUpload": Row(UPLOADERS, on_object("POST", "uploads")),
    "UploadPart": Row(UPLOADERS, lambda _client, _key, upload: upload.part(1, b"new"), an_upload),
    "UploadPartCopy": Row(
        WRITERS, lambda client, key, upload: upload.part(1, b"", copy_source(client, key)), an_object_and_an_upload
    ),
    "CompleteMultipartUpload": Row(
        UPLOADERS, lambda _client, _key, upload: upload.complete([(1, etag(b"part"))]), an_upload
    ),
    "AbortMultipartUpload": Row(UPLOADERS, lambda _client, _key, upload: upload.abort(), an_upload),
    "ListParts": Row(UPLOADERS, lambda _client, _key, upload: upload.listing(), an_upload),
    "ListMultipartUploads": Row(READERS, listing("uploads")),
    "ListObjects": Row(READERS, listing("list-type=2")),
    "ListObjectVersions": Row(READERS, listing("versions")),
    # Another account sees and makes buckets of its own.
    "ListBuckets": Row(READERS_OF_SETTINGS | {"other account"}, lambda client, *_: client.using(name="").get()),
    "CreateBucket": Row(ADMINS | {"other account"}, lambda client, *_: client.using(name=uuid.uuid4().hex).put()),
    "DeleteBucket": Row(ADMINS, on_bucket("DELETE")),
    "HeadBucket": Row(THE_ACCOUNT, on_bucket("HEAD")),
    "GetBucketLocation": Row(THE_ACCOUNT, on_bucket("GET", "location")),
    "GetBucketStorageInfo": Row(ADMINS | {"ReadWrite", "Read"}, on_bucket("GET", "storageinfo")),
    "GetBucketQuota": Row(READERS_OF_SETTINGS, on_bucket("GET", "quota")),
    "GetBucketAcl": Row(READERS_OF_SETTINGS, on_bucket("GET", "acl")),
    "PutBucketAcl": Row(ADMINS, on_bucket("PUT", "acl", PUBLIC)),
    "GetBucketVersioning": Row(READERS_OF_SETTINGS, on_bucket("GET", "versioning")),
    "PutBucketVersioning": Row(ADMINS, lambda client, *_: set_versioning(client, "Enabled")),
    "GetObjectLockConfiguration": Row(READERS_OF_SETTINGS, on_bucket("GET", "object-lock"), object_lock=True),
    "PutObjectLockConfiguration": Row(ADMINS, on_bucket("PUT", "object-lock", xml=DEFAULT_RETENTION), object_lock=True),
    **rows_of_setting("BucketCors", "cors", CORS),
    **rows_of_setting("BucketEncryption", "encryption", ENCRYPTION),
    "GetBucketStorageClass": Row(READERS_OF_SETTINGS, on_bucket("GET", "storageClass")),
    "PutBucketStorageClass": Row(ADMINS, set_class),
    **rows_of_setting("BucketTagging", "tagging", TAGS),
    **rows_of_setting("BucketPolicy", "policy", policy(deny("GetObject", "*/secret"))),
    "GetBucketPolicyStatus": Row(READERS_OF_SETTINGS, on_bucket("GET", "policyStatus")),
    **rows_of_setting(
        "PublicAccessBlock",
        "publicAccessBlock",
        f"<PublicAccessBlockConfiguration>{BLOCK}</PublicAccessBlockConfiguration>",
    ),
    **rows_of_setting("BucketLifecycle", "lifecycle", f"<LifecycleConfiguration>{RULE}</LifecycleConfiguration>"),
    **rows_of_setting("BucketWebsite", "website", WEBSITE),
    "Preflight": Row(ANYONE, on_object("OPTIONS", headers=PREFLIGHT), setting("cors", CORS)),
    "ApiVersion": Row(ANYONE, on_bucket("HEAD", "apiversion")),
}


def refusal(response):
    """A batch delete reports refusals inside a 200."""
    return response.code or (response.text("Error/Code") if b"<DeleteResult" in response.body else None)


def test_the_table_has_a_row_for_every_operation(start_server):
    known = {labels["operation"] for labels, _ in start_server(keys.configuration()).samples(COUNT)}
    # Those two are about no bucket, and have files of their own.
    without_a_bucket = {"AssumeRole", "AssumeRoleWithWebIdentity"}
    # These have no caller but their URL, and are in test_tus.py.
    assert known == TABLE.keys() | without_a_bucket | {"HeadTusUpload", "PatchTusUpload", "DeleteTusUpload"}


@pytest.mark.parametrize("operation", TABLE)
def test_an_operation_is_open_to_exactly_these_callers(server, scheme, operation):
    row, owner = TABLE[operation], Client(server, uuid.uuid4().hex, scheme)
    owner.put(headers={"x-*-bucket-object-lock-enabled": str(row.object_lock).lower()}).ok()

    def prepared(caller):
        access_key, key = CALLERS[caller]
        client = owner.by(access_key)
        given = row.given(owner, client, key)
        return lambda: row.call(client, key, given)

    refused = {caller: prepared(caller) for caller in CALLERS if caller not in row.allowed}
    with unchanged(owner, settings=True):
        assert {caller: refusal(call()) for caller, call in refused.items()} == dict.fromkeys(refused, "AccessDenied")
    for caller in sorted(row.allowed):
        response = prepared(caller)()
        assert (caller, refusal(response)) == (caller, None)
    logged = server.logged(request_id=response["x-*-request-id"])
    assert logged[0]["operation"] == operation


@pytest.mark.parametrize("operation", [name for name, row in TABLE.items() if row.allowed != ANYONE])
def test_a_session_policy_holds_for_every_operation(server, operation):
    row, owner = TABLE[operation], Client(server, uuid.uuid4().hex)
    owner.put(headers={"x-*-bucket-object-lock-enabled": str(row.object_lock).lower()}).ok()
    given = row.given(owner, owner, INSIDE)

    def call(*statements):
        session = narrowed(owner, *statements)
        return refusal(
            row.call(session, INSIDE, replace(given, bucket=session) if isinstance(given, Multipart) else given)
        )

    with unchanged(owner, settings=True):
        assert (call(allow("*", "elsewhere*")), call(allow("*"), deny("*", f"{owner.name}*"))) == ("AccessDenied",) * 2
    assert call(allow("*")) == ("AccessDenied" if operation in ("ListBuckets", "CreateBucket") else None)


@pytest.mark.parametrize("whole", [True, False], ids=["object", "part"])
def test_a_copy_needs_both_its_source_and_its_target_inside_the_prefix(bucket, whole):
    elsewhere, confined = bucket.using(name=f"{bucket.name}-other"), bucket.by(keys.CONFINED)
    elsewhere.put().ok()
    for client in (bucket, elsewhere):
        for key in (INSIDE, OUTSIDE):
            client.put(key, b"content").ok()
    uploads = {key: Multipart.start(bucket, f"{key}2").id for key in (INSIDE, OUTSIDE)}

    def copy(source, key):
        if whole:
            return confined.put(f"{key}2", b"", source)
        return Multipart(confined, f"{key}2", uploads[key]).part(1, b"", source)

    with unchanged(bucket):
        assert_denied(copy(copy_source(bucket, OUTSIDE), INSIDE))
        assert_denied(copy(copy_source(elsewhere, OUTSIDE), INSIDE))
        assert_denied(copy(copy_source(bucket, INSIDE), OUTSIDE))
        assert copy(copy_source(bucket, f"{keys.PREFIX}../{OUTSIDE}"), INSIDE).code == "NoSuchKey"
    copy(copy_source(elsewhere, INSIDE), INSIDE).ok()


def test_a_confined_key_lists_nothing_beyond_its_prefix(bucket):
    for key in (INSIDE, OUTSIDE, "a", "inside"):
        bucket.put(key).ok()
    confined = bucket.by(keys.CONFINED)
    for prefix in ("", "inside"):
        assert_denied(confined.get(query={"prefix": prefix}))
    for marker, expected in (("", [INSIDE]), (INSIDE, [])):
        assert confined.get(query={"prefix": keys.PREFIX, "marker": marker}).ok().texts("Contents/Key") == expected


def test_a_confined_form_cannot_leave_its_prefix_by_its_file_name(bucket):
    confined = bucket.by(keys.CONFINED_UPLOAD)
    fields = confined.form_fields({"key": "${filename}"}, [{"bucket": bucket.name}, ["starts-with", "$key", ""]])
    with unchanged(bucket):
        assert_denied(confined.submit(fields, file_part(b"", INSIDE)))


def test_an_upload_key_works_only_on_the_multipart_uploads_that_it_started(bucket):
    theirs = Multipart.start(bucket.by(keys.CONFINED_UPLOAD), INSIDE)
    parts, intruding = theirs.parts([b"part"]), Multipart(bucket.by(keys.UPLOAD), INSIDE, theirs.id)
    with unchanged(bucket):
        for response in (intruding.part(1, b"x"), intruding.listing(), intruding.complete(parts), intruding.abort()):
            assert_denied(response)


@pytest.mark.declared(acl="public-read-write-delivered")
def test_a_role_caps_a_key_even_where_anyone_would_be_let_in(bucket):
    bucket.put(OUTSIDE).ok()
    with unchanged(bucket):
        assert_denied(bucket.by(keys.READ).put(OUTSIDE))
        assert_denied(bucket.by(keys.UPLOAD).get(OUTSIDE))
        assert_denied(bucket.by(keys.CONFINED).delete(OUTSIDE))


@pytest.mark.declared(acl="public-read-write", versioning="Enabled")
def test_others_who_may_write_cannot_destroy_a_version(bucket):
    version = {"versionId": bucket.put("key").ok()["x-*-version-id"]}
    with unchanged(bucket):
        for key in (None, keys.GUEST):
            assert_denied(bucket.by(key).delete("key", query=version))
