"""Random rules and histories on a real server, against a plain model and the preview. LIFECYCLE_SEED chooses others."""

import os
import random
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import pytest

from support.client import Client
from support.keys import configuration
from support.rules import DAY, foreseen, preview
from support.signing import OBS
from support.tools import wait_for

SEED = int(os.environ.get("LIFECYCLE_SEED", "1"))
BUCKETS, DAYS = 6, 9
KEYS = ("a/1", "a/2", "b/1")
CLASSES = ("STANDARD", "WARM", "COLD")


@dataclass
class Version:
    id: str | None
    """None for a delete marker, whose id the model cannot know."""
    day: int
    size: int = 0
    tagged: bool = False
    class_: str = "STANDARD"


def random_rule(chance, name):
    narrowing = chance.choice([{}, {}, {}, {"tags": {"t": "1"}}, {"largerThan": 4}, {"smallerThan": 4}])
    move = {"days": chance.randint(0, 3), "storageClass": chance.choice(CLASSES[1:])}
    days, keep = {"expireDays": chance.randint(1, 3)}, {"keep": chance.randint(1, 3)}
    actions = [days, {"transitions": [move]}, *({"noncurrent": it} for it in (days, keep, days | keep))]
    actions += [{"noncurrent": {"transitions": [move | chance.choice([{}, keep])]}}]
    actions += [] if narrowing else [{"expireLoneMarkers": True}]
    return {"name": name, "prefix": chance.choice(["", "a/", "a/1"]), **narrowing, **chance.choice(actions)}


def selects(rule, key, version):
    if version.id is None:
        return key.startswith(rule["prefix"]) and not rule.keys() & {"tags", "largerThan", "smallerThan"}
    fits = rule.get("largerThan", -1) < version.size < rule.get("smallerThan", 99)
    return key.startswith(rule["prefix"]) and fits and (version.tagged or "tags" not in rule)


@dataclass
class Model:
    client: Client
    rules: list = field(default_factory=list)
    stacks: dict = field(default_factory=lambda: {key: [] for key in KEYS})
    """The newest first."""

    def steps(self, key, stack, index, today):
        """Whether the version expires, and the classes that it is due for."""
        version, expires, due = stack[index], False, {stack[index].class_}
        since, newer = stack[max(index - 1, 0)].day, sum(it.id is not None for it in stack[1:index])
        for rule in (it for it in self.rules if selects(it, key, version)):
            part = rule.get("noncurrent", {}) if index else rule
            if part.keys() & {"expireDays", "keep"} and (index or version.id or len(stack) == 1):
                expires |= today > since + part.get("expireDays", -1) and (
                    not version.id or newer >= part.get("keep", 0)
                )
            expires |= "expireLoneMarkers" in rule and version.id is None and len(stack) == 1
            moves = part.get("transitions", [])
            due |= {it["storageClass"] for it in moves if today > since + it["days"] and newer >= it.get("keep", 0)}
        return expires, max(due, key=CLASSES.index) if version.id else "STANDARD"

    def aged(self, key, today, order):
        stack = deepcopy(self.stacks[key])
        if stack and stack[0].id and self.steps(key, stack, 0, today)[0]:
            stack.insert(0, Version(None, today))
        # The top comes last, since a marker there may by then be alone.
        for version in [*order(stack[1:]), *stack[:1]]:
            index = [it is version for it in stack].index(True)
            expires, version.class_ = self.steps(key, stack, index, today)
            if expires:
                del stack[index]
        return stack

    def age(self, today):
        """A removal makes the version beneath younger. Where the order then matters, the key is followed no further."""
        aged = {key: self.aged(key, today, reversed) for key in self.stacks}
        self.stacks = {key: stack for key, stack in aged.items() if stack == self.aged(key, today, iter)}

    def ids(self):
        return {key: {it.id for it in stack} - {None} for key, stack in self.stacks.items()}

    def gone_since(self, before):
        return set().union(*(before[key] - ids for key, ids in self.ids().items()))

    def act(self, chance, today):
        key, body, is_tagged = chance.choice([*self.stacks]), b"x" * chance.randint(2, 6), chance.random() < 0.5
        # A marker over nothing could be removed before the next upload, or not.
        if chance.random() < 0.3 and any(version.id for version in self.stacks[key][:1]):
            self.client.delete(key).ok()
            self.stacks[key].insert(0, Version(None, today))
        else:
            answer = self.client.put(key, body, {"x-*-tagging": "t=1"} if is_tagged else {}).ok()
            self.stacks[key].insert(0, Version(answer["x-*-version-id"], today, len(body), is_tagged))

    def expected(self):
        return [(key, it.id, it.id and it.class_) for key, stack in self.stacks.items() for it in stack]

    def actual(self):
        entries = (it for it in self.client.get(query="versions").ok().xml if it.findtext("Key") in self.stacks)
        return [
            (it.findtext("Key"), it.findtext("VersionId") if it.tag == "Version" else None, it.findtext("StorageClass"))
            for it in entries
        ]


def config(models):
    return configuration(*({"name": it.client.name, "versioning": "Enabled", "lifecycle": it.rules} for it in models))


def settle(models, today):
    """Returns how many objects have gone."""
    gone = 0
    for model in models:
        before = model.ids()
        model.age(today)
        gone += len(model.gone_since(before))
        try:
            wait_for("the rules", lambda model=model: model.actual() == model.expected(), timeout=25)
        except TimeoutError:
            assert model.actual() == model.expected(), (SEED, today, model.rules)
    return gone


@pytest.mark.timeout(300)
def test_lifecycle_follows_the_model_and_its_preview(start_server):
    chance, server, removed = random.Random(SEED), start_server(configuration()), 0
    # At six in the morning, so that no midnight falls within a step.
    server.restart(later=DAY + timedelta(hours=6 - datetime.now(UTC).hour))
    models = [Model(Client(server, f"bucket-{number}", OBS)) for number in range(BUCKETS)]
    server.configure(config(models))
    for today in range(DAYS):
        for model in models:
            for _ in range(chance.randint(0, 8) if model.stacks else 0):
                model.act(chance, today)
        # The server may act between any two uploads, so it is made to catch up before the rules or the day change.
        server.restart()
        removed += settle(models, today)
        for model in (it for it in models if today == 1 or chance.random() < 0.15):
            model.rules = [random_rule(chance, f"rule-{number}") for number in range(chance.randint(1, 4))]
            told = list(foreseen(preview(server, model.rules, None, "--bucket", model.client.name)))
            before = model.ids()
            model.age(today)
            gone = model.gone_since(before)
            doomed = {id_ for what, key, id_ in told if what == "remove" and key in model.stacks and id_ in before[key]}
            assert doomed == gone, (SEED, today, model.rules)
            removed += len(gone)
        server.configure(config(models))
        server.restart()
        settle(models, today)
        server.restart(later=DAY)
        removed += settle(models, today + 1)
    assert removed >= 20
    assert sum(len(model.stacks) for model in models) >= BUCKETS * len(KEYS) - 4
