"""One OpenBao for each file here, and a transit key for each."""

from collections.abc import Iterator

import pytest

from backup.conftest import destination, serve  # noqa: F401
from support.openbao import OpenBao, running
from support.server import Json
from support.tokens import SigningKey


@pytest.fixture(scope="module")
def bao(tmp_path_factory: pytest.TempPathFactory) -> Iterator[OpenBao]:
    with running(tmp_path_factory.mktemp("bao")) as bao:
        bao("auth", "enable", "jwt")
        bao.write("auth/jwt/config", jwt_validation_pubkeys=[SigningKey().pem])
        yield bao


@pytest.fixture
def transit(bao: OpenBao) -> Json:
    return bao.new_key()
