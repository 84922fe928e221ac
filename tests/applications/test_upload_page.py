"""The page of `sign form --html`, in a real browser."""

import math
import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from applications.credentials import sign
from support.checks import unchanged
from support.client import Client
from support.digests import data
from support.keys import configuration
from support.operations import LARGE
from support.relay import route_to
from support.signing import V4

CORS = [{"allowedOrigins": ["*"], "allowedMethods": ["POST"]}]
MIB = 1 << 20
pytestmark = pytest.mark.declared(cors=CORS)
one_dialect = pytest.mark.schemes(V4)
expect.set_options(timeout=30_000)


@pytest.fixture
def show(page, tmp_path):
    """Gives `show(bucket, *options)`, which signs a page and opens it from disk. No script on it may fail."""
    errors = []
    page.on("pageerror", lambda error: errors.append(error))

    def show(bucket, *options):
        (file := tmp_path / "upload.html").write_text(sign(bucket, "form", "--html", *options))
        page.goto(file.as_uri())

    yield show
    assert errors == []


def choose(page, files, kind="image/png"):
    with page.expect_file_chooser() as chooser:
        page.get_by_text("click to choose").click()
    chooser.value.set_files([{"name": name, "mimeType": kind, "buffer": body} for name, body in files.items()])


def drop(page, *paths):
    """Drags files from the desktop, as the operating system would."""
    session, box = page.context.new_cdp_session(page), page.locator("#drop").bounding_box()
    dragged = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": box["x"] + 20, "y": box["y"] + 20, "data": dragged})


def assert_statuses(page, *texts):
    expect(page.locator("li .status")).to_have_text(list(texts))


def test_chosen_files_are_stored_and_nothing_else_is_fetched(page, show, bucket):
    urls, files = set(), {"cat.png": data(LARGE), "caf\u00e9 \U0001f600.png": b"small"}
    page.on("request", lambda request: urls.add(request.url))
    show(bucket, "--prefix=in/", "--content-type=image/*", "--max-size=1Mi")
    expect(page.locator("#rules")).to_contain_text("image/* · up to 1 MiB each · open until")
    choose(page, files)
    assert_statuses(page, "Uploaded", "Uploaded")
    assert {key: bucket.read(key) for key in bucket.keys("in/")} == {f"in/{name}": body for name, body in files.items()}
    assert bucket.head("in/cat.png")["Content-Type"] == "image/png"
    assert urls == {page.url, f"{bucket.server.endpoint}/{bucket.name}"}


@one_dialect
def test_dropped_files_are_stored_and_a_folder_is_explained(page, show, bucket, tmp_path):
    (text := tmp_path / "notes.txt").write_text("dropped")
    (empty := tmp_path / "empty").touch()
    (folder := tmp_path / "folder").mkdir()
    show(bucket)
    drop(page, text, empty, folder)
    assert_statuses(page, "Uploaded", "Uploaded", re.compile("This is a folder"))
    assert (bucket.keys(), bucket.read("notes.txt")) == (["empty", "notes.txt"], b"dropped")


