"""Signing in to the console, and finding things in a bucket. `make soak` sets KEYS to 100,000."""

import dataclasses
import os
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from backup.harness import place, report, wait_for_state
from support.keys import CONFINED, GUEST, OWNER, TEMPORARY, UPLOAD, configuration
from support.tools import free_port, wait_for

KEYS = int(os.environ.get("KEYS", "3000"))


def fill(bucket, *keys):
    for key in keys:
        bucket.put(key, b"content").ok()


def test_a_key_is_checked_kept_for_the_tab_and_forgotten_on_signing_out(console, photos, page):
    fill(photos, "a")
    page.goto(console.url())
    for wrong, advice in (({"id": "NOBODY"}, "no access key with that ID"), ({"secret": "x"}, "secret is wrong")):
        console.submit(dataclasses.replace(OWNER, **wrong))
        expect(page.get_by_role("alert")).to_contain_text(advice)
    console.submit(TEMPORARY)
    expect(console.names).to_have_text(["a"])
    page.reload()
    expect(console.names).to_have_text(["a"])

    console.press("Sign out")
    expect(page.get_by_label("Secret access key")).to_be_visible()
    assert page.evaluate("[sessionStorage.length, localStorage.length, document.cookie]") == [0, 0, ""]


def test_it_signs_with_a_secret_longer_than_a_block_on_a_device_whose_clock_is_wrong(console, photos):
    key = dataclasses.replace(OWNER, secret="ä" * 70)
    photos.server.configure(photos.server.config | {"accessKeys": [key.as_config()]})
    fill(photos.by(key), "a")
    console.page.clock.install(time=photos.now() - timedelta(hours=3))
    expect(console.open(key).names).to_have_text(["a"])


def test_its_sha_256_agrees_with_the_browsers_at_every_length(console, photos):
    console.page.goto(f"{photos.server.console().endpoint}/.stowage/console/sha256.js")
    differing = """async () => {
        const {sha256, hex} = await import(location.href);
        const bodies = Array.from({length: 300}, (_, length) => crypto.getRandomValues(new Uint8Array(length)));
        const wanted = await Promise.all(bodies.map(body => crypto.subtle.digest("SHA-256", body)));
        return bodies.filter((body, n) => hex(sha256(body)) !== hex(new Uint8Array(wanted[n]))).length;
    }"""
    assert console.page.evaluate(differing) == 0


def test_folders_search_and_back(console, photos, page):
    fill(photos, "2026/may/a.jpg", "2026/march/b.jpg", "2026/map.txt", "2026/notes", "readme")
    photos.using(name="other").put().ok()
    console.open().follow("photos")
    expect(console.names).to_have_text(["2026/", "readme"])
    console.follow("2026/")
    expect(console.names).to_have_text(["march/", "may/", "map.txt", "notes"])
    for typed, found in (("ma", ["march/", "may/", "map.txt"]), ("may/", ["a.jpg"]), ("x", [])):
        console.search.fill(typed)
        expect(console.names).to_have_text(found)
    expect(page.get_by_text("No name begins with that.")).to_be_visible()
    page.go_back()
    expect(console.names).to_have_text(["2026/", "readme"])
    expect(console.search).to_have_value("")


def test_a_confined_key_finds_its_way_to_its_prefix(console, photos, page):
    fill(photos, "inside/mine", "outside")
    console.open(CONFINED, bucket="photos")
    expect(page.get_by_text("If it is confined to a prefix")).to_be_visible()
    console.search.fill("inside/")
    expect(console.names).to_have_text(["mine"])
    expect(console.value("Versioning")).to_have_text("Off")
    expect(console.value("Stored")).to_have_count(0)


@pytest.mark.parametrize(("key", "note"), [(UPLOAD, "may not list buckets"), (GUEST, "has no bucket of its own")])
def test_a_key_that_sees_no_bucket_is_shown_none(console, photos, page, key, note):
    fill(photos, "private")
    console.open(key)
    expect(page.get_by_text(note)).to_be_visible()
    page.get_by_label("Open a bucket by name").fill("photos")
    console.press("Open")
    expect(page.get_by_text("This key may not list here")).to_be_visible()
    expect(console.names).to_have_count(0)


@pytest.mark.settings(versioning="Enabled", worm={}, limits={"quota": "1Mi"})
def test_usage_and_the_backups_state(console, photos, page, start_server):
    photos.put("a", bytes(2048)).ok()
    console.open()
    expect(console.value("Stored")).to_have_text("2 KiBof 1 MiB")
    expect(console.value("Objects")).to_have_text(re.compile("^1with"))
    expect(console.value("Versioning")).to_have_text("Enabledwith object lock")
    expect(console.value("Backup")).to_have_text("None")

    store = start_server(configuration({"name": place("")["bucket"]}))
    away = f"http://127.0.0.1:{free_port()}"
    for endpoint, state, note in ((away, "Failing", "status says why"), (store.endpoint, "Continuous", "Restores to")):
        photos.server.configure(photos.server.config | {"backup": place(endpoint)})
        wait_for_state(photos, state)
        if state == "Continuous":
            wait_for("a moment to restore", lambda: report(photos).get("latest"))
        page.reload()
        expect(console.value("Backup")).to_have_text(re.compile(f"^{state}.*{note}"))
        told = photos.get(query="storageinfo").ok()
        assert (told.text("Backup/State"), endpoint.encode() in told.body) == (state, False)


