"""Preflights, and CORS headers on actual answers."""

import dataclasses

import pytest

from support.checks import assert_error, unchanged
from support.keys import OWNER
from support.operations import DIRECT_WAYS

SHOP = "https://shop.example.com"
RULES = [
    {
        "allowedOrigins": [SHOP, "www.example.com"],
        "allowedMethods": ["PUT", "POST", "GET"],
        "allowedHeaders": ["content-type", "x-meta-*"],
        "exposeHeaders": ["ETag", "x-obs-version-id"],
        "maxAgeSeconds": 0,
    },
    {"allowedOrigins": ["https://*.example.com"], "allowedMethods": ["GET", "HEAD"]},
]

declared = pytest.mark.declared(cors=RULES)


def preflight(bucket, origin, method, headers=None):
    asked = {"Origin": origin, "Access-Control-Request-Method": method, "Access-Control-Request-Headers": headers}
    return bucket.by(None).call("OPTIONS", "key", headers={name: value for name, value in asked.items() if value})


def cors_headers(response):
    start = "access-control-"
    return {n.removeprefix(start): v.replace(", ", ",") for n, v in response.headers.items() if n.startswith(start)}


def shop_headers(**more):
    return {
        "allow-origin": SHOP,
        "allow-methods": "PUT,POST,GET",
        "allow-credentials": "true",
        "max-age": "0",
        "expose-headers": "ETag,x-obs-version-id",
    } | {name.replace("_", "-"): value for name, value in more.items()}


def rule_xml(origin=SHOP, method="PUT", more=""):
    return f"<CORSRule><AllowedOrigin>{origin}</AllowedOrigin><AllowedMethod>{method}</AllowedMethod>{more}</CORSRule>"


def put_rules(bucket, rules):
    return bucket.send_xml("PUT", "", "cors", f"<CORSConfiguration>{rules}</CORSConfiguration>")


@declared
def test_a_preflight_is_answered_from_the_first_matching_rule(bucket):
    response = preflight(bucket, SHOP, "GET", "content-type, x-meta-colour").ok(200)
    assert cors_headers(response) == shop_headers(allow_headers="content-type,x-meta-colour")
    later = cors_headers(preflight(bucket, SHOP, "HEAD").ok(200))
    assert (later["allow-methods"], later["max-age"], later.get("expose-headers")) == ("GET,HEAD", "3000", None)


@declared
def test_origins_match_as_plain_strings_and_header_names_in_any_case(bucket):
    for origin in ("www.example.com", "https://a.b.example.com"):
        assert preflight(bucket, origin, "GET").ok()["Access-Control-Allow-Origin"] == origin
    preflight(bucket, SHOP, "PUT", "Content-TYPE").ok()


@declared
def test_a_preflight_outside_the_rules_is_forbidden(bucket):
    for asked in [
        ("https://example.org", "GET"),
        (f"{SHOP}.example.org", "GET"),
        ("http://shop.example.com", "PUT"),
        ("https://other.example.com", "PUT"),
        (SHOP, "DELETE"),
        (SHOP, "PUT", "content-type,authorization"),
    ]:
        response = preflight(bucket, *asked)
        assert_error(response, 403, "AccessForbidden")
        assert cors_headers(response) == {}, asked


@declared
def test_a_preflight_needs_an_origin_and_a_method(bucket):
    assert_error(preflight(bucket, None, "PUT"), 400, "BadRequest")
    assert_error(preflight(bucket, SHOP, None), 400, "BadRequest")


@declared
@pytest.mark.parametrize("key", ["", "key"])
def test_a_preflight_to_a_signed_url_is_not_checked_for_its_signature(bucket, key):
    request = bucket.presigned("PUT", key, lifetime=-1)
    request.method = "OPTIONS"
    request.headers += [("Origin", SHOP), ("Access-Control-Request-Method", "PUT")]
    assert cors_headers(bucket.send(request).ok(200)) == shop_headers()


@declared
def test_every_answer_to_an_allowed_origin_carries_the_headers(bucket):
    origin = {"Origin": SHOP}
    forger = bucket.by(dataclasses.replace(OWNER, secret="wrong"))
    responses = [
        bucket.put("key", b"content", origin).ok(200),
        bucket.post("key", headers=origin).ok(204),
        bucket.post("key", b"", {"success_action_redirect": SHOP}, origin).ok(303),
        bucket.get("key", origin).ok(200),
        bucket.get("missing", origin).ok(404),
        bucket.put("key", b"", origin | {"x-*-acl": "nonsense"}).ok(400),
        bucket.send(bucket.form_request(b"not a form", origin)).ok(400),
        forger.put("key", b"", origin).ok(403),
        forger.post("key", headers=origin).ok(403),
    ]
    for response in responses:
        assert cors_headers(response) == shop_headers(), response
        assert "origin" in response["Vary"].lower()


