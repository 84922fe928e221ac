"""Upload callbacks, against a real receiver."""

import base64
import hmac
import json
from urllib.parse import parse_qsl, quote

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from support import keys, tus
from support.checks import assert_against_policy, assert_denied, assert_error, assert_not_implemented, unchanged
from support.client import Client
from support.digests import MIB, b64, data, etag
from support.files import png
from support.forms import encode_policy, file_part
from support.operations import Multipart, append, copy_source, customer_key, days_ahead, iso
from support.tools import free_port

SECRET = data(32, "callbacks")
ANSWER = b'{"id": 7}'
FORM = "application/x-www-form-urlencoded"
WAYS = ("header", "parameter", "fields", "policy", "completion", "tus")


@pytest.fixture
def spare(new_receiver):
    return new_receiver()


@pytest.fixture
def away():
    return f"http://127.0.0.1:{free_port()}/"


@pytest.fixture
def photos(start_server, scheme, receiver, spare, away):
    receiver.status, receiver.answer = 200, ANSWER
    callbacks = {"allowedUrls": [f"{receiver.url}done", spare.url, away], "secretName": "hook"}
    bucket = {"name": "photos", "acl": "public-read-write", "callbacks": callbacks}
    server = start_server(keys.configuration(bucket, webhookSecrets={"hook": f"whsec_{b64(SECRET)}"}))
    return Client(server, "photos", scheme)


def asking(receiver, body='{"key": "$(key)"}', **more):
    return {"callbackUrl": f"{receiver.url}done", "callbackBody": body, **more}


def header(callback):
    return {"x-*-callback": b64(json.dumps(callback).encode())}


def by_policy(bucket, key, body, callback, fields=()):
    names = {"callbackUrl": "url", "callbackHost": "host", "callbackBody": "body", "callbackBodyType": "body-type"}
    member = [{names[name]: b64(v.encode()) if name == "callbackBody" else v} for name, v in callback.items()]
    fields = [("key", key), *fields, *bucket.signer.covered_form_fields()]
    conditions = [{"bucket": bucket.name}, *({name: value} for name, value in fields)]
    policy = {"expiration": iso(days_ahead(bucket, 1)), "conditions": conditions, "callback": member}
    return bucket.submit(fields + bucket.signer.sign_policy(encode_policy(json.dumps(policy))), file_part(body))


def send(bucket, way, callback, key="key", body=b"content"):
    match way:
        case "header":
            return bucket.put(key, body, header(callback))
        case "parameter":
            return bucket.send(bucket.presigned("PUT", key, body, query=header(callback)))
        case "fields":
            return bucket.post(key, body, callback)
        case "policy":
            return by_policy(bucket, key, body, callback)
        case "tus":
            return tus.upload(bucket, key, body, callback)
    multipart = Multipart.start(bucket, key)
    return multipart.complete(multipart.parts([body]), header(callback))


def test_every_way_relays_the_receivers_answer_or_says_that_it_failed(photos, receiver):
    template = '{"b": $(bucket), "k": "$(key)", "e": $(etag), "s": $(fsize), "t": "$(size)", "o": $(override)}'
    for index, way in enumerate(WAYS):
        receiver.status = 200
        answer = send(photos, way, asking(receiver, template)).ok(200)
        stored = photos.head("key")["ETag"]
        assert (answer.body, answer["Content-Type"], answer["ETag"]) == (ANSWER, "application/json", stored)
        told = {"b": "photos", "k": "key", "e": stored.strip('"'), "s": 7, "t": "7", "o": index > 0}
        assert (receiver.deliveries[-1].target, receiver.deliveries[-1].event) == ("/done", told)

        receiver.status = 500
        failed = send(photos, way, asking(receiver), way).ok(203)
        assert (failed.text("Code"), failed["ETag"]) == ("CallbackFailed", photos.head(way)["ETag"])
        assert photos.read(way) == b"content"
    counts = [photos.server.metric("stowage_callbacks_total", result=result) for result in ("answered", "failed")]
    assert (len(receiver.deliveries), counts) == (2 * len(WAYS), [len(WAYS)] * 2)


