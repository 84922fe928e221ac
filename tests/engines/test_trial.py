"""Two replicas on Patroni and GlusterFS keep every promise while those fail under them. `make soak` sets ROUNDS."""

import os
from random import Random

import pytest

from engines.patroni import DIRECT
from engines.site import DATABASE, site
from engines.trial import Trial
from scaling.fleet import finish, spawn

ROUNDS = int(os.environ.get("ROUNDS", "1"))
MET = {("PUT", 200), ("PUT", 412), ("PUT", 503), ("GET", 200), ("DELETE", 204), ("DELETE", 403)}
"""Each kind of answer that the checks are about, and one that shows the faults."""
ALLOWED = {("GET", 404), ("GET", 503), ("DELETE", 503), ("PUT", 500)}
"""A write that is under way when its volume fails may get any error from it."""


@pytest.mark.timeout(600 + 300 * ROUNDS)
def test_no_promise_is_broken_while_the_engines_fail(tmp_path):
    with site(tmp_path) as running:
        trial = Trial(running, Random())
        trial.run(ROUNDS)
        answers = trial.answers()
        print(trial.table(), dict(answers), sep="\n")

        assert MET <= set(answers) <= MET | ALLOWED
        servers = [replica.client.server for replica in running.replicas]
        assert [server.metric("stowage_damaged_reads_total") for server in servers] == [0, 0]
        assert not any("--accept-catalog" in server.stderr for server in servers)
        assert [server.stop() for server in servers] == [0, 0]
        # It reads every round's files, one at a time.
        verifying = spawn("verify", servers[0].data_dir, running.patroni.url(DIRECT, DATABASE))
        assert "; 0 damaged" in finish(verifying, timeout=60 * ROUNDS)
