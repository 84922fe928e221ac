"""AssumeRoleWithWebIdentity: which tokens count, and what their claims open."""

import hmac
import json
import time
from dataclasses import replace

import pytest

from applications.receiver import receiving
from durability.commands import refusal_to_start
from support import sts
from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.keys import OWNER, configuration
from support.operations import Multipart
from support.rules import allow, deny, policy
from support.server import Server
from support.sts import assume_identity, assume_role, key_in
from support.tokens import AUDIENCE, Issuer, SigningKey, encode

ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "EdDSA")
ISSUER = Issuer(keys=[SigningKey("first", algorithm) for algorithm in ("RS256", "ES256", "ES384", "EdDSA")])
NOW = int(time.time())
PAGE = "https://shop.example.com"


def with_identities(*identities, **settings):
    return configuration({"name": "photos", **settings}, identities=list(identities))


@pytest.fixture(scope="module")
def photos(start_module_server):
    pinned = {"keys": [SigningKey().jwk | {"alg": "RS256"}, SigningKey("second").jwk | {"use": "enc"}]}
    identities = (
        ISSUER.identity(),
        ISSUER.identity("senders", role="Upload", prefix="inbox/"),
        ISSUER.identity("teams", prefix="teams/${team}/${sub}/"),
        ISSUER.identity("staff", {"claims": {"groups": "staff", "mail.verified": "true"}}),
        ISSUER.identity("strict", {"soleAudience": True, "jwks": json.dumps(pinned)}),
        ISSUER.identity("partners", account="partner", prefix="shared/"),
    )
    partners = {"AWS": "arn:aws:iam::partner:user/partners"}
    rules = policy(allow("PutObject", "photos/shared/in/*", Principal=partners), deny("*", "photos/users/eve/*"))
    cors = [{"allowedOrigins": [PAGE], "allowedMethods": ["POST"]}]
    return Client(start_module_server(with_identities(*identities, policy=rules, cors=cors)), "photos")


def logged_in(bucket, name="users", **claims):
    return bucket.by(key_in(assume_identity(bucket.server, ISSUER.token(**claims), name)))


def test_a_user_has_their_own_prefix_and_no_other(photos, scheme):
    ann = logged_in(photos.using(scheme=scheme))
    photos.put("users/anna/secret", b"secret").ok()
    ann.put("users/ann/put", b"content").ok()
    ann.post("users/ann/form", b"content").ok()
    assert ann.keys("users/ann/") == ["users/ann/form", "users/ann/put"]
    with unchanged(photos):
        for answer in (ann.put("users/bob/a"), ann.post("users/anna/a"), ann.get("users/anna/secret"), ann.get()):
            assert_denied(answer)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_is_verified(photos, algorithm):
    assume_identity(photos.server, SigningKey("first", algorithm).sign(ISSUER.claims())).ok()
    forged = SigningKey("second", algorithm).sign(ISSUER.claims(), kid="first")
    assert_error(assume_identity(photos.server, forged), 400, "InvalidIdentityToken")


def unsigned(header, secret=b""):
    message = f"{encode(header)}.{encode(ISSUER.claims())}"
    return f"{message}.{encode(hmac.digest(secret, message.encode(), 'sha256')) if secret else ''}"


def with_claims_of(token, other):
    return ".".join([token.split(".")[0], other.split(".")[1], token.split(".")[2]])


INVALID = {
    "another issuer": lambda: ISSUER.token(iss=f"{ISSUER.url}/"),
    "a list of issuers": lambda: ISSUER.token(iss=[ISSUER.url]),
    "no issuer": lambda: ISSUER.token(iss=None),
    "another audience": lambda: ISSUER.token(aud=["shops", "other"]),
    "no audience": lambda: ISSUER.token(aud=None),
    "no expiry": lambda: ISSUER.token(exp=None),
    "an expiry in words": lambda: ISSUER.token(exp="never"),
    "not valid yet": lambda: ISSUER.token(nbf=NOW + 86400),
    "a start as text": lambda: ISSUER.token(nbf=str(NOW + 86400)),
    "issued tomorrow": lambda: ISSUER.token(iat=NOW + 86400),
    "no subject": lambda: ISSUER.token(sub=None),
    "an empty subject": lambda: ISSUER.token(sub=""),
    "a logout": lambda: ISSUER.token(events={"http://schemas.openid.net/event/backchannel-logout": {}}),
    "no algorithm": lambda: unsigned({"alg": "none"}),
    "the public key as a shared secret": lambda: unsigned({"alg": "HS256"}, json.dumps(SigningKey().jwk).encode()),
    "a key of its own": lambda: SigningKey("second").sign(ISSUER.claims(), kid=None, jwk=SigningKey("second").jwk),
    "an unknown extension": lambda: SigningKey().sign(ISSUER.claims(), crit=["b64"]),
    "altered claims": lambda: with_claims_of(ISSUER.token(), ISSUER.token(sub="bob")),
    "no JWT": lambda: "an-opaque-access-token",
}