@one_dialect
def test_a_page_for_one_key_takes_one_file(page, show, bucket, tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(name)
    show(bucket, "--key=avatar")
    drop(page, tmp_path / "a", tmp_path / "b")
    assert_statuses(page, "Uploaded", re.compile("a single file"))
    assert (bucket.keys(), bucket.read("avatar")) == (["avatar"], b"a")


@one_dialect
def test_each_file_has_its_own_progress(page, show, bucket):
    show(bucket)
    choose(page, {"quick.png": b"content"})
    assert_statuses(page, "Uploaded")
    session = page.context.new_cdp_session(page)
    session.send("Network.enable")
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": MIB}
    session.send("Network.emulateNetworkConditions", slow)
    choose(page, {"slow.png": data(2 * MIB)})
    page.wait_for_function("""() => {
        const [quick, slow] = document.querySelectorAll("li progress");
        return quick.value === 1 && slow?.value > 0 && slow.value < 1 && /^\\d+%$/.test(slow.nextSibling.textContent);
    }""")
    assert_statuses(page, "Uploaded", "Uploaded")
    assert bucket.read("slow.png") == data(2 * MIB)


@one_dialect
@pytest.mark.declared(cors=CORS, limits={"quota": "1Ki"})
def test_refusals_are_readable(page, show, bucket):
    show(bucket, "--content-type=image/*", "--min-size=1", "--max-size=1Mi")
    with unchanged(bucket):
        choose(page, {"huge.png": bytes(MIB + 1), "empty.png": b"", "beyond the quota.png": bytes(MIB)})
        choose(page, {"notes.txt": b"text"}, "text/plain")
        reasons = ("Too large: the limit is 1 MiB", "Too small", "quota", r"Only image/\* files")
        assert_statuses(page, *map(re.compile, reasons))


def test_missing_cors_rules_and_expiry_are_explained(page, show, start_server):
    bucket = Client(start_server(configuration({"name": "photos"})), "photos")
    show(bucket)
    choose(page, {"cat.png": b"content"})
    assert_statuses(page, no_cors := re.compile("CORS rules allow POST"))
    bucket.server.configure(configuration({"name": "photos", "cors": CORS}))
    bucket.server.restart(later=timedelta(hours=2))
    choose(page, {"cat.png": b"content"})
    assert_statuses(page, no_cors, "This page has expired. Ask for a new one.")
    assert bucket.keys() == []


@one_dialect
def test_hostile_names_stay_text(page, show, bucket):
    prefix = "</script><script>document.title='hacked'</script><!--{{form}}/"
    names = ["<img src=x onerror=document.title='hacked'>.png", "${filename} $& &amp;.png", "../../up.png", 'a".png']
    show(bucket, f"--prefix={prefix}")
    choose(page, dict.fromkeys(names, b"content"))
    assert_statuses(page, *["Uploaded"] * len(names))
    assert page.locator("li .name").all_text_contents() == names
    assert (page.title(), page.locator("img").count()) == (f"Upload to {bucket.name}", 0)
    # The server drops a name's directories, and the browser escapes its quotes.
    assert bucket.keys() == sorted(prefix + name for name in (*names[:2], "up.png", "a%22.png"))


def test_a_large_file_goes_on_after_a_crash_and_after_a_reload(page, show, start_server, tmp_path):
    bucket = Client(start_server(configuration({"name": "photos", "cors": CORS})), "photos")
    (film := tmp_path / "caf\u00e9.mp4").write_bytes(data(40 * MIB))
    with route_to(bucket.server.port, gate=0) as route:
        show(bucket, "--prefix=in/", "--content-type=video/*", f"--url=http://127.0.0.1:{route.port}/photos")
        drop(page, film)
        route.run_to(9 * MIB)
        assert_statuses(page, re.compile(r"^[23]\d%$"))
        bucket.server.kill()
        assert_statuses(page, re.compile("Resuming"))
        bucket.server.start()
        route.run_to(26 * MIB)
        page.reload()
        route.cut()
        route.gate = math.inf
        drop(page, film)
        assert_statuses(page, "Uploaded")
    stored = bucket.get(f"in/{film.name}")
    assert (stored.body, stored["Content-Type"]) == (data(40 * MIB), "video/mp4")
    assert (route.sent < 48 * MIB, page.evaluate("localStorage.length")) == (True, 0)


@one_dialect
@pytest.mark.declared(cors=CORS, limits={"verifyContentType": True})
def test_a_large_files_refusal_is_readable(page, show, bucket):
    show(bucket)
    choose(page, {"cat.png": b"<html>".ljust(9 * MIB)})
    assert_statuses(page, re.compile("looks like a web page"))
    assert bucket.keys() == []


@one_dialect
def test_a_page_does_not_go_on_with_an_upload_that_asked_for_something_else(page, show, bucket, tmp_path):
    (film := tmp_path / "film").write_bytes(data(9 * MIB))
    with route_to(bucket.server.port, gate=0) as route:
        url = f"--url=http://127.0.0.1:{route.port}/{bucket.name}"
        show(bucket, url, "--field=acl=public-read")
        drop(page, film)
        route.run_to(MIB)
        show(bucket, url, "--field=acl=private")
        route.gate = math.inf
        drop(page, film)
        assert_statuses(page, "Uploaded")
    assert (bucket.read("film"), bucket.by(None).head("film").status) == (data(9 * MIB), 403)
