"""Rounds of every fault, under load, each followed by a check of its history."""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from random import Random
from statistics import median

from engines.checker import violations
from engines.clients import racing, stored
from engines.faults import FAULTS
from engines.history import Call
from engines.site import Site

CALM = 0.5
"""Seconds of undisturbed load before each fault."""


@dataclass
class Trial:
    site: Site
    random: Random
    calls: list[Call] = field(default_factory=list)
    delays: defaultdict[tuple[str, str], list[float]] = field(default_factory=lambda: defaultdict(list))
    """By fault and replica, the seconds that uploads took to resume once the engines were back."""

    def run(self, rounds: int) -> None:
        clients = [replica.client for replica in self.site.replicas]
        for number in range(rounds):
            prefix = f"rounds/{number}/"
            with racing(clients, prefix, self.random) as calls:
                for fault in FAULTS:
                    time.sleep(CALM)
                    for replica, seconds in fault(self.site, self.random).items():
                        self.delays[fault.__name__.replace("_", " "), replica].append(seconds)
            assert violations(calls, stored(clients, prefix)) == []
            self.calls += calls
            print(f"Round {number + 1}: {len(calls)} calls, and no promise broken", flush=True)
        self.site.wait_for_both_copies()
        # A later round may have undone an earlier one's work.
        assert violations(self.calls, stored(clients, "rounds/", read_back=False)) == []

    def answers(self) -> Counter[tuple[str, int | None]]:
        return Counter((call.method, call.status) for call in self.calls)

    def table(self) -> str:
        lines = ["| Fault | Replica | Times | Median delay | Longest |", "|---|---|--:|--:|--:|"]
        for (fault, replica), delays in sorted(self.delays.items()):
            lines.append(
                f"| {fault.capitalize()} | {replica} | {len(delays)} | {median(delays):.2f} s | {max(delays):.2f} s |"
            )
        return "\n".join(lines)
