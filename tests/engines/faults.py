"""What is done to a site. Each fault returns how long each replica that it struck then took to resume.

An engine promises to survive one fault at a time, so each fault first waits for its own engine to be whole. The other
may still be recovering.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from random import Random

from engines.gluster import PING_TIMEOUT
from engines.network import Machine
from engines.site import Site

Fault = Callable[[Site, Random], dict[str, float]]


def kill_the_primary(site: Site, _: Random) -> dict[str, float]:
    leader, standby = site.patroni.wait_for_roles()
    with leader.crashed():
        return site.delays(site.replicas, standby)


def switch_over(site: Site, _: Random) -> dict[str, float]:
    leader, standby = site.patroni.wait_for_roles()
    with ThreadPoolExecutor() as pool:
        switching = pool.submit(site.patroni.switch_over, leader, standby)
        delays = site.delays(site.replicas, standby)
        switching.result()
    return delays


def cut_off_from_the_database(site: Site, random: Random) -> dict[str, float]:
    return _cut_off(site, random, site.patroni.members, random.uniform(1, 8))


def cut_off_from_the_volume(site: Site, random: Random) -> dict[str, float]:
    """For some rounds the mount only hangs, and for others it gives up."""
    site.wait_for_both_copies()
    return _cut_off(site, random, site.gluster.servers, random.uniform(1, 2.2 * PING_TIMEOUT))


def kill_a_storage_server(site: Site, random: Random) -> dict[str, float]:
    site.wait_for_both_copies()
    leader = site.patroni.wait_for_leader()
    with random.choice(site.gluster.servers).crashed():
        return site.delays(site.replicas, leader)


def _cut_off(site: Site, random: Random, machines: list[Machine], seconds: float) -> dict[str, float]:
    leader = site.patroni.wait_for_leader()
    replica = random.choice(site.replicas)
    with site.network.partition([replica.host], [machine.host for machine in machines]):
        time.sleep(seconds)
    return site.delays([replica], leader)


FAULTS: tuple[Fault, ...] = (
    kill_the_primary,
    cut_off_from_the_volume,
    switch_over,
    kill_a_storage_server,
    cut_off_from_the_database,
)