def test_values_stay_values(photos, receiver):
    hostile, name = '", "admin": true, \\ &admin=1 $(key)\n\u00e9%41+', "a&b=c;.tar.GZ"

    def told(template, **more):
        fields = photos.form_fields({"key": f"{hostile}.txt", **asking(receiver, template, **more)})
        photos.submit([*fields, ("x:Note", hostile)], file_part(b"content", name)).ok(200)
        return receiver.deliveries[-1]

    as_json = told(r'{"a": $(x:Note), "b": "\"$(x:note)\\", "c": [$(key), $(fname), $(ext), $(x:absent)]}')
    assert as_json.event == {"a": hostile, "b": f'"{hostile}\\', "c": [f"{hostile}.txt", name, "GZ", ""]}
    pairs = [("a", hostile), ("b", name), ("c", etag(b"content").strip('"'))]
    as_form = told("a=$(x:Note)&b=$(fname)&c=$(etag)", callbackBodyType=FORM)
    assert (parse_qsl(as_form.body.decode()), as_form.headers["content-type"]) == (pairs, FORM)
    assert parse_qsl(told("a=$(x:Note)&b=$(fname)&c=$(etag)").body.decode()) == pairs


def test_a_pictures_size_is_told(photos, receiver):
    callback = asking(receiver, "[$(imageInfo.width), $(imageInfo.height)]")
    for way in ("header", "completion", "tus"):
        send(photos.by(keys.UPLOAD), way, callback, body=png(640, 480)).ok(200)
    photos.put("key", png(640, 480), header(callback) | customer_key()).ok(200)
    send(photos, "header", callback, body=b"BMI,weight,height,age,name\n21,70,180,30,x\n").ok(200)
    assert [delivery.event for delivery in receiver.deliveries] == [[640, 480]] * 4 + [[None, None]]


def test_it_is_signed_and_never_verifies_as_an_event(photos, receiver):
    send(photos, "header", asking(receiver)).ok(200)
    [call] = receiver.deliveries
    time, (scheme, signature) = call.headers["x-signature-time"], call.headers["authorization"].split()
    signed = b"\n".join([b"/done", call.body, time.encode()])
    assert base64.b64decode(signature) == hmac.digest(hmac.digest(SECRET, b"callback", "sha256"), signed, "sha256")
    assert (scheme, abs(int(time) - photos.now().timestamp()) < 60) == ("HMAC-SHA256", True)
    as_event = {"webhook-id": "/done", "webhook-timestamp": time, "webhook-signature": f"v1,{signature}"}
    with pytest.raises(WebhookVerificationError):
        Webhook(f"whsec_{b64(SECRET)}").verify(call.body, as_event)


def test_only_an_allowed_url_is_called_however_it_is_spelled(photos, receiver, new_receiver):
    allowed, other = f"{receiver.url}done", new_receiver()
    host = allowed.split("/")[2]
    urls = [other.url, f"{allowed}/", f"{allowed}x", f"{allowed}/../admin", f"{allowed}?a=1", f"{allowed};{other.url}"]
    urls += [f"http://{host}@{other.url[7:]}done", allowed.replace("http", "https"), ";".join([allowed] * 11), "done"]
    with unchanged(photos):
        for url in urls:
            assert_error(send(photos, "header", asking(receiver, callbackUrl=url)), 400, "InvalidArgument")
        for way in ("header", "fields", "policy", "tus"):
            assert_error(send(photos, way, asking(receiver, callbackHost="admin.test")), 400, "InvalidArgument")
    assert receiver.deliveries == other.deliveries == []
    for url in (quote(allowed, safe=""), allowed.replace("http", "HTTP")):
        send(photos, "header", asking(receiver, callbackUrl=url, callbackHost=host)).ok(200)
    assert [delivery.headers["host"] for delivery in receiver.deliveries] == [host] * 2


