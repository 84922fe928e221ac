"""One cluster for all tests here, with the chart installed, and a namespace for each test."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pytest

from cluster import database, images, kube, toolbox
from cluster.bucket import Bucket
from cluster.installation import Operator
from cluster.namespace import Namespace


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.timeout(600))


@pytest.fixture(scope="package")
def cluster() -> Iterator[kube.Cluster]:
    with kube.throwaway() as cluster:
        cluster.load(images.stowage)
        cluster.load(partial(images.toolbox, full=True))
        cluster.install()
        yield cluster


@pytest.fixture(scope="package")
def agent(cluster: kube.Cluster) -> Iterator[toolbox.Agent]:
    with toolbox.agent(cluster) as agent:
        yield agent


@pytest.fixture(scope="package")
def operator(cluster: kube.Cluster, agent: toolbox.Agent) -> Operator:
    return Operator(Namespace(cluster, kube.OPERATOR_NAMESPACE), agent)


@pytest.fixture
def namespace(cluster: kube.Cluster) -> Iterator[Namespace]:
    namespace = Namespace.new(cluster, "test")
    yield namespace
    # pytest shows this only for a test that failed.
    for resource in namespace.all("UploadBucket"):
        print(json.dumps(resource.get("status", {}).get("conditions"), indent=1))
    for event in namespace.all("Event", fieldSelector="type=Warning"):
        print(event["involvedObject"]["name"], event["reason"], event.get("message"))
    namespace.remove()


@pytest.fixture
def photos(namespace: Namespace, agent: toolbox.Agent) -> Bucket:
    """A bucket that is yet to be created."""
    return Bucket(namespace, agent)


@pytest.fixture
def start_postgres(namespace: Namespace, tmp_path: Path) -> Callable[[], kube.Json]:
    return database.prepare(namespace, tmp_path)


@pytest.fixture(scope="module")
def shared(cluster: kube.Cluster, agent: toolbox.Agent) -> Iterator[Bucket]:
    """A ready bucket for one module's tests, which leave it ready."""
    namespace = Namespace.new(cluster, "shared")
    yield Bucket(namespace, agent).create().wait_ready()
    namespace.remove()
