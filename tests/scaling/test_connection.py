"""TLS to the database, and its password."""

import shutil
from urllib.parse import quote

import pytest

from scaling.fleet import maintain, refusal
from support.checks import assert_error
from support.client import Client
from support.postgres import Postgres
from support.tools import run, tool, wait_for

TELLTALE = "hunter2"
PASSWORD = f"{TELLTALE}/@?%: {TELLTALE}"


def certificate(directory, name, *options):
    crt, key = directory / f"{name}.crt", directory / f"{name}.key"
    new = ("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={name}")
    run(tool("openssl"), *new, "-out", crt, "-keyout", key, *options)
    return crt, key


@pytest.fixture(scope="module")
def authorities(tmp_path_factory):
    directory = tmp_path_factory.mktemp("authorities")
    return {name: certificate(directory, name)[0] for name in ("right", "wrong")}


@pytest.fixture(scope="module")
def guarded(authorities):
    """Lets the unprivileged role `app` in with TLS and a password. Its certificate names localhost alone."""
    instance = Postgres(fsync="off", ssl="on")
    home, ca = instance.directory / "data", authorities["right"]
    leaf = ("-addext", "subjectAltName=DNS:localhost", "-addext", "basicConstraints=critical,CA:FALSE")
    for file in certificate(home, "server", *leaf, "-CA", ca, "-CAkey", ca.with_suffix(".key")):
        shutil.chown(file, home.owner())
    rules = ["host all stowage all trust", "hostssl all app all scram-sha-256", "hostnossl all plain all trust"]
    (home / "pg_hba.conf").write_text("\n".join(rules))
    with instance:
        instance.sql(f"CREATE ROLE app LOGIN PASSWORD '{PASSWORD}'; CREATE ROLE plain LOGIN IN ROLE app")
        yield instance


@pytest.fixture
def url(guarded):
    name = guarded.create_database().rpartition("/")[2]
    guarded.sql(f"ALTER DATABASE {name} OWNER TO app")
    return f"postgresql://app:{quote(PASSWORD, safe='')}@localhost:{guarded.port}/{name}"


WAYS_TO_VERIFY = {
    "flag": lambda url, ca: {"url": url, "args": ["--postgres-ca", ca]},
    "url": lambda url, ca: {"url": f"{url}?sslmode=verify-full&sslrootcert={ca}"},
    "system": lambda url, ca: {"url": f"{url}?sslmode=verify-full", "env": {"SSL_CERT_FILE": str(ca)}},
}


@pytest.mark.parametrize("way", WAYS_TO_VERIFY)
def test_only_the_right_authority_and_host_name_will_do(new_server, url, authorities, way):
    options, right = WAYS_TO_VERIFY[way], authorities["right"]
    assert "UnknownIssuer" in refusal(new_server(**options(url, authorities["wrong"])))
    assert "not valid for name" in refusal(new_server(**options(url.replace("localhost", "127.0.0.1"), right)))
    bucket = Client(new_server(**options(url, right)).start(), "photos")
    bucket.put("key", b"content").ok()
    assert bucket.read("key") == b"content"


def test_without_an_authority_the_connection_is_still_encrypted(new_server, url):
    assert "no encryption" in refusal(new_server(f"{url}?sslmode=disable"))
    Client(new_server(url).start(), "photos").put("key").ok()


def test_verify_ca_checks_a_named_authority_but_not_the_host_name(new_server, url, authorities):
    by_address = f"{url.replace('localhost', '127.0.0.1')}?sslmode=verify-ca"
    assert "UnknownIssuer" in refusal(new_server(f"{by_address}&sslrootcert={authorities['wrong']}"))
    assert "not valid for name" in refusal(new_server(by_address, env={"SSL_CERT_FILE": str(authorities["right"])}))
    Client(new_server(f"{by_address}&sslrootcert={authorities['right']}").start(), "photos").put("key").ok()


def encryption_of(guarded, server):
    """The TLS versions of a server's connections."""
    name = server.postgres_url.rpartition("/")[2].partition("?")[0]
    connections = f"pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE datname = '{name}'"
    return guarded.sql(f"SELECT DISTINCT coalesce(version, 'none') FROM {connections}")


@pytest.mark.parametrize(
    ("user", "parameters", "expected"),
    [
        ("app", "sslmode=allow", "TLSv1.3"),
        ("stowage", "sslmode=allow", "none"),
        ("stowage", "sslmode=prefer", "TLSv1.3"),
        ("plain", "sslmode=prefer", "none"),
        ("app", "ssl_max_protocol_version=TLSv1.2&channel_binding=require", "TLSv1.2"),
    ],
)
def test_encryption_is_negotiated_as_by_libpq(new_server, guarded, url, user, parameters, expected):
    server = new_server(f"{url.replace('//app:', f'//{user}:')}?{parameters}").start()
    assert encryption_of(guarded, server) == expected


def test_an_authority_is_never_ignored(new_server, database, authorities, tmp_path):
    flag = ["--postgres-ca", authorities["right"]]
    assert "does not support TLS" in refusal(new_server(database, args=flag))
    assert "sslmode=disable" in refusal(new_server(f"{database}?sslmode=disable", args=flag))
    assert "missing.crt" in refusal(new_server(database, args=["--postgres-ca", tmp_path / "missing.crt"]))


def test_a_bad_url_is_explained_without_its_password(new_server, url, guarded):
    in_sqlite = new_server(None).start()
    assert in_sqlite.stop() == 0
    mistakes = {
        url.replace("app:", "app:wrong"): "password authentication failed",
        f"{url}_misspelt": "_misspelt",
        url.replace(f":{guarded.port}", ":port"): "URL is not valid",
        url.replace("postgresql:", "mysql:"): "URL is not valid",
        f"{url}?{TELLTALE}=1": "URL is not valid",
    }
    for mistake, cause in mistakes.items():
        server = new_server(mistake, data_dir=in_sqlite.directory / "new", args=["--log", "trace"])
        migration = maintain("migrate", in_sqlite.data_dir, mistake, status=1)
        assert cause in refusal(server)
        assert cause in migration
        assert TELLTALE not in server.stderr + server.stdout + migration


def test_the_password_shows_nowhere_when_the_database_goes_away(new_server, url, guarded):
    server = new_server(url, args=["--log", "trace"]).start()
    bucket = Client(server, "photos")
    bucket.put("key").ok()
    guarded.stop()
    refused = bucket.put("key")
    told = [refused.body, server.admin("/status").body, server.admin("/metrics").body]
    guarded.start()
    assert_error(refused, 503, "ServiceUnavailable")
    wait_for("the log", lambda: refused["x-*-request-id"] in server.stderr)
    assert "PostgreSQL" in server.stderr
    usage = maintain("serve", server.data_dir, url, "--help")
    assert TELLTALE not in b"".join(told).decode() + server.stderr + usage
