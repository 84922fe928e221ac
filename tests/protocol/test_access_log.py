"""Whom the log takes for the client, and how long its lines can get."""

import json

import pytest

from support.checks import assert_error, unchanged
from support.client import Client
from support.digests import KIB
from support.keys import OWNER, Key, configuration
from support.signing import OBS
from support.tools import wait_for

PHOTOS = {"name": "photos"}
PROXIES = ["127.0.0.1", "10.42.0.0/16", "fd00::/8", "::ffff:192.168.0.0/112"]
LONGEST_LINE = 16 * KIB


def line_of(bucket, answer):
    return bucket.server.logged(request_id=answer["x-*-request-id"], message="request")[0]


def forwarded_for(server, *lines):
    bucket = Client(server, "photos")
    line = line_of(bucket, bucket.get(headers=[("X-Forwarded-For", text) for text in lines]).ok())
    assert line["client"] == "127.0.0.1"
    return line.get("forwarded_for")


@pytest.fixture(scope="module")
def trusting(start_module_server):
    return start_module_server(configuration(PHOTOS, trustedProxies=PROXIES))


@pytest.mark.parametrize(
    ("lines", "client"),
    [
        ([], None),
        (["203.0.113.7"], "203.0.113.7"),
        (["198.51.100.1, 203.0.113.7"], "203.0.113.7"),
        (["10.42.0.9, 203.0.113.7,10.42.255.255 ,\tfd00::2, 192.168.3.4"], "203.0.113.7"),
        (["203.0.113.7, 10.43.0.0"], "10.43.0.0"),
        (["198.51.100.1", "203.0.113.7, 10.42.0.1", "10.42.0.2"], "203.0.113.7"),
        (["10.42.0.1, 10.42.0.2"], "10.42.0.1"),
        (["203.0.113.7:4711, 10.42.0.1:80"], "203.0.113.7"),
        (["2001:DB8:0::7"], "2001:db8::7"),
        (["[2001:db8::7]:4711, [fd00::2]"], "2001:db8::7"),
        (["::ffff:203.0.113.7, ::ffff:10.42.0.1"], "203.0.113.7"),
        (['"\u00e4 nonsense, 203.0.113.7'], "203.0.113.7"),
        (["203.0.113.7, unknown, 10.42.0.1"], None),
        (["203.0.113.7,"], None),
        (["203.0.113.7", ""], None),
        (["203.0.113.7:http"], None),
        (["203.0.113.7" + ",10.42.0.1" * 3000], "203.0.113.7"),
    ],
    ids=lambda value: str(value)[:60],
)
def test_the_forwarded_address_is_the_last_that_is_no_proxys(trusting, lines, client):
    assert forwarded_for(trusting, *lines) == client


def test_only_listed_peers_are_believed_and_the_list_is_reloaded(start_server):
    server = start_server(configuration(PHOTOS))
    assert forwarded_for(server, "203.0.113.7") is None
    for proxies, client in [(["127.0.0.0/8"], "203.0.113.7"), (["127.0.0.2", "::/0"], None), ([], None)]:
        server.configure(configuration(PHOTOS, trustedProxies=proxies))
        assert forwarded_for(server, "203.0.113.7") == client


def test_a_peer_of_a_dual_stack_listener_is_known_by_its_ipv4_address(start_server):
    server = start_server(configuration(PHOTOS, trustedProxies=["127.0.0.1"]))
    server.stop()
    # Listens on loopback still, but through an IPv6 socket.
    server.wrapper = ["bash", "-c", 'exec "${@/#127.0.0.1:/[::ffff:127.0.0.1]:}"', "-"]
    assert "::ffff:" in server.start().logs(message="listening")[0]["address"]
    assert forwarded_for(server, "203.0.113.7") == "203.0.113.7"


BAD_ENTRIES = dict.fromkeys(
    ["proxy.example.com", "10.0.0.0/33", "10.0.0.0/", "10.0.0.0/+8", "::ffff:0:0/95"],
    "no network: write an IP address or a CIDR",
) | {"10.0.0.5/8": "ambiguous: write 10.0.0.5 for one address, or 10.0.0.0/8 for its network"}


@pytest.mark.parametrize("entry", BAD_ENTRIES)
def test_a_bad_entry_is_named_and_the_last_good_list_stays(start_server, entry):
    server = start_server(configuration(PHOTOS, trustedProxies=["127.0.0.1"]))
    server.write_config(json.dumps(configuration(PHOTOS, trustedProxies=[entry])))
    error = wait_for("the refusal", lambda: server.status().get("configError"))
    assert f"'{entry}' is {BAD_ENTRIES[entry]}" in error
    assert forwarded_for(server, "203.0.113.7") == "203.0.113.7"


# The legal keys that escaping makes longest, in JSON and in text.
WORST_KEYS = ["\x1f" * 1024, "\U0010ffff" * 538 + "\x1f" * 486, "\u6587" * 880]


@pytest.mark.schemes(OBS)
@pytest.mark.parametrize("key", WORST_KEYS, ids=["controls", "unprintable", "Chinese"])
def test_a_legal_key_is_logged_whole(bucket, key):
    assert line_of(bucket, bucket.put(key).ok())["key"] == key


@pytest.mark.schemes(OBS)
def test_a_key_that_is_too_long_is_cut(bucket):
    with unchanged(bucket):
        answer = bucket.put("\u6587" * 881)
        assert_error(answer, 400, "KeyTooLongError")
    assert line_of(bucket, answer)["key"] == "\u6587" * 341 + "\u2026"


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_no_request_makes_a_long_line_or_a_second_one(start_server, log_format):
    signer = Key("K" * 128, "secret")
    server = start_server({"accessKeys": [OWNER.as_config(), signer.as_config()], "buckets": [PHOTOS]})
    server.stop()
    server.args += ["--log-format", log_format]
    server.spawn()
    wait_for("the start", lambda: "listening" in server.stderr)

    bucket, flood = Client(server, "photos", OBS, signer), "\x1f\n" * 10_000
    unknown = {f"x-obs-{n}{'n' * 1000}": "1" for n in range(20)}
    answers = [
        bucket.call("M" * 60_000, "key"),
        bucket.using(name="%1F" * 20_000).by(None).get("key"),
        bucket.using(name="%1F" * 5_000).by(None).call("M" * 20_000, WORST_KEYS[1]),
        bucket.get(flood),
        bucket.by(None).post(flood * 3),
        bucket.by(Key("K" * 60_000, "secret")).get("key"),
        bucket.get("key", {"X-Forwarded-For": "1" * 60_000}),
        *(bucket.put(key, b"", unknown) for key in WORST_KEYS),
    ]
    assert server.stop() == 0
    lines = server.stderr.encode().split(b"\n")
    assert [sum(answer["x-*-request-id"].encode() in line for line in lines) for answer in answers] == [1] * len(
        answers
    )
    assert len(lines) < len(answers) + 10
    assert max(map(len, lines)) < LONGEST_LINE
