"""Holds a history to the bucket's promises.

The bucket is versioned, so its last state gives the order in which each key's writes took effect. That leaves nothing
to search for: every call must fit that one order.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate

from engines.history import ABSENT, Call, Versions

Violation = tuple[str, object]
"""The promise that is broken, and the evidence."""


def violations(calls: list[Call], versions: Versions) -> list[Violation]:
    by_key = defaultdict[str, list[Call]](list, {key: [] for key in versions})
    for call in calls:
        by_key[call.key].append(call)
    checks = (_presence, _order, _conditions)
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
    seen = [call for call in calls if call.succeeded and call.method != "DELETE"]
    sent = {call.value: call.began for call in calls if call.method == "PUT"} | {ABSENT: float("-inf")}
    for read in (call for call in seen if call.method == "GET"):
        if read.value not in places or sent.get(read.value, read.ended) > read.ended:
            yield "a read of something that was not there", read
    placed = sorted((call for call in seen if call.value in places), key=lambda call: call.ended)
    newest = [0, *accumulate((places[call.value] for call in placed), max)]
    for call in placed:
        known = newest[bisect_left(placed, call.began, key=lambda earlier: earlier.ended)]
        if call.method == "GET" and places[call.value] < known:
            yield "a stale read", call
        if call.method == "PUT" and places[call.value] <= known:
            yield "a write went in below an earlier one", call


def _conditions(calls: list[Call], values: list[str]) -> Iterator[Violation]:
    before: dict[str | None, str] = dict(zip(values, [ABSENT, *values], strict=False))
    conditional = [call for call in calls if call.replaces]
    winners = Counter(call.replaces for call in conditional if call.succeeded or call.value in before)
    yield from (("a condition had several winners", value) for value, count in winners.items() if count > 1)
    for call in conditional:
        if before.get(call.value, call.replaces) != call.replaces:
            yield "a write went in against its condition", call
        if call.status == 412 and call.replaces == [ABSENT, *values][-1]:
            yield "a condition had no winner", call
