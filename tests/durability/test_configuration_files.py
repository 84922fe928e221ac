"""A configuration file works as people save it, or is refused with the line and the cause, and never a secret."""

import codecs
import json

import pytest

from durability.commands import refusal_to_start
from support.client import Client
from support.digests import b64, data
from support.keys import Key
from support.operations import ENCRYPTION
from support.server import Server
from support.tools import wait_for

KEY = Key("AK1", "wJalrXUtnFEMI/K7MDENG+bPxRfiCY", prefix="café/")
MASTER = b64(data(32))
SECRETS = (KEY.secret, MASTER)

YAML = f"""\
# The café's uploads
accessKeys:
  - id: AK1
    secret: {KEY.secret}
    role: Admin
    prefix: café/
buckets:
  - name: photos
    versioning: Enabled
keyring:
  active: first
  keys:
    first: {MASTER}
"""
JSON = json.dumps(
    {
        "accessKeys": [KEY.as_config()],
        "buckets": [{"name": "photos", "versioning": "Enabled"}],
        "keyring": {"active": "first", "keys": {"first": MASTER}},
    },
    indent="\t",
    ensure_ascii=False,
)
WINDOWS = YAML.replace("\n", "\r\n")


def with_secrets(spell):
    return YAML.replace(KEY.secret, spell(KEY.secret)).replace(MASTER, spell(MASTER)).encode()


def changed(old, new):
    assert old in YAML
    return YAML.replace(old, new).encode()


SAVED = {
    "plain": YAML.encode(),
    "BOM": YAML.encode("utf-8-sig"),
    "CRLF": WINDOWS.encode(),
    "CR": YAML.replace("\n", "\r").encode(),
    "UTF-16 LE with BOM and CRLF": codecs.BOM_UTF16_LE + WINDOWS.encode("utf-16-le"),
    "UTF-16 BE with BOM": codecs.BOM_UTF16_BE + YAML.encode("utf-16-be"),
    "UTF-16 without BOM": YAML.encode("utf-16-le"),
    "no final newline": YAML.rstrip().encode(),
    "trailing spaces": YAML.replace("\n", "  \n").encode(),
    "document markers": f"---\n{YAML}...\n".encode(),
    "secrets with a final newline": with_secrets(lambda secret: f'"{secret}\\n"'),
    "secrets with a final CRLF": with_secrets(lambda secret: f'"{secret}\\r\\n"'),
    "secrets as blocks": with_secrets(lambda secret: f"|\n        {secret}"),
    "JSON with tabs and BOM": JSON.encode("utf-8-sig"),
    "JSON in UTF-16": JSON.encode("utf-16"),
}

MISTAKES = {
    "misspelt setting": (changed("versioning", "versionning"), "unknown field `versionning`", "line 9"),
    "misspelt section": (changed("keyring", "keyrings"), "unknown field `keyrings`", "line 10"),
    "misspelt secret": (changed("secret", "secretKey"), "unknown field `secretKey`", "line 4"),
    "misspelt inner field": (changed("versioning: Enabled", "limits: {qouta: 1Gi}"), "`qouta`", "line 9"),
    "wrong case": (changed("Admin", "admin"), "expected one of Upload, Read", "line 5"),
    "missing field": (changed("    role: Admin\n", ""), "missing field `role`", "line"),
    "repeated field": (changed("    role", f"    secret: {KEY.secret}\n    role"), "duplicate", "line 5"),
    "tab": (changed("    role", "\trole"), "tab", "line"),
    "legacy code page": (YAML.encode("cp1252"), "save the file as UTF-8", "line 1"),
    "UTF-16 cut short": (YAML.encode("utf-16")[:-1], "UTF-16", "save it as UTF-8"),
    "empty": (b"", "no access key", "no bucket"),
    "two documents": (changed("buckets:", "---\nbuckets:"), "document", "line"),
    "bad name": (changed("photos", "Photos"), "buckets[0].name", "a-z"),
    "short master key": (changed(MASTER, MASTER[:-4]), "keyring.keys.first", "32 random bytes"),
}

SLIPS_AROUND_SECRETS = {
    "no space": changed("secret: ", "secret:"),
    "no space in braces": f"accessKeys: [{{id: AK1, secret:{KEY.secret}, role: Admin}}]".encode(),
    "equals sign": f"accessKeys: [{{id: AK1, secret={KEY.secret}, role: Admin}}]".encode(),
    "no name": f"accessKeys: [{{id: AK1, {KEY.secret}, role: Admin}}]".encode(),
    "capital and no space": f"accessKeys: [{{id: AK1, Secret:{KEY.secret}, role: Admin}}]".encode(),
    "open quote": changed("secret: ", 'secret: "'),
    "taken for an alias": changed("secret: ", "secret: *"),
    "in a list": changed(KEY.secret, f"[{KEY.secret}]"),
    "id and secret as a pair": f"accessKeys:\n  - AK1:{KEY.secret}\n".encode(),
    "an environment file": f"AWS_SECRET_ACCESS_KEY={KEY.secret}\n".encode(),
    "master key without a space": changed("first: ", "first:"),
    "master key without a space in braces": changed(f"\n    first: {MASTER}", f" {{first:{MASTER}}}"),
    "master key without a name": changed(f"\n    first: {MASTER}", f' {{{MASTER}: "first"}}'),
    "master key as the active one": changed("active: first", f"active: {MASTER}"),
}


def server_with(content, directory):
    server = Server(directory, None)
    server.write_config(content)
    return server


def assert_no_secret(text):
    assert not [secret for secret in SECRETS if secret[2:14] in text], text


@pytest.mark.parametrize("saved", SAVED)
def test_a_file_works_however_it_was_saved(saved, tmp_path, cleanup):
    server = server_with(SAVED[saved], tmp_path)
    cleanup.callback(server.kill)
    bucket = Client(server.start(), "photos", key=KEY)
    assert bucket.put("café/menu", b"content", {ENCRYPTION: "AES256"}).ok().header("x-*-version-id")
    assert bucket.put("cafe/menu", b"content").status == 403
    assert_no_secret(server.stdout + server.stderr)


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_refused_with_its_place_and_its_cause(mistake, tmp_path):
    content, *expected = MISTAKES[mistake]
    server = server_with(content, tmp_path)
    refusal = refusal_to_start(server)
    assert all(part in refusal for part in (str(server.config_file), *expected)), refusal
    assert_no_secret(server.stdout + server.stderr)
    assert not server.data_dir.exists()


@pytest.mark.parametrize("slip", SLIPS_AROUND_SECRETS)
def test_an_error_near_a_secret_does_not_quote_it(slip, serve):
    """The error of a reload also appears on the admin port, which anyone in the cluster may read."""
    server = serve().server
    server.write_config(SLIPS_AROUND_SECRETS[slip])
    assert_no_secret(wait_for("the error", lambda: server.status().get("configError"), timeout=10))
    assert_no_secret(server.stdout + server.stderr)