def test_what_is_not_signed_or_not_sound_calls_nobody_and_stores_nothing(photos, receiver):
    callback, anyone = asking(receiver), photos.by(None)
    photos.put("source").ok()
    unbound = [*photos.form_fields({"key": "key"}), *callback.items()]
    swollen = asking(receiver, "$(x:a)" * 100) | {"x:a": "a" * 1000}
    with unchanged(photos):
        for way in ("header", "fields", "tus"):
            assert_denied(send(anyone, way, callback))
        assert_against_policy(photos, photos.submit(unbound, file_part(b"")))
        request = photos.presigned("PUT", "key")
        request.headers += photos.spell(header(callback))
        assert photos.send(request).status in (400, 403)
        for bad in (
            photos.put("key", b"", {"x-*-callback": "!"}),
            photos.put("key", b"", header([])),
            photos.put("key", b"", header(callback | {"callbackSNI": "true"})),
            send(photos, "header", asking(receiver, "")),
            send(photos, "header", asking(receiver, "$(nothing)")),
            send(photos, "header", asking(receiver, "$(key")),
            send(photos, "header", asking(receiver, callbackBodyType="text/xml")),
            send(photos, "fields", swollen),
            by_policy(photos, "key", b"", callback, callback.items()),
        ):
            assert_error(bad, 400, "InvalidArgument")
        assert_error(photos.put("key", b"x", header(callback) | {"Content-MD5": b64(bytes(16))}), 400, "BadDigest")
        assert_not_implemented(photos, photos.put("key", b"", header(callback) | copy_source(photos, "source")))
        assert_not_implemented(photos, append(photos, "key", b"x", header(callback)))
    assert photos.put("key", b"", header(asking(receiver, callbackUrl=""))).ok(200).body == b""
    assert receiver.deliveries == []


def test_a_receiver_that_redirects_floods_hangs_or_is_away_gives_way_to_the_next(photos, receiver, spare, away):
    def outcome(*urls):
        answer = send(photos, "header", asking(receiver, callbackUrl=";".join(urls)))
        return answer.status, answer.text("Message") if answer.status == 203 else answer.body

    spare.status, spare.location = 307, f"{receiver.url}done"
    assert "answered 307" in outcome(spare.url)[1]
    spare.status, spare.answer = 200, bytes(MIB + 1)
    assert "more than 1 MiB" in outcome(spare.url)[1]
    assert "could not be reached" in outcome(away)[1]
    assert receiver.deliveries == []
    spare.status = None
    assert outcome(away, spare.url, f"{receiver.url}done", spare.url) == (200, ANSWER)
    assert len(spare.deliveries) == 3


def test_a_redirect_follows_only_a_callback_that_was_answered(photos, receiver):
    fields = asking(receiver) | {"success_action_redirect": "https://shop.test/", "success_action_status": "201"}
    assert photos.post("key", b"content", fields).ok(303)["Location"].startswith("https://shop.test/?bucket=photos")
    receiver.status = 204
    photos.post("key", b"content", fields).ok(203)


def test_the_header_wins_over_the_parameter(photos, receiver):
    photos.put("key", b"", header(asking(receiver, "[1]")), header(asking(receiver, "[2]"))).ok(200)
    assert [delivery.event for delivery in receiver.deliveries] == [[1]]


def test_a_url_that_is_no_longer_allowed_when_a_tus_upload_ends_is_not_called(photos, receiver, spare):
    upload = tus.Tus.start(photos, "key", 3, asking(receiver))
    photos.server.configure(keys.configuration({"name": "photos", "callbacks": {"allowedUrls": [spare.url]}}))
    assert (upload.patch(0, b"abc").status, photos.read("key"), receiver.deliveries) == (203, b"abc", [])
