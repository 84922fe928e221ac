"""Edits, deletions, restores and restarts in a random order. A seed fixes the steps, though not their timing."""

import os
import random
from dataclasses import dataclass

import pytest

from cluster import restores
from cluster.bucket import Bucket
from cluster.installation import Operator
from cluster.kube import wait_for
from cluster.restores import SavedClaim

SEEDS = os.environ.get("STOWAGE_TEST_SEEDS", "8").split(",")
STEPS = int(os.environ.get("STOWAGE_TEST_STEPS", "12"))
CHILDREN = [
    *(("Secret", f"photos-{name}") for name in ("config", "credentials")),
    *(("Service", "photos"), ("StatefulSet", "photos"), ("Pod", "photos-0")),
]


@dataclass
class Mishaps:
    """A generator does harm up to its `yield`, which gives the reason that explains it, and then undoes that."""

    bucket: Bucket
    operator: Operator
    random: random.Random

    def edit_settings(self):
        self.bucket.edit(limits={"abandonedUploadDays": self.random.randint(1, 99)})

    def edit_pod(self):
        self.bucket.edit(pod={"annotations": {"round": str(self.random.random())}})

    def delete_child(self):
        restores.discard(self.bucket.namespace, *self.random.choice(CHILDREN))

    def restart_operator(self):
        self.operator.namespace.delete("Pod", self.operator.leader())

    def name_a_missing_secret(self):
        self.bucket.edit(accessKeys=[{"name": "web", "role": "Read", "existingSecret": "absent"}])
        yield "SecretMissing"
        self.bucket.edit(accessKeys=None)

    def stop(self):
        self.bucket.edit(replicas=0)
        yield "Stopped"
        self.bucket.edit(replicas=1)

    def lose_master_key(self):
        saved = self.bucket.namespace.get("Secret", "photos-master-keys")
        self.bucket.namespace.delete("Secret", "photos-master-keys")
        yield "MasterKeyLost"
        if self.random.random() < 0.5:
            saved["metadata"].pop("labels", None)
        restores.restore(self.bucket.namespace, "Secret", saved)

    def lose_claim(self):
        saved = SavedClaim.take(self.bucket)
        yield "ClaimLost"
        saved.bind(saved.announce(annotations=self.random.random() < 0.5))


HARMLESS = [Mishaps.edit_settings, Mishaps.edit_pod, Mishaps.delete_child, Mishaps.restart_operator]
HARMFUL = [Mishaps.name_a_missing_secret, Mishaps.stop, Mishaps.lose_master_key, Mishaps.lose_claim]


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=pytest.mark.timeout(300 + 30 * STEPS)) for seed in SEEDS])
def test_an_object_is_readable_or_the_status_says_why_and_undoing_that_brings_it_back(photos, operator, seed):
    def is_accounted_for():
        reasons = [reason for reason, _ in standing.values()]
        return photos.condition("Ready").get("reason") in reasons or photos.holds(objects)

    def undo(mishap):
        next(standing.pop(mishap)[1], None)

    objects = photos.create(storage={"size": "1Gi"}).wait_ready().fill()
    photos.edit(storage={"size": "2Gi"})
    choices, standing = random.Random(seed), {}
    mishaps = Mishaps(photos, operator, choices)
    for _ in range(STEPS):
        mishap = choices.choice(HARMLESS + HARMFUL)
        print("undo" if mishap in standing else "do", mishap.__name__)
        if mishap in standing:
            undo(mishap)
        elif (rest := mishap(mishaps)) is not None:
            standing[mishap] = next(rest), rest
        wait_for("the objects, or the reason why not", is_accounted_for)

    for mishap in choices.sample(list(standing), len(standing)):
        print("undo", mishap.__name__)
        undo(mishap)
        wait_for("the objects, or the reason why not", is_accounted_for)
    photos.wait_ready().wait_holds(objects)