@pytest.mark.parametrize("case", INVALID)
def test_a_token_is_refused_and_never_repeated(photos, case):
    token = INVALID[case]()
    answer = assume_identity(photos.server, token)
    assert_error(answer, 400, "InvalidIdentityToken")
    photos.server.logged(request_id=answer["x-amz-request-id"])
    longest = max(token.split("."), key=len)
    assert longest not in photos.server.stderr + answer.body.decode() + str(answer.headers)


def test_an_expired_token_has_a_code_of_its_own(photos):
    assert_error(assume_identity(photos.server, ISSUER.token(exp=NOW - 1)), 400, "ExpiredTokenException")


def test_a_stricter_identity_holds_to_its_audience_and_to_what_its_keys_are_for(photos):
    shared = ISSUER.token(aud=[AUDIENCE, "other"])
    assume_identity(photos.server, shared).ok()
    assume_identity(photos.server, ISSUER.token(aud=[AUDIENCE]), "strict").ok()
    for token in (
        shared,
        SigningKey("first", "PS256").sign(ISSUER.claims()),
        SigningKey("second").sign(ISSUER.claims()),
    ):
        assert_error(assume_identity(photos.server, token, "strict"), 400, "InvalidIdentityToken")


def test_required_claims_must_all_fit(photos):
    logged_in(photos, "staff", groups=["all", "staff"], mail={"verified": True})
    for claims in ({"groups": "staff"}, {"groups": ["staffers"], "mail.verified": True}):
        assert_denied(assume_identity(photos.server, ISSUER.token(**claims), "staff"))
    reason = 'staff: The token\'s claim "groups" is not what the identity asks for.'
    photos.server.logged(refused_login=reason)


@pytest.mark.parametrize("team", [None, "", ".", "..", "a/b", "../a", "a\\b", "a\nb", "a" * 256, ["a"], 1.5])
def test_a_claim_that_is_no_folder_name_opens_nothing(photos, team):
    assert_denied(assume_identity(photos.server, ISSUER.token(team=team), "teams"))


@pytest.mark.parametrize("team", ["*", "?", "$", "${sub}", "%2F", "auth0|<1>&", "\u6587", 42])
def test_any_other_claim_is_only_text(photos, team):
    member = logged_in(photos, "teams", team=team)
    member.put(f"teams/{team}/ann/key").ok()
    with unchanged(photos):
        for other in ("a", "ann", "/"):
            assert_denied(member.put(f"teams/{other}/ann/key"))


def test_the_buckets_policy_knows_an_identity_by_its_name_and_account(photos):
    partner = logged_in(photos, "partners")
    partner.put("shared/in/key").ok()
    with unchanged(photos):
        assert_denied(partner.put("shared/key"))
        assert_denied(logged_in(photos, sub="eve").put("users/eve/key"))


def test_an_upload_is_its_subjects_whichever_credentials_they_have(photos):
    started = Multipart.start(logged_in(photos, "senders"), "inbox/key")
    assert_denied(replace(started, bucket=logged_in(photos, "senders", sub="bob")).part(1))
    renewed = replace(started, bucket=logged_in(photos, "senders"))
    renewed.complete(renewed.parts([b"content"])).ok()
    assert_denied(renewed.bucket.get("inbox/key"))


def test_only_a_token_opens_an_identity(photos):
    assert_denied(assume_identity(photos.server, ISSUER.token(), "nobody"))
    assert_denied(assume_identity(photos.server, ISSUER.token(), OWNER.id))
    assert_denied(assume_role(photos.server, RoleArn="arn:aws:iam::main:role/users"))


