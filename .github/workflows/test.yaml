name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: test-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  suite:
    name: Lint and all tests but the cluster's
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    container:
      image: rust:1.95-bookworm
      # The power-cut and full-disk tests mount loop devices, and the shared volume is a FUSE mount.
      options: --privileged --volume /dev:/dev
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          # The upgrade tests build an earlier commit.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: rustup component add clippy rustfmt
      - run: make test PYTEST_ARGS=--ignore=tests/cluster

  macos:
    name: make check on a Mac
    runs-on: macos-15
    timeout-minutes: 45
    env:
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup toolchain install --profile minimal --component clippy,rustfmt "$RUSTUP_TOOLCHAIN"
      - run: cargo run --locked -- --version
      - run: make check

  kind:
    name: Cluster tests on a current Kubernetes
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    env:
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          # The upgrade tests build an earlier commit.
          fetch-depth: 0
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: azure/setup-helm@v4
        with:
          version: v4.1.4
      - run: rustup toolchain install --profile minimal "$RUSTUP_TOOLCHAIN"
      - run: sudo apt-get update -qq && sudo apt-get install -qq busybox-static nginx-light postgresql
      - run: pip install -r tests/requirements.txt
      - run: make build
      - name: Start the newest kind, whose default node is a current Kubernetes
        run: |
          go install sigs.k8s.io/kind@latest
          echo "$(go env GOPATH)/bin" >>"$GITHUB_PATH"
          "$(go env GOPATH)/bin/kind" create cluster --name stowage --wait 3m
      - name: Let its volumes be ReadWriteMany
        run: |
          kubectl --context kind-stowage --namespace local-path-storage patch configmap local-path-config \
            --patch '{"data": {"config.json": "{\"sharedFileSystemPath\": \"/var/local-path-provisioner\"}"}}'
          kubectl --context kind-stowage --namespace local-path-storage rollout restart deployment
      - run: pytest tests/cluster
        env:
          STOWAGE_TEST_CONTEXT: kind-stowage

  image:
    name: The image builds, and both binaries start in it
    strategy:
      matrix:
        include:
          - {runner: ubuntu-24.04, buildkit: "0"}
          - {runner: ubuntu-24.04-arm, buildkit: "1"}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    env:
      DOCKER_BUILDKIT: ${{ matrix.buildkit }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: make image IMAGE=stowage:test
      - run: docker run --rm stowage:test --version
      - run: docker run --rm --entrypoint stowage-operator stowage:test crd | diff - crds/uploadbucket.yaml
        shell: bash
