"""Holds a history to the bucket's promises.

The bucket is versioned, so its last state gives the order in which each key's writes took effect. That leaves nothing
to search for: every call must fit that one order.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise

from engines.history import ABSENT, Call, Versions

Violation = tuple[str, object]
"""The promise that is broken, and the evidence."""


def violations(calls: list[Call], versions: Versions) -> list[Violation]:
    by_key = defaultdict[str, list[Call]](list, {key: [] for key in versions})
    for call in calls:
        by_key[call.key].append(call)
    checks = (_presence, _order, _reads, _conditions)
    return [each for key, own in by_key.items() for check in checks for each in check(own, versions.get(key, []))]


def _presence(calls: list[Call], values: list[str]) -> Iterator[Violation]:
    puts, deletes = ([call for call in calls if call.method == method] for method in ("PUT", "DELETE"))
    may_be_deleted = {call.value for call in deletes if not call.was_refused}
    for put in (put for put in puts if put.succeeded and put.value not in values):
        if put.is_locked:
            yield "a locked version is gone", put
        elif put.value not in may_be_deleted:
            yield "an acknowledged write is lost", put
    yield from (("a deleted version is back", call) for call in deletes if call.succeeded and call.value in values)
    unexplained = Counter[str | None](values) - Counter(put.value for put in puts if not put.was_refused)
    yield from (("a version that no write explains", value) for value in unexplained)


def _order(calls: list[Call], values: list[str]) -> Iterator[Violation]:
    """No call may fall behind one that had ended before it began. Keys that are deleted from are not read."""
    places: dict[str | None, int] = {value: place for place, value in enumerate([ABSENT, *values])}
    placed = [call for call in calls if call.method != "DELETE" and call.value in places]
    # A condition names a value that its client has seen, so a refusal shows a later one.
    shown = [(call.ended, places[call.value]) for call in placed if call.succeeded]
    shown += [
        (call.ended, places[call.replaces] + 1) for call in calls if call.status == 412 and call.replaces in places
    ]
    shown.sort()
    newest = [0, *accumulate((place for _, place in shown), max)]
    for call in placed:
        known = newest[bisect_left(shown, (call.began, 0))]
        if call.method == "GET" and places[call.value] < known:
            yield "a stale read", call
        if call.method == "PUT" and places[call.value] <= known:
            yield "a write went in below an earlier one", call


def _reads(calls: list[Call], values: list[str]) -> Iterator[Violation]:
    sent = _first_possible(calls, values)
    for read in calls:
        if read.method == "GET" and read.succeeded and sent.get(read.value, math.inf) > read.ended:
            yield "a read of something that was not there", read


def _conditions(calls: list[Call], values: list[str]) -> Iterator[Violation]:
    after: dict[str | None, str] = dict(pairwise([ABSENT, *values]))
    sent, conditional = _first_possible(calls, values), [call for call in calls if call.replaces]
    winners = Counter(call.replaces for call in conditional if call.succeeded or call.value in sent)
    yield from (("a condition had several winners", value) for value, count in winners.items() if count > 1)
    for call in conditional:
        if call.value in sent and after.get(call.replaces) != call.value:
            yield "a write went in against its condition", call
        if call.status == 412 and sent.get(after.get(call.replaces), math.inf) > call.ended:
            yield "a condition was refused while it held", call


def _first_possible(calls: list[Call], values: list[str]) -> dict[str | None, float]:
    """For each value that was stored, the time before which it cannot have been."""
    kept, always = set(values), dict[str | None, float]({ABSENT: -math.inf})
    return {call.value: call.began for call in calls if call.method == "PUT" and call.value in kept} | always
