"""Looking at an object in the console, sharing it, restoring a version, and deleting."""

import gzip
import re
from urllib.request import Request, urlopen

import pytest
from playwright.sync_api import expect

from support.checks import unchanged
from support.digests import data
from support.files import png
from support.keys import READ
from support.operations import customer_key, days_ahead, lock, set_versioning, versions
from support.server import DOMAIN

VERSIONED = pytest.mark.settings(versioning="Enabled")


@pytest.mark.settings(versioning="Enabled", worm={})
def test_facts_locks_tags_and_metadata_are_shown(console, photos):
    headers = {
        "Content-Type": "text/plain",
        "Content-Language": "de",
        "x-*-meta-author": "=?UTF-8?B?Wm/Dqw==?=",
        "x-*-tagging": "project=x%20y",
        "x-*-storage-class": "STANDARD_IA",
        "x-*-object-lock-legal-hold": "ON",
    }
    stored = photos.put("a", "Grüße".encode(), headers | lock(days_ahead(photos, 2))).ok()
    console.open(bucket="photos", key="a")
    expect(console.details.locator("pre")).to_have_text("Grüße")
    shown = {"Size": "7 B", "Type": "text/plain", "Class": "WARM", "Version": stored["x-amz-version-id"]}
    shown |= {"Legal hold": "ON", "Retention": re.compile("^COMPLIANCE until ")}
    for label, value in (shown | {"project": "x y", "author": "Zoë", "content-language": "de"}).items():
        expect(console.value(label)).to_have_text(value)

    with unchanged(photos):
        console.press("Delete", console.versions)
        console.confirm("Delete for good", "This cannot be undone.")
        expect(console.details.locator(".problem").first).to_contain_text(re.compile("legal hold|lock|retention"))


def test_previews(console, photos):
    photos.put("untyped.PNG", png(30, 20)).ok()
    console.open(bucket="photos", key="untyped.PNG")
    expect(console.details.get_by_role("img")).to_have_js_property("naturalWidth", 30)
    for key, body, headers, shown in (
        ("long", "é".encode() + b"a" * 65533 + "é".encode(), {}, "These are the first 64 KiB."),
        ("binary", data(100), {}, "no preview for this kind"),
        ("empty", b"", {}, "The object is empty."),
        ("broken", b"no picture", {"Content-Type": "image/png"}, "cannot show the file"),
        ("secret", b"x", customer_key(), "customer"),
    ):
        photos.put(key, body, headers).ok()
        console.go(bucket="photos", key=key)
        expect(console.details).to_contain_text(shown)


def test_a_download_has_the_stored_bytes_under_the_objects_name(console, photos):
    packed = gzip.compress(data(100_000))
    photos.put("a/größe.gz", packed, {"Content-Encoding": "gzip", "Content-Disposition": "inline"}).ok()
    assert console.open(bucket="photos", key="a/größe.gz").download() == ("größe.gz", packed)


def test_a_cold_object_is_first_made_readable(console, photos):
    photos.put("a", b"old", {"x-*-storage-class": "GLACIER"}).ok()
    console.open(bucket="photos", key="a").press("Make readable")
    assert console.download()[1] == b"old"


def copied_link(console):
    console.press("Share")
    console.page.get_by_label("Valid for").select_option("1 day")
    console.press("Copy link")
    expect(console.page.get_by_text("Copied.")).to_be_visible()
    address = console.page.get_by_label("The bucket's URL")
    address.clear()
    address.press("Control+V")
    return address.input_value()


@pytest.mark.parametrize("host", [None, "uploads.example", f"photos.{DOMAIN}"], ids=["none", "path", "host"])
def test_a_share_link_is_for_the_outside_url_if_there_is_one(console, photos, host):
    photos.put("a b+c/ü.txt", b"shared").ok()
    origin = f"http://{host}:{photos.server.port}" if host else console.origin
    if host:
        photos.server.configure(photos.server.config | {"externalUrl": origin})
    link = copied_link(console.open(bucket="photos", key="a b+c/ü.txt"))
    assert (link.startswith(f"{origin}/"), "&X-Amz-Expires=86400&" in link) == (True, True)
    server = photos.server if host else photos.server.console()
    with urlopen(Request(link.replace(origin, server.endpoint), headers={"Host": origin[7:]})) as answer:
        assert answer.read() == b"shared"


def test_a_share_link_never_leads_under_another_buckets_host(console, photos):
    photos.put("docs/a", b"another object").ok()
    docs = photos.using(name="docs")
    docs.put().ok()
    docs.put("a", b"shared").ok()
    photos.server.configure(photos.server.config | {"externalUrl": "https://photos.example.com"})
    assert copied_link(console.open(bucket="docs", key="a")).startswith(f"{console.origin}/docs/a?")


