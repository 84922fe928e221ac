"""Measures what one object costs PostgreSQL, for docs/scaling.md."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from scaling.database_relay import DatabaseRelay, database_relay
from support.client import Client
from support.digests import KIB, data
from support.keys import configuration
from support.postgres import Postgres
from support.server import Server

TOTALS = """SELECT sum(pg_total_relation_size(relid)) FILTER (WHERE relname IN ('objects', 'segments')),
    pg_current_wal_lsn() - '0/0', pg_snapshot_xmax(pg_current_snapshot()) FROM pg_stat_user_tables"""


def upload(bucket: Client, body: bytes, count: int) -> None:
    with bucket.connect() as connection:
        for _ in range(count):
            request = bucket.signed("PUT", f"uploads/2/{uuid.uuid4()}.jpg", body, {"Content-Type": "image/jpeg"})
            connection.exchange(request).ok()


def measure(
    postgres: Postgres, relay: DatabaseRelay, bucket: Client, size: int, clients: int, each: int
) -> list[float]:
    """Bytes in tables and indexes, bytes of log, commits and round trips, per object."""

    def totals() -> list[int]:
        return [*map(int, postgres.sql(TOTALS, relay.url).split("|")), relay.round_trips]

    before = totals()
    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(lambda _: upload(bucket, data(size), each), range(clients)))
    return [(after - earlier) / (clients * each) for earlier, after in zip(before, totals(), strict=True)]


def main() -> None:
    print("body   clients  objects  table bytes  log bytes  commits  round trips")
    with Postgres() as postgres:
        for size, clients, each in [(size, *load) for size in (4 * KIB, 40 * KIB) for load in ((1, 1000), (32, 320))]:
            with TemporaryDirectory() as directory, database_relay(postgres.create_database()) as relay:
                config, quiet = configuration({"name": "photos"}), ["--log", "info,access=off"]
                server = Server(Path(directory), config, postgres_url=relay.url, args=quiet)
                try:
                    tables, log, commits, trips = measure(
                        postgres, relay, Client(server.start(), "photos"), size, clients, each
                    )
                finally:
                    server.kill()
            print(
                f"{size // KIB:2} KiB {clients:7} {clients * each:8}",
                f"{tables:12.0f} {log:10.0f} {commits:8.2f} {trips:12.2f}",
            )


if __name__ == "__main__":
    main()
