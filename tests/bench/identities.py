"""What temporary credentials cost an upload."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from bench import comparison
from bench.servers import stowage_server
from bench.signer import Signer
from support.sts import assume_identity, key_in
from support.tokens import Issuer

ROUNDS = 100


def table() -> str:
    title, workloads = "Rate with temporary credentials", ["put-4k-c64", "post-4k-c64"]
    return comparison.table(partial(_started, True), partial(_started, False), title, workloads, ROUNDS, 1)


@contextmanager
def _started(is_temporary: bool) -> Iterator[list[Signer]]:
    """Both servers have issued the credentials, which are an identity's and have a session policy."""
    issuer = Issuer()
    identity = {name: value for name, value in issuer.identity().items() if name != "prefix"}
    statement = {"Effect": "Allow", "Action": ["s3:PutObject", "s3:GetObject", "s3:ListBucket"], "Resource": "bench*"}
    with stowage_server() as server:
        server.configure((server.config or {}) | {"identities": [identity]})
        key = key_in(assume_identity(server, issuer.token(), Policy=json.dumps({"Statement": statement})))
        yield [Signer(server.port, key=key) if is_temporary else Signer(server.port)]
