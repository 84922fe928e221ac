"""Whatever is stored, it stays text in the console, and cannot reach the console's key."""

from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from support.files import png
from support.keys import OWNER

MARKUP = "<img src=x onerror=alert(1)>"
SCRIPT = "document.documentElement.setAttribute('id', 'ran')"
ACTIVE = {
    "text/html": f"<p>page</p><script>{SCRIPT}</script>",
    "image/svg+xml": f'<svg xmlns="http://www.w3.org/2000/svg"><script>{SCRIPT}</script></svg>',
    "application/xhtml+xml": f'<html xmlns="http://www.w3.org/1999/xhtml"><script>{SCRIPT}</script></html>',
}
READ_STORAGE = "() => { try { return sessionStorage.length } catch (error) { return error.name } }"


def test_names_tags_and_metadata_stay_text(console, photos, page):
    headers = {"x-*-meta-note": MARKUP, "x-*-tagging": "a%2Bb=c", "Content-Type": f"text/html; a={MARKUP}"}
    photos.put(f"{MARKUP}s/{MARKUP}", MARKUP.encode(), headers).ok()
    console.open().follow(f"{MARKUP}s/")
    console.follow(MARKUP)
    for place in (console.value("note"), console.details.locator("pre")):
        expect(place).to_have_text(MARKUP)
    expect(page.locator("main img, dialog img")).to_have_count(0)


@pytest.mark.settings(versioning="Enabled")
def test_awkward_keys_are_shown_read_restored_and_deleted_and_no_neighbour_is(console, photos):
    keys = ["a/../b", "./c", "a//d", "e+f %41&g=#?", "\\h'\"<>", " i ", "j\x01\n", "k\u202egpj.exe", "l/"]
    for key in ("b", "c"):
        photos.put(key, b"a neighbour").ok()
    console.open()
    for key in keys:
        for body in (quote(key), "newer"):
            photos.put(key, body.encode()).ok()
        console.go(bucket="photos", prefix=key)
        label = key.rpartition("/")[2] or "(the folder's own object)"
        shown = "".join(it if it.isprintable() else f"\\u{ord(it):04x}" for it in label)
        console.follow(shown)
        console.press("Restore")
        expect(console.details.locator("pre")).to_have_text(quote(key))
        assert console.download()[1] == quote(key).encode()
        console.press("Delete", console.details.locator(".actions"))
        console.confirm("Delete", "Versions are kept")
        expect(console.notice).to_have_text("Deleted 1 object.")
        console.page.wait_for_url(lambda url: "key=" not in url)
    assert (photos.keys(), photos.read("b"), photos.read("c")) == (["b", "c"], b"a neighbour", b"a neighbour")


def test_a_key_that_no_browser_can_ask_for_is_explained_and_can_be_deleted(console, photos, page):
    photos.put("..", b"x").ok()
    console.open().follow("..")
    expect(console.details).to_contain_text("A browser cannot ask for an object called")
    console.press("Close")
    page.get_by_label("Select ..").check()
    console.press("Delete 1 item")
    console.confirm("Delete", "Delete .. from photos?")
    expect(console.notice).to_have_text("Deleted 1 object.")
    assert photos.keys() == []


@pytest.mark.settings(publicRead=[""])
def test_a_stored_page_opened_in_the_consoles_tab_runs_no_script_and_has_no_storage(console, photos, page):
    console.open()
    assert page.evaluate(READ_STORAGE) == 1
    for kind, source in ACTIVE.items():
        photos.put("active", source.encode(), {"Content-Type": kind}).ok()
        page.goto(f"{console.origin}/photos/active")
        assert (page.locator("#ran").count(), page.evaluate(READ_STORAGE)) == (0, "SecurityError")
        # The same object does run where there is no sandbox.
        page.goto(f"{photos.server.endpoint}/photos/active")
        assert page.locator("#ran").count() == 1


@pytest.mark.settings(publicRead=[""])
def test_the_page_could_not_load_a_stored_script_or_parse_markup_even_by_mistake(console, photos, page):
    photos.put("a.js", SCRIPT.encode(), {"Content-Type": "text/javascript"}).ok()
    console.open()
    failure = "action => Promise.resolve().then(action).then(() => 'allowed', error => error.name)"
    assert page.evaluate(f"({failure})(() => import('/photos/a.js'))") == "TypeError"
    assert page.evaluate(f"({failure})(() => document.body.innerHTML = '<b>')") == "TypeError"
    expect(page.locator("#ran")).to_have_count(0)
    console.faults.clear()


def test_no_other_site_can_frame_it(console, page, site, tmp_path):
    (tmp_path / "index.html").write_text(f'<iframe src="{console.origin}/"></iframe>')
    page.goto(f"http://localhost:{site}/")
    assert page.frames[1].url.startswith("chrome-error:")
    console.faults.clear()


def test_it_asks_its_own_port_alone_signs_all_it_asks_of_the_api_and_never_sends_the_secret(console, photos, page):
    requests = []
    page.on("request", lambda request: requests.append((request.url, str(request.headers), request.post_data)))
    photos.put("a.png", png()).ok()
    console.open().follow("a.png")
    expect(console.details.get_by_role("img")).to_have_js_property("naturalWidth", 3)

    assert {url.startswith(f"{console.origin}/") for url, *_ in requests} == {True}
    assert not any(secret in str(requests) for secret in (OWNER.secret, quote(OWNER.secret, safe="")))
    photos.server.logged(operation="GetObject")
    assert {line.get("access_key") for line in photos.server.logs(message="request")} == {OWNER.id}
