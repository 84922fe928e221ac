"""POST Object: the policy's grammar and its conditions."""

import pytest

from support.checks import assert_against_policy, assert_denied, assert_error, unchanged
from support.digests import GIB, MIB, data
from support.forms import encode_policy, file_part, form_body
from support.operations import LARGE, storage_class
from support.signing import OBS, V2, V4

FILE = file_part(b"content")
FUTURE = '"expiration": "2100-01-01T00:00:00Z"'
ANYTHING = '["starts-with", "$bucket", ""], ["starts-with", "$key", ""]'

sha1_schemes = pytest.mark.schemes(OBS, V2)


def post_under(bucket, conditions, fields=None, file=FILE):
    """Posts to `key` under a policy of the bucket, the key and these conditions."""
    everything = [{"bucket": bucket.name}, {"key": "key"}, *conditions]
    return bucket.submit(bucket.form_fields({"key": "key", **(fields or {})}, everything), file)


def post_text(bucket, text, key="key"):
    return bucket.submit([("key", key), *bucket.signer.sign_policy(encode_policy(text))], FILE)


def test_a_number_in_a_condition_keeps_every_digit(bucket):
    post_under(bucket, [{"score": 0.9299999999999999}], {"score": "0.9299999999999999"}).ok()


@sha1_schemes
@pytest.mark.parametrize(
    "text",
    [
        f'{{"conditions": [{ANYTHING}], {FUTURE}}}',
        f'{{{FUTURE}, "conditions": [{ANYTHING},]}}',
        f'{{\r\n\t{FUTURE},\r\n\t"conditions": [\r\n{ANYTHING},\r\n],\r\n}}\r\n',
        f'{{{FUTURE}, "conditions": [{ANYTHING}]}}'.replace('"', "'"),
        f'{{"expiration": "2100-01-01T00:00:00.000Z", "conditions": [{ANYTHING}]}}',
        f'{{{FUTURE}, "conditions": [["StArTs-WiTh", "$BUCKET", ""], ["eq", "$ Key ", "key"]]}}',
    ],
)
def test_a_policy_may_be_looser_than_json(bucket, text):
    post_text(bucket, text).ok()
    assert bucket.read("key") == b"content"


@sha1_schemes
@pytest.mark.parametrize(
    ("written", "key"),
    [
        (r"\\ \$ $ \" \' \/", "\\ $ $ \" ' /"),
        (r"a\b\f\n\r\t\vz", "a\b\f\n\r\t\vz"),
        (r"\u00e9 \ud83d\udcf7 " + "\u6587", "\u00e9 \U0001f4f7 \u6587"),
    ],
    ids=["punctuation", "controls", "unicode"],
)
def test_escapes_in_a_policy_are_resolved(bucket, written, key):
    post_text(bucket, f'{{{FUTURE}, "conditions": [{{"bucket": "{bucket.name}"}}, {{"key": "{written}"}}]}}', key).ok()
    assert bucket.read(key) == b"content"


@sha1_schemes
def test_a_policy_that_does_not_parse_is_refused(bucket):
    bad_conditions = [
        *('["ends-with", "$key", "y"]', '["eq", "$key"]', '["eq", "key", "key"]', '["eq", "$key", "key", "x"]'),
        *('["content-length-range", 0]', '["content-length-range", -1, 9]', '["content-length-range", "a", "b"]'),
        *("{}", "[]", '"key"', '{"key": "a"b"}'),
    ]
    texts = [
        *("not a policy", "[]", f"{{{FUTURE}}}", f'{{"conditions": [{ANYTHING}]}}'),
        f'{{"exZiration": "2100-01-01T00:00:00Z", "conditions": [{ANYTHING}]}}',
        f'{{"expiration": "2100-01-01 00:00:00", "conditions": [{ANYTHING}]}}',
        f'{{{FUTURE}, "conditions": [{ANYTHING}]}} more',
        f'{{{FUTURE}, "conditions": [{{"key": "other"}}], "conditions": [{ANYTHING}]}}',
        *(f'{{{FUTURE}, "conditions": [{ANYTHING}, {condition}]}}' for condition in bad_conditions),
    ]
    with unchanged(bucket):
        assert {text: post_text(bucket, text).code for text in texts} == dict.fromkeys(texts, "InvalidPolicyDocument")


