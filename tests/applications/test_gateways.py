"""The proxies behind the common gateways: all passes once they are set up as the manual says, and not before."""

import hashlib
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest

from applications.proxies import HOST, Outsider, envoy, traefik
from support import tus
from support.client import Client
from support.digests import KIB, MIB, data
from support.keys import configuration
from support.signing import OBS, V4
from support.tools import ROOT
from support.wire import split

MANUAL = (ROOT / "docs/outside.md").read_text()
MENDED = {"envoy": envoy, "traefik": lambda server: traefik(server, *re.findall(r"`(--entryPoints[^`]*)`", MANUAL))}
KEYS = ["a//b", "/first", "a+b c", "100%", "a%2Fb", "back\\slash", "a/../b", "caf\u00e9?#;"]
MANY_NAMES = {f"x-*-meta-{number}": "v" for number in range(100)}


@pytest.fixture(scope="module")
def photos(start_module_server):
    return Client(start_module_server(configuration({"name": "photos"})), "photos")


@pytest.fixture
def through(photos):
    with ExitStack() as running:
        yield lambda proxy: Outsider(photos.server, "photos", port=running.enter_context(proxy(photos.server)))


@pytest.fixture(scope="module", params=MENDED)
def outsider(request, photos):
    with MENDED[request.param](photos.server) as port:
        yield Outsider(photos.server, "photos", port=port)


def test_a_gibibyte_passes_in_one_put(photos, outsider):
    piece, md5 = data(MIB), hashlib.md5()
    with outsider.connect() as connection:
        connection.write(outsider.presigned("PUT", "large", headers={"Content-Length": str(1024 * MIB)}).head())
        for _ in range(1024):
            connection.write(piece)
            md5.update(piece)
        assert connection.read().ok()["ETag"] == f'"{md5.hexdigest()}"'
    assert outsider.get("large", {"Range": f"bytes=-{MIB}"}).ok(206).body == piece
    photos.delete("large").ok()


@pytest.mark.parametrize("signing", [OBS, V4], ids=str)
@pytest.mark.parametrize("key", KEYS)
def test_a_signed_key_arrives_as_it_was_sent(photos, outsider, signing, key):
    bucket = outsider.using(scheme=signing)
    for sign in (bucket.signed, bucket.presigned):
        bucket.send(sign("PUT", key, body := f"{sign.__name__} {bucket.port}".encode())).ok()
        assert photos.read(key) == bucket.send(sign("GET", key)).ok().body == body


def test_a_form_passes(photos, outsider):
    outsider.post(key := f"form/{outsider.port}", data(3 * MIB)).ok(204)
    assert photos.read(key) == data(3 * MIB)


def test_tus_passes_and_its_url_is_the_outside_one(photos, outsider):
    assert tus.Tus.start(outsider, "begun", 1).url.startswith(f"http://{HOST}/photos")
    tus.upload(outsider, key := f"tus/{outsider.port}", data(3 * MIB), chunk=MIB).ok(204)
    assert photos.read(key) == data(3 * MIB)


def test_metadata_passes_both_ways(outsider):
    outsider.put("described", b"", MANY_NAMES | {"x-*-meta-a_b": "c"}).ok()
    answer = outsider.get("described").ok()
    assert (answer["x-*-meta-99"], answer["x-*-meta-a_b"]) == ("v", "c")


def test_an_upload_of_over_a_minute_passes_where_the_timeouts_are_lifted(photos, through):
    def trickle(key, bucket):
        request = bucket.presigned("PUT", f"slow/{key}", data(130 * KIB))
        with bucket.connect() as connection:
            connection.write(request.head())
            for piece in split(request.body, 2 * KIB):
                connection.offer(piece)
                time.sleep(1)
            try:
                return connection.read().status == 200
            except ConnectionError:
                return False

    buckets = {name: through(proxy) for name, proxy in (MENDED | {"default": traefik}).items()}
    with ThreadPoolExecutor(len(buckets)) as pool:
        assert list(pool.map(trickle, buckets, buckets.values())) == [True, True, False]
    assert {key: photos.read(key) for key in photos.keys("slow/")} == {
        f"slow/{name}": data(130 * KIB) for name in MENDED
    }


def test_a_download_outlasts_envoys_timeout_only_if_the_route_lifts_it(photos, through):
    photos.put("long", data(64 * MIB)).ok()

    def pausing(bucket):
        with bucket.connect() as connection:
            connection.write(bucket.presigned("GET", "long").head())
            time.sleep(17)
            try:
                return connection.read().body == data(64 * MIB)
            except ConnectionError:
                return False

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(pausing, [through(envoy), through(partial(envoy, timeout=None))])) == [True, False]


@pytest.mark.parametrize(
    ("proxy", "key", "headers", "status", "code"),
    [
        (traefik, "refused//a", {}, 403, "SignatureDoesNotMatch"),
        (traefik, "refused/a/../b", {}, 403, "SignatureDoesNotMatch"),
        (partial(envoy, merge_slashes=True), "refused//a", {}, 403, "SignatureDoesNotMatch"),
        (partial(envoy, normalize_path=True), "refused/a/../b", {}, 403, "SignatureDoesNotMatch"),
        (partial(envoy, path_with_escaped_slashes_action="UNESCAPE_AND_REDIRECT"), "refused\\a", {}, 307, None),
        (partial(envoy, most_headers=100), "refused", MANY_NAMES, 431, None),
        (
            partial(envoy, common_http_protocol_options={"headers_with_underscores_action": "REJECT_REQUEST"}),
            "refused",
            {"x-*-meta-a_b": "c"},
            400,
            None,
        ),
    ],
)
def test_a_default_refuses_what_the_manual_says_and_stores_nothing(photos, through, proxy, key, headers, status, code):
    answer = through(proxy).put(key, b"content", headers)
    assert (answer.status, answer.code if answer.header("x-*-request-id") else None) == (status, code)
    assert photos.keys("refused") == []
