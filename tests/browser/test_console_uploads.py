"""Dropping files and folders into the console."""

import re

import pytest
from playwright.sync_api import expect

from browser.console import Console
from support.checks import unchanged
from support.digests import MIB, data
from support.keys import READ, UPLOAD
from support.relay import route_to
from support.tools import wait_for

LARGE = data(40 * MIB)


@pytest.fixture
def files(tmp_path):
    def write(contents):
        for path, content in contents.items():
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_bytes(content)
        return sorted({tmp_path / path.split("/")[0] for path in contents})

    return write


def unfinished(bucket):
    return bucket.get(query="uploads").ok().texts("Upload/Key")


def test_dropped_files_and_folders_arrive_whole_in_the_open_folder(console, photos, files):
    # A browser reads a folder a hundred entries at a time.
    contents = {f"trip/day 1/{number}.txt": str(number).encode() for number in range(105)}
    contents |= {"trip/ü+%.bin": data(100_000), "empty": b""}
    console.open(bucket="photos", prefix="new/searching").drop(*files(contents))
    expect(console.upload_status).to_have_text("Uploaded 107 of 107 files")
    stored = photos.keys()
    assert {key: photos.read(key) for key in stored} == {f"new/{path}": it for path, it in contents.items()}
    assert photos.head("new/trip/day 1/0.txt")["Content-Type"] == "text/plain"


@pytest.mark.parametrize(("button", "path"), [("Upload files", "a.txt"), ("Upload folder", "folder/inner/a.txt")])
def test_the_buttons_choose_them_too(console, photos, page, files, button, path):
    console.open()
    with page.expect_file_chooser() as chooser:
        console.press(button)
    chooser.value.set_files(files({path: b"chosen"})[0])
    expect(console.names).to_have_text([re.sub("/.*", "/", path)])
    assert photos.read(path) == b"chosen"


def test_nothing_is_replaced_until_the_user_says_so(console, photos, files):
    for key in ("small", "large"):
        photos.put(key, b"the only copy").ok()
    with unchanged(photos):
        console.open(bucket="photos").drop(*files({"small": data(8 * MIB), "large": LARGE}))
        expect(console.upload_status).to_have_text("Uploaded 0 of 2 files, 2 already there")
        console.press("Replace 2 files")
    console.confirm("Replace", "cannot be had back")
    expect(console.upload_status).to_have_text("Uploaded 2 of 2 files")
    assert [photos.read("small"), photos.read("large")] == [data(8 * MIB), LARGE]


def test_a_key_that_cannot_look_replaces_nothing_either(console, photos, files):
    photos.put("large", b"the only copy").ok()
    with unchanged(photos):
        console.open(UPLOAD, bucket="photos").drop(*files({"large": LARGE}))
        expect(console.upload_status).to_have_text("Uploaded 0 of 1 file, 1 already there")
    assert unfinished(photos) == []


def test_a_large_file_shows_its_progress_and_outlasts_a_cut(photos, page, files):
    with route_to(photos.server.console().port, gate=21 * MIB) as route:
        console = Console(page, f"http://127.0.0.1:{route.port}").open(bucket="photos")
        console.drop(*files({"film": LARGE}))
        # The sockets may take the rest of the second part.
        expect(page.locator("#upload-list")).to_have_text(re.compile(r"^film([5-7]\d|80)% of 40 MiB$"))
        route.run_to(21 * MIB)
        route.cut()
        route.gate = float("inf")
        expect(console.upload_status).to_have_text("Uploaded 1 of 1 file")
    assert photos.read("film") == LARGE


def test_cancelling_leaves_no_parts(console, photos, page, files):
    page.route(re.compile("partNumber=2"), lambda held: None)
    console.open(bucket="photos").drop(*files({"film": LARGE}))
    expect(page.locator("#upload-list")).to_contain_text("40%")
    assert unfinished(photos) == ["film"]
    console.press("Cancel uploads")
    expect(page.locator("#upload-list")).to_have_text("filmCancelled")
    wait_for("the abort", lambda: unfinished(photos) == [])
    assert photos.keys() == []


@pytest.mark.settings(limits={"maxObjectSize": "1Mi"})
def test_a_refused_file_is_named_with_the_reason_and_can_be_tried_again(console, photos, page, files):
    console.open(bucket="photos").drop(*files({"fits": b"x", "too large": data(8 * MIB)}))
    expect(console.upload_status).to_have_text("Uploaded 1 of 2 files, 1 failed")
    expect(page.locator("#upload-list")).to_have_text(re.compile("^too large.*(1048576|1 MiB)"))
    photos.server.configure(photos.server.config | {"buckets": [{"name": "photos"}]})
    console.press("Try again")
    expect(console.upload_status).to_have_text("Uploaded 2 of 2 files")


def test_a_reader_uploads_nothing(console, photos, page, files):
    with unchanged(photos):
        console.open(READ, bucket="photos").drop(*files({"a": b"x"}))
        expect(page.locator("#upload-list")).to_contain_text("Access Denied")