@sha1_schemes
def test_a_policy_in_hex_is_not_decoded(bucket):
    policy = f'{{{FUTURE}, "conditions": [{ANYTHING}]}}'.encode().hex()
    with unchanged(bucket):
        response = bucket.submit([("key", "key"), *bucket.signer.sign_policy(policy)], FILE)
        assert_error(response, 400, "InvalidPolicyDocument")


@pytest.mark.schemes(OBS, V2, V4)
def test_the_signature_is_checked_before_the_policy_is_read(bucket):
    fields = dict(bucket.form_fields({"key": "key"})) | {"policy": encode_policy("not a policy")}
    with unchanged(bucket):
        assert_error(bucket.submit(list(fields.items()), FILE), 403, "SignatureDoesNotMatch")


@pytest.mark.schemes(OBS, V2, V4)
def test_an_expired_policy_leaves_the_earlier_object(bucket):
    bucket.put("key", b"earlier").ok()
    with unchanged(bucket):
        assert_denied(bucket.submit(bucket.form_fields({"key": "key"}, lifetime=-2), FILE))
    assert bucket.read("key") == b"earlier"


@pytest.mark.parametrize(
    ("condition", "allowed", "refused"),
    [
        ({"Cache-Control": "Max"}, ["Max"], ["max", "Max ", "Maxi", "", None]),
        (["eq", "$cache-control", "Max"], ["Max"], ["max", "Ma", None]),
        (["starts-with", "$Cache-Control", "Max"], ["Max", "Maxi"], ["max", "Ma", " Max", None]),
        (["starts-with", "$Cache-Control", ""], ["anything", "", None], []),
        ({"Cache-Control": ""}, ["", None], ["anything"]),
    ],
    ids=["object", "eq", "starts-with", "anything", "empty"],
)
def test_a_condition_decides_which_values_pass(bucket, condition, allowed, refused):
    def post(value):
        return post_under(bucket, [condition], None if value is None else {"Cache-Control": value})

    with unchanged(bucket):
        for value in refused:
            assert_against_policy(bucket, post(value))
    for value in allowed:
        post(value).ok()


def test_every_condition_on_a_field_must_hold(bucket):
    with unchanged(bucket):
        assert_against_policy(bucket, post_under(bucket, [["starts-with", "$key", "other"]]))


def test_every_field_needs_a_condition_and_the_refusal_names_it(bucket):
    fields = {"x-*-acl": "public-read", "acl": "public-read", "x-*-meta-a": "1", "Content-Type": "text/html"}
    fields |= {"success_action_redirect": "http://example.com/", "x-obs-expires": "1", "submit": "Upload"}
    with unchanged(bucket):
        for name, value in fields.items():
            response = post_under(bucket, [], {name: value})
            assert_against_policy(bucket, response)
            assert name.lower().rpartition("-")[2] in response.text("Message").lower()
        assert_against_policy(
            bucket, bucket.submit(bucket.form_fields({"key": "key"}, [{"bucket": bucket.name}]), FILE)
        )


def test_ignored_fields_need_no_condition(bucket):
    post_under(bucket, [], {"x-ignore-csrf": "token"}).ok()


@pytest.mark.schemes(V4)
def test_the_v4_fields_need_conditions(bucket):
    signer = bucket.signer
    policy = signer.sign_policy(encode_policy(f'{{{FUTURE}, "conditions": [{ANYTHING}]}}'))
    with unchanged(bucket):
        assert_against_policy(bucket, bucket.submit([("key", "key"), *signer.covered_form_fields(), *policy], FILE))


