"""The console, when answers are slow, lost or not the server's, and when the user goes elsewhere meanwhile."""

import io
import re
import wave

import pytest
from playwright.sync_api import expect

from support.checks import unchanged
from support.digests import MIB
from support.tools import wait_for


def hold(page, pattern):
    """Requests that match stay unanswered, in the list that is returned."""
    held = []
    page.route(re.compile(pattern), lambda route: held.append(route))
    return held


def arrived(page, held):
    wait_for("the request", lambda: page.evaluate("true") and held)
    return held.pop()


@pytest.mark.settings(versioning="Enabled")
@pytest.mark.parametrize(("button", "dialog"), [("Delete", "#confirm"), ("Share", "#share")])
def test_going_back_ends_a_question_about_what_is_no_longer_shown(console, photos, page, button, dialog):
    for key in ("one", "two"):
        photos.put(key, b"x").ok()
    with unchanged(photos):
        console.open(bucket="photos", key="one").go(bucket="photos", key="two")
        expect(console.details.get_by_role("heading", name="two")).to_be_visible()
        console.details.get_by_role("button", name=button).last.click()
        expect(page.locator(dialog)).to_be_visible()
        page.go_back()
        expect(page.locator(dialog)).to_be_hidden()
        expect(console.details.get_by_role("heading", name="one")).to_be_visible()


def test_a_question_stands_at_once_and_takes_no_yes_before_its_consequence_is_known(console, photos, page):
    photos.put("a", b"x").ok()
    expect(console.open().value("Versioning")).to_be_visible()
    held = hold(page, "versioning")
    page.get_by_label("Select a", exact=True).check()
    console.press("Delete 1 item")
    expect(page.locator("#confirm-yes")).to_be_disabled()
    arrived(page, held).continue_()
    console.confirm("Delete", "This cannot be undone.")
    expect(console.notice).to_have_text("Deleted 1 object.")


def test_a_folders_deletion_can_be_stopped_and_a_second_one_waits_its_turn(console, photos, page):
    for key in ("folder/a", "loose"):
        photos.put(key, b"x").ok()
    console.open()
    held = hold(page, "prefix=folder")
    for name in ("folder/", "loose"):
        page.get_by_label(f"Select {name}").check()
        console.press("Delete 1 item")
        console.confirm("Delete", name)
        page.get_by_label("Select folder/").uncheck()
    console.press("Stop")
    arrived(page, held).continue_()
    expect(console.notice).to_have_text("Deleted 1 object.")
    assert photos.keys() == ["folder/a"]


def test_a_proxys_login_page_is_not_taken_for_success(console, page, tmp_path):
    (tmp_path / "a").write_text("x")
    page.route(re.compile("/photos/a"), lambda route: route.fulfill(content_type="text/html", body="Log in"))
    console.open(bucket="photos").drop(tmp_path / "a")
    expect(console.upload_status).to_have_text("Uploaded 0 of 1 file, 1 failed")
    expect(page.locator("#upload-list")).to_contain_text("The answer is not the server's.")


def test_an_upload_whose_answer_was_lost_is_not_taken_for_somebody_elses(console, photos, page, tmp_path):
    (tmp_path / "a").write_text("x")
    console.open(bucket="photos")
    page.route(re.compile("/photos/a"), lambda route: photos.put("a", b"x").ok() and route.abort(), times=1)
    console.drop(tmp_path / "a")
    expect(page.locator("#upload-list")).to_contain_text("perhaps by this very upload")


def test_the_sign_in_form_never_hides_a_stored_key(console, page):
    console.open()
    page.route(re.compile(r"/\?$"), lambda route: route.fulfill(status=503))
    page.reload()
    expect(page.get_by_role("alert")).to_contain_text("503")
    assert page.evaluate("sessionStorage.length") == 0


def test_signing_out_during_an_upload_asks_and_leaves_no_parts(console, photos, page, tmp_path):
    (tmp_path / "film").write_bytes(bytes(17 * MIB))
    held = hold(page, "partNumber=2")
    console.open(bucket="photos").drop(tmp_path / "film")
    arrived(page, held)
    console.press("Sign out")
    console.confirm("Cancel uploads", "They have not finished.")
    expect(page.get_by_label("Access key ID")).to_be_visible()
    assert (photos.keys(), photos.get(query="uploads").ok().texts("Upload/Key")) == ([], [])


def test_a_closed_player_lets_go_of_its_file(console, photos):
    with wave.open(sound := io.BytesIO(), "wb") as writer:
        writer.setparams((1, 1, 8000, 0, "NONE", ""))
        writer.writeframes(bytes(16000))
    photos.put("a.wav", sound.getvalue()).ok()
    player = console.open(bucket="photos", key="a.wav").details.locator("audio")
    expect(player).to_have_js_property("duration", 2)
    closed = player.element_handle()
    console.press("Close")
    console.page.wait_for_function("player => player.networkState === player.NETWORK_EMPTY", arg=closed)
