"""The real nginx in front of the server, set up as the manual prints it."""

import itertools
import string
import subprocess
from contextlib import ExitStack

import pytest

from support.client import Client
from support.digests import KIB, b64, data
from support.keys import configuration
from support.manual import blocks
from support.signing import OBS, V4
from support.tools import free_port, tool, wait_for
from support.wire import Connection

[MANUAL] = blocks("outside", "nginx")
DEFAULT = "server { listen 80; location / { proxy_pass http://127.0.0.1:9000; } }"
TEMPORARY = "".join(f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
STORED = ["Content-Type", "Cache-Control", "Content-Disposition", "Content-Encoding", "Content-Language", "Expires"]
RULE = {"allowedOrigins": ["https://shop.example.com"], "allowedMethods": ["GET"], "exposeHeaders": ["ETag"]}


@pytest.fixture
def photos(start_server):
    return Client(start_server(configuration({"name": "photos", "cors": [RULE]})), "photos", OBS)


@pytest.fixture
def nginx(photos, tmp_path):
    """Starts nginx with a `server` block, and gives a function that sends a request through it."""

    def start(block):
        port = free_port()
        block = block.replace("listen 80;", f"listen 127.0.0.1:{port};").replace(":9000;", f":{photos.server.port};")
        top = "daemon off; master_process off; pid pid; events {}"
        (tmp_path / "nginx.conf").write_text(f"{top} http {{ access_log off; {TEMPORARY}\n{block} }}")
        process = subprocess.Popen([tool("nginx"), "-e", "stderr", "-p", tmp_path, "-c", "nginx.conf"])
        running.enter_context(process)
        running.callback(process.kill)
        wait_for("nginx", (tmp_path / "pid").exists, timeout=10)

        def send(request):
            with Connection(port) as connection:
                return connection.exchange(request)

        return send

    with ExitStack() as running:
        yield start


def head_size(answer):
    return sum(len(f"{name}: {value}\r\n") for name, value in answer.headers.items())


def store_the_largest_headers(photos):
    """The shortest names there are, each with one byte that comes back as an encoded word of 16."""
    headers = dict.fromkeys(STORED, "v" * 8 * KIB) | {"x-obs-website-redirect-location": "/" * 2 * KIB}
    photos.put("key", b"content", headers).ok()
    letters = string.ascii_lowercase + string.digits + "!#$%&'*+-.^_`|~"
    names, room = [], 8 * KIB
    for name in ("".join(name) for length in (1, 2, 3) for name in itertools.product(letters, repeat=length)):
        if (room := room - len(name) - 1) < 0:
            break
        names.append(name)
    control = "=?UTF-8?B?" + b64(b"\x01") + "?="
    for start in range(0, len(names), 200):
        more = {f"x-amz-meta-{name}": control for name in names[start : start + 200]}
        photos.using(scheme=V4).put("key", b"", more | {"x-amz-metadata-directive": "REPLACE_NEW"}, "metadata").ok()


def test_by_default_nginx_cannot_serve_3800_bytes_of_metadata(photos, nginx):
    photos.put("key", b"content", {"x-obs-meta-a": "v" * 3800, "x-obs-acl": "public-read"}).ok()
    assert nginx(DEFAULT)(photos.by(None).signed("GET", "key")).status == 502


def test_the_largest_headers_that_an_object_can_have_pass(photos, nginx):
    store_the_largest_headers(photos)
    request = photos.signed("GET", "key", headers={"Origin": "https://shop.example.com"})
    direct, proxied = photos.send(request).ok(), nginx(MANUAL)(request).ok()
    assert 135 * KIB < head_size(direct) < 140 * KIB
    assert (proxied.body, direct.headers.keys() - proxied.headers.keys()) == (b"content", set())


def test_the_smaller_buffer_holds_all_metadata_under_a_hundred_names(photos, nginx):
    photos.put("key", b"content", {f"x-obs-meta-{n:02}": "\u00e4" * 39 for n in range(100)}).ok()
    nginx(MANUAL.replace("160k", "16k"))(photos.signed("GET", "key")).ok()


@pytest.mark.parametrize("signing", [OBS, V4], ids=str)
def test_a_signed_upload_passes_with_its_path_and_metadata(photos, nginx, signing):
    bucket, send = photos.using(scheme=signing), nginx(MANUAL)
    value = "v" * (bucket.pick(8 * KIB, 2 * KIB) - 5)
    send(bucket.signed("PUT", "a//b c", data(3000 * KIB), {"x-*-meta-a_b.c": value})).ok()
    stored = send(bucket.signed("GET", "a//b c")).ok()
    assert (stored.body, stored[f"{signing.prefix}meta-a_b.c"]) == (data(3000 * KIB), value)


def test_a_client_cannot_choose_its_address(photos, nginx):
    photos.server.configure(configuration({"name": "photos"}, trustedProxies=["127.0.0.2"]))
    send = nginx(MANUAL.replace("proxy_pass", "proxy_bind 127.0.0.2; proxy_pass"))
    send(photos.signed("PUT", "key", headers={"X-Forwarded-For": "203.0.113.7"})).ok()
    [line] = photos.server.logged(operation="PutObject")
    assert (line["client"], line["forwarded_for"]) == ("127.0.0.2", "127.0.0.1")