def test_the_policy_must_name_the_bucket_that_is_addressed(bucket):
    def post(conditions, **fields):
        return bucket.submit(bucket.form_fields({"key": "key", **fields}, [{"key": "key"}, *conditions]), FILE)

    with unchanged(bucket):
        assert_against_policy(bucket, post([]))
        assert_against_policy(bucket, post([{"bucket": "another"}]))
        assert_against_policy(bucket, post([{"bucket": "another"}], bucket="another"))
        assert_against_policy(bucket, post([{"bucket": bucket.name}], bucket="another"))
    post([{"bucket": bucket.name}], bucket=bucket.name).ok()


def test_the_key_condition_tests_the_key_with_the_file_name_put_in(bucket):
    fields = bucket.form_fields({"key": "${filename}"}, [{"bucket": bucket.name}, ["starts-with", "$key", "cat"]])
    with unchanged(bucket):
        assert_against_policy(bucket, bucket.submit(fields, file_part(b"", "dog.jpg")))
    bucket.submit(fields, file_part(b"", "cat.jpg")).ok()


@pytest.mark.parametrize(("in_policy", "in_form"), [("", "x-*-"), ("x-*-", ""), ("", "")])
def test_short_and_long_field_names_are_the_same_field(bucket, in_policy, in_form):
    warm = storage_class(bucket, "WARM")["x-*-storage-class"]
    values = {"acl": "public-read", "storage-class": warm}
    conditions = [{name: value} for name, value in bucket.spell({in_policy + n: v for n, v in values.items()})]
    with unchanged(bucket):
        other = {f"{in_form}acl": "private", f"{in_form}storage-class": warm}
        assert_against_policy(bucket, post_under(bucket, conditions, other))
    post_under(bucket, conditions, {in_form + name: value for name, value in values.items()}).ok()
    assert bucket.by(None).get("key").ok()["x-*-storage-class"] == warm


def test_the_status_may_be_matched_by_prefix(bucket):
    post_under(bucket, [["starts-with", "$success_action_status", "2"]], {"success_action_status": "201"}).ok(201)


def test_the_file_parts_type_counts_only_under_a_condition_with_no_field(bucket):
    images = [["starts-with", "$Content-Type", "image/"]]
    png, html = (file_part(b"", content_type=content_type) for content_type in ("image/png", "text/html"))
    with unchanged(bucket):
        assert_against_policy(bucket, post_under(bucket, images, file=html))
    for conditions, fields, file, stored in [
        (images, {}, png, "image/png"),
        (images, {"Content-Type": "image/gif"}, html, "image/gif"),
        ([], {}, html, "binary/octet-stream"),
    ]:
        post_under(bucket, conditions, fields, file).ok()
        assert bucket.head("key")["Content-Type"] == stored


def test_a_list_of_types_cannot_slip_past_a_prefix(bucket):
    # Browsers go by the last type in a list, so each one has to match.
    images = [["starts-with", "$Content-Type", "image/"]]
    with unchanged(bucket):
        assert_against_policy(bucket, post_under(bucket, images, {"Content-Type": "image/png, text/html"}))


@pytest.mark.parametrize("smallest", [10, LARGE])
def test_the_length_range_counts_the_file_alone_and_includes_both_ends(bucket, smallest):
    def post(size):
        return post_under(bucket, [["content-length-range", smallest, smallest + 5]], file=file_part(data(size)))

    with unchanged(bucket):
        assert_error(post(smallest - 1), 400, "EntityTooSmall")
        assert_error(post(smallest + 6), 400, "EntityTooLarge")
    post(smallest).ok()
    post(smallest + 5).ok()


def test_the_narrowest_of_several_length_ranges_holds(bucket):
    with unchanged(bucket):
        ranges = [["content-length-range", 0, 3], ["content-length-range", 0, 100]]
        assert_error(post_under(bucket, ranges), 400, "EntityTooLarge")


def test_a_file_over_the_range_is_refused_while_it_is_still_arriving(bucket):
    conditions = [{"bucket": bucket.name}, {"key": "key"}, ["content-length-range", 0, 1000]]
    body = form_body(bucket.form_fields({"key": "key"}, conditions), file_part(data(MIB)))
    request = bucket.form_request(body[:-100], {"Content-Length": str(GIB)})
    with unchanged(bucket):
        assert_error(bucket.send(request), 400, "EntityTooLarge")
