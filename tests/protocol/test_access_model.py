"""Random keys, ACLs and policies on a real server, against a plain model. ACCESS_SEED chooses other cases."""

import os
import random
import re
from collections import Counter
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import product

import pytest

from support.client import Client
from support.keys import OWNER, Key
from support.operations import Multipart, append, copy_source, delete_many, tagging_xml
from support.rules import policy
from support.signing import OBS, V4

SEED = int(os.environ.get("ACCESS_SEED", "1"))
CASES, REQUESTS = 25, 60

ROLES = {"Upload": {"upload"}, "Read": {"read"}, "ReadWrite": {"upload", "read", "change"}}
ROLES["Admin"] = ROLES["ReadWrite"] | {"administer"}
CALLERS = [
    Key(f"{account}{role}{prefix or ''}".upper().strip("/"), "secret", account, role, prefix, name=user)
    for (account, user), role, prefix in product([("main", "ann"), ("guest", "bob")], ROLES, (None, "ann/"))
]
KEYS = ("ann/a.txt", "ann/b.jpg", "bob/a.txt", "top")
# For each action: what the role must allow, and what an ACL must grant on the object or the bucket.
TERMS = {
    "GetObject": ("read", "object", "read"),
    "GetObjectAcl": ("read", "object", "read-acp"),
    "PutObjectTagging": ("change", "bucket", None),
    "PutObject": ("upload", "bucket", "write"),
    "DeleteObject": ("change", "bucket", "write"),
    "ListBucket": ("read", "bucket", "read"),
    "PutBucketCORS": ("administer", "bucket", None),
}
BUCKET_ACLS = {"private": set(), "public-read": {"read"}, "public-read-write": {"read", "write"}}


@dataclass
class Statement:
    effect: str
    principal: tuple[str, str | None] | None
    actions: list[str]
    resources: list[str]
    negated: set[str]
    condition: tuple[str, str] | None

    @classmethod
    def random(cls, chance):
        principal = chance.choice([None, None, ("main", None), ("guest", None), ("guest", "bob"), ("main", "bob")])
        actions = chance.sample([*TERMS, "*", "*", "Get*", "*Object"], chance.randint(1, 3))
        resources = chance.sample(
            ["", "/*", "/ann/*", "/*.txt", "/${aws:username}/*", "/???", "*"], chance.randint(1, 2)
        )
        negated = {part for part in ("Principal", "Action", "Resource") if chance.random() < 0.15}
        operator = chance.choice(["StringEquals", "StringNotEquals", "StringEqualsIfExists", None, None, None])
        effect = chance.choice(["Allow", "Allow", "Deny"])
        return cls(effect, principal, actions, resources, negated, operator and (operator, chance.choice("xy")))

    def spell(self, bucket, is_amazons):
        is_amazons = is_amazons and not (self.effect == "Allow" and "Principal" in self.negated)
        kind, start, service, arn = (
            ("AWS", "arn:aws:iam::", "s3:", "arn:aws:s3:::") if is_amazons else ("ID", "domain/", "", "")
        )
        account, user = self.principal or ("", None)
        parts = {
            "Principal": {kind: f"{start}{account}:{f'user/{user}' if user else 'root'}" if self.principal else "*"},
            "Action": [service + action for action in self.actions],
            "Resource": [arn + bucket + resource for resource in self.resources],
        }
        spelled = {"Not" * (name in self.negated) + name: value for name, value in parts.items()}
        condition = {self.condition[0]: {"aws:" * is_amazons + "Referer": self.condition[1]}} if self.condition else {}
        return {"Effect": self.effect, **spelled, "Condition": condition}

    def applies(self, caller, action, resource, referer):
        account, user = self.principal or (None, None)
        patterns = [it.replace("${aws:username}", caller.name if caller else "\0") for it in self.resources]
        matches = {
            "Principal": not self.principal
            or bool(caller and caller.account == account and user in (None, caller.name)),
            "Action": any(fnmatchcase(action, pattern) for pattern in self.actions),
            "Resource": any(fnmatchcase(resource, pattern) for pattern in patterns),
        }
        operator, value = self.condition or (None, None)
        holds = {None: True, "StringEquals": referer == value, "StringNotEquals": referer != value}
        holds["StringEqualsIfExists"] = referer in (None, value)
        return holds[operator] and all(is_match != (part in self.negated) for part, is_match in matches.items())


@dataclass
class Model:
    statements: list[Statement]
    bucket_acl: str
    object_acls: dict[str, dict[str, str]]

    def verdict(self, caller, action, key, referer):
        """Why the request passes or fails."""
        need, place, permission = TERMS[action]
        if caller and need not in ROLES[caller.role]:
            return "role"
        if caller and not key.startswith(caller.prefix or ""):
            return "prefix"
        resource = "" if "Bucket" in action else f"/{key}"
        effects = {it.effect for it in self.statements if it.applies(caller, action, resource, referer)}
        if "Deny" in effects:
            return "denied"
        grants = BUCKET_ACLS[self.bucket_acl]
        if place == "object":
            acl = self.object_acls[key]
            grants = {"read"} if "x-*-acl" in acl else {name.removeprefix("x-*-grant-") for name in acl if caller}
        if (caller and caller.account == "main") or permission in grants:
            return "acl"
        return "allowed" if "Allow" in effects and (caller or need != "administer") else "nothing"


