"""An issuer whose keys and claims a test chooses, for what a real one would never sign."""

import base64
import contextlib
import functools
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from Crypto.Hash import SHA256, SHA384, SHA512
from Crypto.PublicKey import ECC, RSA
from Crypto.Signature import DSS, eddsa, pkcs1_15, pss

from support.relay import serving
from support.server import Json

AUDIENCE = "shop"
CURVES = {"ES256": "P-256", "ES384": "P-384", "EdDSA": "Ed25519"}


def encode(value: bytes | Json) -> str:
    raw = value if isinstance(value, bytes) else json.dumps(value).encode()
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


@functools.cache
def _rsa(name: str) -> RSA.RsaKey:
    return RSA.generate(2048)


@functools.cache
def _ecc(name: str, curve: str) -> ECC.EccKey:
    return ECC.generate(curve=curve)


@dataclass(frozen=True)
class SigningKey:
    """The same name always gives the same key."""

    name: str = "first"
    algorithm: str = "RS256"

    @property
    def jwk(self) -> Json:
        if curve := CURVES.get(self.algorithm):
            raw = _ecc(self.name, curve).public_key().export_key(format="raw")
            half = len(raw) // 2 + 1
            point = {"x": encode(raw)} if curve == "Ed25519" else {"x": encode(raw[1:half]), "y": encode(raw[half:])}
            return {"kid": self.name, "kty": "EC" if "y" in point else "OKP", "crv": curve, **point}
        return {"kid": self.name, "kty": "RSA", "n": encode(_rsa(self.name).n.to_bytes(256)), "e": "AQAB"}

    @property
    def pem(self) -> str:
        """The public part of an RSA key."""
        return _rsa(self.name).public_key().export_key().decode()

    def sign(self, claims: Json, **header: object) -> str:
        message = f"{encode({'alg': self.algorithm, 'kid': self.name, **header})}.{encode(claims)}"
        return f"{message}.{encode(self._signature(message.encode()))}"

    def _signature(self, message: bytes) -> bytes:
        if self.algorithm == "EdDSA":
            return eddsa.new(_ecc(self.name, "Ed25519"), "rfc8032").sign(message)
        digest = {"256": SHA256, "384": SHA384, "512": SHA512}[self.algorithm[2:]].new(message)
        if curve := CURVES.get(self.algorithm):
            return DSS.new(_ecc(self.name, curve), "fips-186-3").sign(digest)
        key = _rsa(self.name)
        return pss.new(key).sign(digest) if self.algorithm.startswith("PS") else pkcs1_15.new(key).sign(digest)


@dataclass
class Issuer:
    url: str = "https://id.stowage.test"
    keys: list[SigningKey] = field(default_factory=lambda: [SigningKey()])
    discovery: Json = field(default_factory=dict)
    """Replaces members of the discovery document."""
    status: int = 200
    location: str = ""
    asked: list[str] = field(default_factory=list)

    @property
    def jwks(self) -> Json:
        return {"keys": [key.jwk for key in self.keys]}

    def claims(self, **changes: object) -> Json:
        """Valid ones for `ann`. A change to None leaves a claim out."""
        now = int(time.time())
        claims = {"iss": self.url, "aud": AUDIENCE, "sub": "ann", "iat": now, "exp": now + 3600} | changes
        return {name: value for name, value in claims.items() if value is not None}

    def token(self, **changes: object) -> str:
        return self.keys[0].sign(self.claims(**changes))

    def identity(self, name: str = "users", oidc: Json | None = None, **fields: object) -> Json:
        """Its keys are inline unless this issuer is being served."""
        inline = {} if "127.0.0.1" in self.url else {"jwks": self.jwks}
        terms = {"issuer": self.url, "audience": AUDIENCE, **inline, **(oidc or {})}
        return {"name": name, "oidc": terms, "role": "ReadWrite", "prefix": "users/${sub}/", **fields}


@contextlib.contextmanager
def served() -> Iterator[Issuer]:
    issuer = Issuer()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            issuer.asked.append(self.path)
            discovery = {"issuer": issuer.url, "jwks_uri": f"{issuer.url}/keys"} | issuer.discovery
            body = json.dumps(issuer.jwks if self.path == "/keys" else discovery).encode()
            self.send_response(issuer.status)
            self.send_header("Location", issuer.location + self.path)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web, serving(web):
        issuer.url = f"http://127.0.0.1:{web.server_port}"
        yield issuer