@declared
@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_requested_headers_are_evaluated_on_the_upload_itself(bucket, way):
    def send(names):
        headers = {"Origin": SHOP, "Access-Control-Request-Headers": names}
        return cors_headers(getattr(bucket, "put" if way == "put" else "post")("key", headers=headers).ok())

    assert send("x-meta-1") == shop_headers(allow_headers="x-meta-1")
    assert send("x-other") == {}


@declared
def test_other_origins_and_no_origin_are_served_without_the_headers(bucket):
    for headers in ({"Origin": "https://example.org"}, {}):
        assert cors_headers(bucket.post("key", headers=headers).ok()) == {}
        response = bucket.get("key", headers).ok()
        assert cors_headers(response) == {}
        # Or a cache would hand this answer to the allowed origin too.
        assert "origin" in response["Vary"].lower()


def allows_credentials(bucket, origin):
    answers = [preflight(bucket, origin, "PUT").ok(), bucket.put("key", b"", {"Origin": origin}).ok()]
    assert [answer["Access-Control-Allow-Origin"] for answer in answers] == [origin, origin]
    [allowed] = {answer.header("Access-Control-Allow-Credentials") for answer in answers}
    return allowed == "true"


def credentials_by_pattern(bucket, origins):
    def ask(pattern):
        put_rules(bucket, rule_xml(pattern)).ok()
        return allows_credentials(bucket, origins[pattern])

    return {pattern: ask(pattern) for pattern in origins}


def test_a_pattern_that_any_site_can_match_allows_no_credentials(bucket):
    patterns = ["*", "https://*", "http*", "*.com", "https://*.com", "https://*example.com", "https://shop.*"]
    origins = dict.fromkeys([*patterns, "https://shop.example.com*", "https://shop.*.com"], SHOP)
    origins |= {"null": "null", "nu*": "null", "https://*:8443": f"{SHOP}:8443", "https://*.com.": f"{SHOP}."}
    origins |= {"http://10.0.0.*": "http://10.0.0.example.org", "http://[2001:*": "http://[2001:db8::1]"}
    assert credentials_by_pattern(bucket, origins) == dict.fromkeys(origins, False)


def test_a_pattern_that_names_a_host_or_a_domain_allows_them(bucket):
    patterns = [SHOP, "https://*.example.com", "*.example.com", "https://s*p.example.com", "*://shop.example.com"]
    origins = dict.fromkeys(patterns, SHOP) | {"https://*.example.com:8443": f"{SHOP}:8443"}
    origins |= dict.fromkeys(["http://localhost:*", "http*://localhost:3000"], "http://localhost:3000")
    origins |= {"http://[::1]:*": "http://[::1]:3000", "http://*.localhost:3000": "http://shop.localhost:3000"}
    assert credentials_by_pattern(bucket, origins) == dict.fromkeys(origins, True)


def test_an_origin_that_is_named_beside_a_star_keeps_its_credentials(bucket):
    put_rules(bucket, rule_xml("*", more=f"<AllowedOrigin>{SHOP}</AllowedOrigin>")).ok()
    assert [allows_credentials(bucket, origin) for origin in (SHOP, "https://example.org")] == [True, False]


def test_rules_are_set_read_and_deleted_through_the_api(bucket):
    assert_error(bucket.get(query="cors"), 404, "NoSuchCORSConfiguration")
    assert_error(preflight(bucket, SHOP, "PUT"), 403, "AccessForbidden")
    more = "<ID>a&amp;b</ID><AllowedOrigin>http://localhost:*</AllowedOrigin><MaxAgeSeconds>60</MaxAgeSeconds>"
    put_rules(bucket, rule_xml(more=more) + rule_xml(method="GET")).ok(200)
    assert preflight(bucket, "http://localhost:3000", "PUT").ok()["Access-Control-Max-Age"] == "60"
    stored = bucket.get(query="cors").ok()
    assert (stored.text("CORSRule/ID"), stored.texts("CORSRule/AllowedMethod")) == ("a&b", ["PUT", "GET"])
    bucket.delete(query="cors").ok(204)
    assert_error(preflight(bucket, SHOP, "PUT"), 403, "AccessForbidden")


def test_bad_rules_are_refused(bucket):
    put_rules(bucket, rule_xml() * 100).ok()
    with unchanged(bucket, settings=True):
        for rules in [
            *("", rule_xml() * 101, rule_xml(origin="*.*"), rule_xml(method="PATCH")),
            rule_xml(more=f"<ID>{'i' * 256}</ID>"),
            rule_xml(more="<MaxAgeSeconds>-1</MaxAgeSeconds>"),
            rule_xml(more="<AllowedHeader>*-*</AllowedHeader>"),
            rule_xml(more="<AllowedHeader>x-some-header</AllowedHeader>" * 2000),
            *(rule_xml(more=f"<ExposeHeader>a{c}b</ExposeHeader>") for c in (" ", "*", "&amp;", ":", "&lt;", "\uff21")),
        ]:
            code = put_rules(bucket, rules).ok(400).code
            assert code in ("MalformedXML", "InvalidArgument", "MaxMessageLengthExceeded"), rules[:200]