@VERSIONED
@pytest.mark.parametrize(
    "options",
    [
        {"x-*-acl": "private", "x-*-server-side-encryption": "aws:kms", "x-*-storage-class": "STANDARD_IA"},
        {"x-*-acl": "public-read", "x-*-website-redirect-location": "/elsewhere"},
        {"x-*-grant-read": "id=guest,id=stranger", "x-*-grant-read-acp": "id=guest"},
    ],
    ids=["private", "public", "granted"],
)
def test_a_deleted_object_is_found_and_a_version_restored_as_it_was(console, photos, page, options):
    def state():
        answer = photos.get("a").ok()
        told = ("content-type", "x-amz-meta-a", "x-amz-storage-class", "x-amz-website-redirect-location")
        told += ("x-amz-server-side-encryption", "x-amz-server-side-encryption-aws-kms-key-id")
        acl, tags = (photos.get("a", query=setting).ok().body for setting in ("acl", "tagging"))
        return answer.body, [answer.header(name) for name in told], sorted(re.findall(b"<Grant>.*?</Grant>", acl)), tags

    photos.put("a", b"first", {"Content-Type": "text/plain", "x-*-meta-a": "b", "x-*-tagging": "c=d"} | options).ok()
    first = state()
    photos.put("a", b"second").ok()
    photos.delete("a").ok()
    defaults = {"acl": "public-read", "storageClass": "COLD"}
    photos.server.configure(
        photos.server.config | {"buckets": [{"name": "photos", "versioning": "Enabled", "defaults": defaults}]}
    )

    console.open()
    expect(page.get_by_text("Nothing is here.")).to_be_visible()
    page.get_by_label("Show deleted").check()
    console.follow("a")
    console.versions.last.get_by_role("link").click()
    expect(console.details.locator("pre")).to_have_text("first")
    console.press("Restore", console.versions.last)
    if options.get("x-*-acl") != "private":
        console.confirm("Restore", "everyone" if "x-*-acl" in options else "guest")
    expect(console.versions).to_have_count(4)
    assert state() == first


def test_restoring_asks_first_where_it_would_destroy_a_version(console, photos):
    photos = photos.using(name="other")
    photos.put().ok()
    for status in ("Enabled", "Suspended"):
        set_versioning(photos, status).ok()
        photos.put("a", status.encode()).ok()
    console.open(bucket="other", key="a")
    with unchanged(photos):
        console.press("Restore")
        console.confirm("Cancel", "Versioning is suspended")
    console.press("Restore")
    console.confirm("Restore", "Versioning is suspended")
    expect(console.details).to_contain_text("is current again")
    assert photos.read("a") == b"Enabled"


@VERSIONED
def test_many_versions_come_in_pages_and_one_is_deleted_for_good(console, photos):
    ids = [photos.put("a", str(number).encode()).ok()["x-amz-version-id"] for number in range(51)]
    photos.put("ab", b"another key").ok()
    console.open(bucket="photos", key="a")
    expect(console.versions).to_have_count(50)
    console.press("Show older versions")
    expect(console.versions).to_have_count(51)
    console.press("Delete", console.versions.last)
    console.confirm("Delete for good", "This cannot be undone.")
    expect(console.details).to_contain_text("The version is deleted.")
    assert {version for _, key, version in versions(photos) if key == "a"} == set(ids[1:])


def test_deleting_takes_what_is_selected_and_no_more(console, photos, page):
    for key in ("a", "a/1", "a/deep/2", "ab", "b"):
        photos.put(key, b"x").ok()
    console.open()
    for name in ("a/", "b"):
        page.get_by_label(f"Select {name}", exact=True).check()
    with unchanged(photos):
        console.press("Delete 2 items")
        console.confirm("Cancel", "This cannot be undone.")
    console.press("Delete 2 items")
    console.confirm("Delete", "Delete 2 items from photos?")
    expect(console.notice).to_have_text("Deleted 3 objects.")
    expect(console.names).to_have_text(["a", "ab"])
    assert photos.keys() == ["a", "ab"]


def test_a_reader_is_told_that_it_may_not_delete(console, photos, page):
    photos.put("a", b"x").ok()
    expect(console.open(READ).names).to_have_text(["a"])
    with unchanged(photos):
        page.get_by_label("Select all on this page").check()
        console.press("Delete 1 item")
        console.confirm("Delete", "Delete a from photos?")
        expect(console.notice).to_contain_text("Access Denied")
