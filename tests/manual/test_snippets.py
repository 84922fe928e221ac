"""The manual's Python, HTML and JavaScript, against a server and in Chromium. Only addresses are replaced."""

import base64
import hmac
import os
import time
import uuid
from collections.abc import Mapping

import boto3
import botocore.config
import jinja2
import pytest
import requests
import yaml
from tusclient.client import TusClient

from applications.credentials import variables
from applications.receiver import receiving
from support.client import Client
from support.digests import b64, data
from support.files import png
from support.keys import configuration
from support.manual import blocks
from support.tokens import Issuer
from support.tools import ROOT, run, wait_for

SECRET = f"whsec_{b64(data(32))}"
IMPORTED = {module.__name__: module for module in (base64, boto3, botocore, hmac, os, time, uuid)}
CLIENT, FORM, URL = blocks("browser-uploads", "python")


@pytest.fixture
def receiver():
    with receiving() as receiver:
        receiver.status, receiver.answer = 200, b"{}"
        yield receiver


@pytest.fixture
def photos(start_server, site, receiver, monkeypatch):
    """With the settings that Browser uploads gives it."""
    [manifest] = blocks("browser-uploads", "yaml")
    spec = yaml.safe_load(manifest.replace("https://shop.example.com", f"http://localhost:{site}"))["spec"]
    bucket = {
        "name": "photos",
        "cors": spec["cors"],
        "callbacks": {"allowedUrls": [f"{receiver.url}uploaded"], "secretName": "hook"},
        "notifications": [{"name": "app", "url": f"{receiver.url}events", "secretName": "hook", "suffix": ".txt"}],
    }
    config = configuration(bucket, webhookSecrets={"hook": SECRET}, identities=[Issuer().identity()])
    photos = Client(start_server(config), "photos")
    more = {"BUCKET_EXTERNAL_S3_ENDPOINT": photos.server.endpoint, "WEBHOOK_SECRET": SECRET}
    for name, value in (variables(photos) | more).items():
        monkeypatch.setenv(name, value)
    return photos


@pytest.fixture
def in_page(page, site, tmp_path):
    """Runs a script on another origin, where `cat.png` has been chosen in `input`."""
    (tmp_path / "index.html").write_text('<!doctype html><input type="file">')
    (tmp_path / "cat.png").write_bytes(png())
    page.goto(f"http://localhost:{site}/")
    page.locator("input").set_input_files(tmp_path / "cat.png")
    chosen = "const input = document.querySelector('input'), [file] = input.files;"
    return lambda script, **given: page.evaluate(f"async ({{{','.join(given)}}}) => {{ {chosen}\n{script} }}", given)


def python(*snippets, **given):
    names = IMPORTED | given
    exec("".join(snippets), names)
    return names


def only_object(bucket):
    [key] = wait_for("the upload", bucket.keys)
    return key.rpartition("/")[2], bucket.read(key)


def plain_form():
    """The page's form, without its redirect."""
    lines = (line for line in FORM.splitlines(keepends=True) if "success_action_redirect" not in line)
    return python(CLIENT, *lines)["form"]


def test_a_first_upload_and_its_event(photos, receiver):
    python(*blocks("start", "python"))
    [delivery] = receiver.wait(1)
    event = python(*blocks("notifications", "python"), body=delivery.body, headers=delivery.headers)["event"]
    assert (event["subject"], photos.read("hello.txt")) == ("hello.txt", b"hello")


def test_an_html_form(photos, page, site, tmp_path):
    form = python(CLIENT, FORM.replace("https://shop.example.com/uploaded", f"http://localhost:{site}/"))["form"]
    [template] = blocks("browser-uploads", "html")
    (tmp_path / "form.html").write_text(jinja2.Template(template, autoescape=True).render(form=form))
    page.goto(f"http://localhost:{site}/form.html")
    page.locator("[type=file]").set_input_files({"name": "cat.png", "mimeType": "image/png", "buffer": png()})
    page.get_by_role("button", name="Upload").click()
    page.wait_for_url(lambda url: "?bucket=photos&key=" in url)
    assert only_object(photos) == ("cat.png", png())


def test_a_form_and_a_put_by_script(photos, in_page):
    by_form, by_put = blocks("browser-uploads", "js")
    in_page(by_form, form=plain_form())
    assert only_object(photos) == ("cat.png", png())
    in_page(by_put, url=python(CLIENT, URL)["url"])
    assert photos.read("avatars/42.png") == png()


@pytest.mark.parametrize(("number", "rest"), [(0, ""), (1, ".addFile(file); await uppy.upload()")], ids=["tus", "uppy"])
def test_tus_in_a_browser(photos, page, in_page, number, rest):
    libraries = 'import * as tus from "tus-js-client"; import Uppy from "@uppy/core"; import Tus from "@uppy/tus";'
    bundle = f"echo '{libraries} Object.assign(window, {{tus, Uppy, Tus}})' | node_modules/.bin/esbuild --bundle"
    page.add_script_tag(content=run("sh", "-c", bundle, cwd=ROOT / "tests"))
    script = blocks("tus", "js")[number]
    in_page(f"const uppy = {script} uppy{rest}" if rest else script, form=plain_form())
    assert only_object(photos) == ("cat.png", png())


def test_tus_in_python(photos, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "film.mp4").write_bytes(data(1000))
    form = python(CLIENT)["s3"].generate_presigned_post("photos", "in/${filename}")
    python(*blocks("tus", "python"), TusClient=TusClient, form=form)
    assert only_object(photos) == ("film.mp4", data(1000))


def test_a_callback_is_asked_for_and_verified(photos, receiver):
    asking, verifying = blocks("callbacks", "python")
    asking = asking.replace("http://api.shop.svc/", receiver.url)
    names = python(CLIENT, asking, verifying, SECRET=SECRET, Mapping=Mapping)
    form = names["form"]
    assert requests.post(form["url"], form["fields"], files={"file": ("cat.png", png())}, timeout=30).status_code == 200
    [call] = receiver.deliveries
    assert call.event == {"key": "in/cat.png", "size": len(png())}
    assert [names["is_authentic"](call.target, body, call.headers) for body in (call.body, b"{}")] == [True, False]


def test_a_login_is_traded_for_credentials(photos, in_page):
    [script] = blocks("identities", "js")
    script = script.replace("https://uploads.example.com", photos.server.endpoint)
    assert "<SessionToken>" in in_page(f"{script} return answer.text()", idToken=Issuer().token())
