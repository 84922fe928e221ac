"""PostgreSQL's own count of the work that a server has given it."""

from support.postgres import Postgres
from support.server import Server
from support.tools import wait_for

_OTHER_SESSIONS = """SELECT count(*) FROM pg_stat_activity
    WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"""


def index_rows_read(server: Server, postgres: Postgres, database: str, table: str) -> int:
    """Since the database was made. Stops the server, because only a session that has ended has reported everything."""
    assert server.stop() == 0, server.stderr
    wait_for("the server's sessions to end", lambda: postgres.sql(_OTHER_SESSIONS, database) == "0")
    return int(postgres.sql(f"SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relname = '{table}'", database))
