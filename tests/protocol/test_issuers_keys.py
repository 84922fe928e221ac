"""Where an issuer's keys are fetched from, and how often."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.checks import assert_error
from support.client import Client
from support.keys import configuration
from support.sts import assume_identity
from support.tokens import Issuer, SigningKey, served
from support.tools import wait_for

FETCH = ["/.well-known/openid-configuration", "/keys"]


@pytest.fixture
def issuer():
    with served() as issuer:
        yield issuer


@pytest.fixture
def stranger():
    with served() as stranger:
        yield stranger


@pytest.fixture
def trusting(start_server):
    return lambda *identities: start_server(configuration({"name": "photos"}, identities=list(identities)))


def test_keys_are_fetched_once_and_at_a_bounded_rate_after_a_rotation(trusting, issuer, stranger):
    server = trusting(issuer.identity(), issuer.identity("others", {"audience": "other"}))
    assert issuer.asked == []
    old, stranger.keys = issuer.token(), [SigningKey("second")]
    forged = stranger.keys[0].sign(issuer.claims(iss=stranger.url), jku=f"{stranger.url}/keys", x5u=stranger.url)
    with ThreadPoolExecutor(8) as pool:
        codes = list(pool.map(lambda token: assume_identity(server, token).code, [old, forged] * 20))
    assert codes == [None, "InvalidIdentityToken"] * 20
    assume_identity(server, issuer.token(aud="other"), "others").ok()

    issuer.keys = [SigningKey("second")]
    new = issuer.token()
    wait_for("the new key to count", lambda: assume_identity(server, new).status == 200)
    assert_error(assume_identity(server, old), 400, "InvalidIdentityToken")
    assert (issuer.asked, stranger.asked) == (FETCH * 2, [])

    issuer.status = 503
    assume_identity(server, new).ok()


@pytest.mark.parametrize("fault", ["away", "redirect", "keys elsewhere", "another name"])
def test_an_issuer_that_cannot_be_believed_lets_nobody_in_and_the_log_says_why(trusting, issuer, stranger, fault):
    token, server = issuer.token(), trusting(issuer.identity())
    changes, says = {
        "away": ({"status": 503}, "answers 503"),
        "redirect": ({"status": 302, "location": stranger.url}, "answers 302"),
        "keys elsewhere": ({"discovery": {"jwks_uri": f"{stranger.url}/keys"}}, "set jwksUrl"),
        "another name": ({"discovery": {"issuer": f"{issuer.url}/"}}, "write it exactly so"),
    }[fault]
    vars(issuer).update(changes)
    for _ in range(3):
        assert_error(assume_identity(server, token), 400, "IDPCommunicationError")
    [line] = server.logged(message="cannot fetch an issuer's keys")
    assert (says in line["error"], issuer.asked.count(FETCH[0]), stranger.asked) == (True, 1, [])


def test_an_issuer_that_has_withdrawn_every_key_is_not_taken_for_away(trusting, issuer):
    token, issuer.keys = issuer.token(), []
    assert_error(assume_identity(trusting(issuer.identity()), token), 400, "InvalidIdentityToken")


def test_keys_on_another_server_count_once_the_identity_names_it(trusting, issuer, stranger):
    assume_identity(trusting(issuer.identity(oidc={"jwksUrl": f"{stranger.url}/keys"})), issuer.token()).ok()
    assert (issuer.asked, stranger.asked) == ([], ["/keys"])


def test_a_silent_issuer_holds_up_nobody_else(trusting, issuer):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        silent = Issuer(f"http://127.0.0.1:{listener.getsockname()[1]}")
        server = trusting(silent.identity("silent"), issuer.identity())
        waiting = pool.submit(assume_identity, server, silent.token(), "silent")
        with listener.accept()[0]:
            assume_identity(server, issuer.token()).ok()
            Client(server, "photos").put("key").ok()
            assert_error(waiting.result(), 400, "IDPCommunicationError")