@pytest.mark.parametrize("virtual_host", [False, True])
def test_the_buckets_url_takes_it_too_with_cors_and_in_the_query(photos, virtual_host):
    parameters = {"Action": "AssumeRoleWithWebIdentity", "RoleArn": "users", "WebIdentityToken": ISSUER.token()}
    anyone = photos.using(key=None, virtual_host=virtual_host)
    answer = anyone.call("POST", headers={"Origin": PAGE}, query=parameters)
    assert (answer["access-control-allow-origin"], answer["cache-control"]) == (PAGE, "no-store")
    assert answer.text("*/SubjectFromWebIdentityToken") == "ann"
    twice = anyone.call("POST", "", b"RoleArn=staff", sts.FORM, parameters)
    assert_error(twice, 400, "ValidationError")
    assert_error(anyone.call("POST", "", b"key=a&file=b", sts.FORM), 400, "RequestIsNotMultiPartContent")


@pytest.mark.parametrize(
    "after",
    [
        [],
        [ISSUER.identity(prefix="users/")],
        [ISSUER.identity(oidc={"audience": "a"})],
        [ISSUER.identity(sessionSecret="a")],
    ],
    ids=["removed", "prefix", "audience", "sessionSecret"],
)
def test_credentials_outlast_the_issuers_keys_but_not_their_identity(start_server, after):
    ann = logged_in(Client(start_server(with_identities(ISSUER.identity())), "photos"))
    ann.server.configure(with_identities(Issuer(keys=[SigningKey("second")]).identity()))
    ann.put("users/ann/key").ok()
    ann.server.configure(with_identities(*after))
    with unchanged(ann.by(OWNER)):
        assert_error(ann.put("users/ann/other"), 403, "InvalidSecurity")


def test_the_log_and_events_name_who_acted(start_server):
    with receiving() as receiver:
        config = with_identities(
            ISSUER.identity(), acl="public-read-write", notifications=[{"name": "a", "url": receiver.url}]
        )
        photos = Client(start_server(config), "photos")
        issued = assume_identity(photos.server, ISSUER.token(), RoleSessionName="laptop")
        ann = photos.by(key_in(issued))
        answers = [issued, ann.post("users/ann/key").ok(), ann.delete("users/ann/key").ok()]
        photos.put("by-key").ok()
        photos.by(None).put("by-anyone").ok()
        told = {
            each.summary: {k: v for k, v in each.event.items() if k.startswith("auth")} for each in receiver.wait(4)
        }

    actor = {
        "authtype": "app_user",
        "authid": "users",
        "authaccount": "main",
        "authsubject": "ann",
        "authsession": "laptop",
    }
    assert told == {
        ("created", "users/ann/key"): actor,
        ("removed", "users/ann/key"): actor,
        ("created", "by-key"): {"authtype": "api_key", "authid": OWNER.id, "authaccount": "main"},
        ("created", "by-anyone"): {"authtype": "unauthenticated"},
    }
    lines = photos.server.logged(len(answers), access_key=ann.key.id, user="users", subject="ann", session="laptop")
    assert [line["request_id"] for line in lines] == [answer["x-amz-request-id"] for answer in answers]


@pytest.mark.parametrize(
    ("identity", "says"),
    [
        (ISSUER.identity(prefix="users/${sub}"), "identities[0].prefix: write a claim as ${name} with a / after it"),
        (ISSUER.identity(prefix="users/{sub}/"), "write a claim as ${name}"),
        (ISSUER.identity(prefix="users//"), "write a claim as ${name}"),
        (ISSUER.identity(oidc={"jwks": {"keys": [{"kty": "RSA", "n": "!!", "e": "AQAB"}]}}), "give the public part"),
        (ISSUER.identity(prefix=None), "a field is blank"),
        (ISSUER.identity(oidc={"claims": None}), "a field is blank"),
        (ISSUER.identity(OWNER.id), "an access key has this name"),
        (
            ISSUER.identity(oidc={"jwks": {"keys": [{"kty": "oct", "k": "c2VjcmV0"}]}}),
            "jwks.keys[0]: give the public part",
        ),
        (ISSUER.identity(oidc={"audience": ""}), "oidc.audience: must not be empty"),
    ],
)
def test_a_mistake_in_an_identity_is_named(tmp_path, identity, says):
    assert says in refusal_to_start(Server(tmp_path, with_identities(identity)))