@pytest.mark.timeout(120 + KEYS // 100)
@pytest.mark.settings(versioning="Enabled")
def test_a_large_bucket_is_read_a_page_at_a_time(console, photos, page):
    names = [f"{number:06}" for number in range(KEYS)]

    def store(share):
        with photos.connect() as connection:
            for name in share:
                connection.exchange(photos.signed("PUT", f"all/{name}")).ok()

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(store, (names[start::16] for start in range(16))))

    console.open(bucket="photos", prefix="all/")
    for link, start in ((None, 0), ("Next page", 200), ("Next page", 400), ("Previous page", 200)):
        link and console.follow(link)
        expect(console.names).to_have_text(names[start : start + 200])
    console.search.fill(names[-1][:-1])
    expect(console.names).to_have_text(names[-10:])
    assert len(photos.server.logged(5, operation="ListObjects")) == 5

    console.follow("photos")
    page.get_by_label("Select all/").check()
    console.press("Delete 1 item")
    console.confirm("Delete", "A folder goes with everything in it. Versions are kept")
    expect(console.notice).to_have_text(f"Deleted {KEYS:,} objects.", timeout=30_000 + 2 * KEYS)
    assert photos.keys() == []
    console.go(bucket="photos", prefix="all/", deleted="1")
    console.follow("Next page")
    # Each key has a version and a marker by now.
    expect(console.names).to_have_text(names[100:200])


def test_pages_of_folders_neither_repeat_nor_skip(console, photos):
    names = [f"{number:03}/" for number in range(201)]
    fill(photos, *(f"{name}a" for name in names), "199/b")
    console.open()
    for deleted in ("", "1"):
        console.go(bucket="photos", deleted=deleted)
        expect(console.names).to_have_text(names[:200])
        console.follow("Next page")
        expect(console.names).to_have_text(names[200:])


def test_a_file_is_found_downloaded_and_deleted_by_keyboard_alone(console, photos, page):
    fill(photos, "docs/a.txt", "docs/b.txt")
    keyboard = page.keyboard

    def tab_to(role, name):
        target = page.get_by_role(role, name=name, exact=True).last
        expect(target).to_be_enabled()
        for _ in range(15):
            if target.evaluate("element => element === document.activeElement"):
                return
            keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {name}")

    page.goto(console.url())
    expect(page.get_by_label("Access key ID")).to_be_focused()
    keyboard.type(OWNER.id)
    keyboard.press("Tab")
    keyboard.type(f"{OWNER.secret}\n")
    tab_to("link", "docs/")
    keyboard.press("Enter")
    expect(console.names).to_have_text(["a.txt", "b.txt"])
    keyboard.type("/b")
    expect(console.names).to_have_text(["b.txt"])
    tab_to("link", "b.txt")
    keyboard.press("Enter")
    tab_to("button", "Download")
    with page.expect_download():
        keyboard.press("Enter")
    keyboard.press("Escape")
    expect(page.get_by_role("link", name="b.txt")).to_be_focused()
    page.wait_for_url(lambda url: "key=" not in url)

    keyboard.press("Enter")
    tab_to("button", "Delete")
    keyboard.press("Enter")
    expect(page.get_by_role("button", name="Cancel", exact=True)).to_be_focused()
    tab_to("button", "Delete")
    keyboard.press("Enter")
    expect(console.notice).to_have_text("Deleted 1 object.")
    assert photos.keys() == ["docs/a.txt"]


@pytest.mark.settings(versioning="Enabled")
def test_it_fits_a_phone_in_light_and_dark(console, photos, page):
    long = "n" * 300
    photos.put(f"{long}s/{long}", long.encode(), {f"x-*-meta-{long}": long}).ok()
    page.set_viewport_size({"width": 320, "height": 640})
    overflow = "element => element.scrollWidth - element.clientWidth"
    console.open(bucket="photos", prefix=f"{long}s/").follow(long)
    expect(console.versions).to_have_count(1)
    assert [page.locator(part).evaluate(overflow) for part in ("html", "#listing", "#details")] == [0, 0, 0]

    colours = "body => [getComputedStyle(body).color, getComputedStyle(body).backgroundColor]"
    for scheme, text_is_darker in (("light", True), ("dark", False)):
        page.emulate_media(color_scheme=scheme)
        text, ground = (int(re.search(r"\d+", colour)[0]) for colour in page.locator("body").evaluate(colours))
        assert (text < ground, abs(text - ground) > 200) == (text_is_darker, True)