def by_parts(client, key, headers):
    started = client.call("POST", key, b"", headers, "uploads")
    if started.code:
        return started
    upload = Multipart(client, key, started.text("UploadId"))
    return upload.complete(upload.parts([b"new"], headers), headers).ok()


def in_a_batch(client, key, headers):
    answer = delete_many(client, f"<Key>{key}</Key>", headers=headers)
    return answer.code or answer.text("Error/Code")


# Each way in: the actions that it needs, and how to send it, which yields a response or an error code. A copy's
# source is the first key.
WAYS = {
    "get": (["GetObject"], lambda client, key, headers: client.get(key, headers)),
    "acl": (["GetObjectAcl"], lambda client, key, headers: client.get(key, headers, "acl")),
    "tag": (
        ["PutObjectTagging"],
        lambda client, key, headers: client.send_xml("PUT", key, "tagging", tagging_xml({}), headers),
    ),
    "put": (["PutObject"], lambda client, key, headers: client.put(key, b"new", headers)),
    "form": (["PutObject"], lambda client, key, headers: client.post(key, b"new", headers=headers)),
    "parts": (["PutObject"], by_parts),
    "append": (["PutObject"], lambda client, key, headers: append(client, key, b"new", headers)),
    "copy": (
        ["PutObject", "GetObject"],
        lambda client, key, headers: client.put(key, b"", headers | copy_source(client, KEYS[0])),
    ),
    "delete": (["DeleteObject"], lambda client, key, headers: client.delete(key, headers)),
    "batch": (["DeleteObject"], in_a_batch),
    "list": (["ListBucket"], lambda client, key, headers: client.get("", headers, {"prefix": key})),
    "cors": (["PutBucketCORS"], lambda client, _, headers: client.delete("", headers, "cors")),
}


def build(owner, chance):
    acls = [{}, {}, {"x-*-acl": "public-read"}, {"x-*-grant-read": "id=guest"}, {"x-*-grant-read-acp": "id=guest"}]
    model = Model([], chance.choice([*BUCKET_ACLS, "private"]), {key: chance.choice(acls) for key in KEYS})
    owner.put(headers={"x-*-acl": model.bucket_acl}).ok()
    for key, acl in model.object_acls.items():
        owner.put(key, b"old", acl).ok()
    for candidate in (Statement.random(chance) for _ in range(chance.randint(1, 5))):
        spelled = [it.spell(owner.name, chance.random() < 0.5) for it in (*model.statements, candidate)]
        answer = owner.put("", policy(*spelled).encode(), query="policy")
        assert answer.status == 204 or re.search(
            "no action applies|none of the statement's actions", answer.text("Message")
        ), answer
        model.statements += [candidate] * (answer.status == 204)
    return model


def key_for(action, number, chance):
    """Uploads and deletes go to keys of their own, so that the model's objects stay as they are."""
    if action in ("PutObject", "DeleteObject"):
        return chance.choice(["ann/{}.txt", "ann/{}.jpg", "bob/{}.txt", "t{:02}"]).format(number)
    return "" if action == "PutBucketCORS" else chance.choice(KEYS)


@pytest.mark.timeout(300)
def test_the_access_decision_follows_the_model(start_server):
    server = start_server({"accessKeys": [key.as_config() for key in (OWNER, *CALLERS)]})
    chance, seen = random.Random(SEED), Counter()
    for case in range(CASES):
        owner = Client(server, f"case-{case}")
        model = build(owner, chance)
        for number in range(REQUESTS):
            way, referer = chance.choice(list(WAYS)), chance.choice([None, "x", "y"])
            caller = chance.choice([None, chance.choice(CALLERS), *(it for it in CALLERS if it.id.endswith("ADMIN"))])
            (action, *others), send = WAYS[way]
            key = key_for(action, number, chance)
            verdicts = [model.verdict(caller, action, key, referer)]
            verdicts += [model.verdict(caller, other, KEYS[0], referer) for other in others]
            answer = send(
                owner.using(key=caller, scheme=chance.choice([OBS, V4])), key, {"Referer": referer} if referer else {}
            )
            expected = None if set(verdicts) <= {"acl", "allowed"} else "AccessDenied"
            assert getattr(answer, "code", answer) == expected, (SEED, way, key, caller, referer, verdicts, model)
            seen[verdicts[0]] += 1
    assert min(seen[why] for why in ("role", "prefix", "denied", "acl", "allowed", "nothing")) >= 10, seen
