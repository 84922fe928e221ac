# `make` lists what can be made.

TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
VENV := .venv/bin
KUBE_TOOLS ?= $(HOME)/.cache/kube-tools
IMAGE ?= stowage:$(shell sed -n 's/^appVersion: "\(.*\)"/\1/p' charts/stowage/Chart.yaml)
# A Mac's own processor says nothing about its user's cluster. Elsewhere the default is the machine's own platform.
PLATFORM ?= $(if $(filter Darwin,$(shell uname -s)),linux/amd64)
FUZZ_TARGETS ?= $(basename $(notdir $(wildcard fuzz/targets/*.rs)))
FUZZ_SECONDS ?= 300
# More than a small machine has cores, since many protocol tests wait.
CHECK_PROCESSES ?= 4

export KUBE_TOOLS
export PATH := $(PATH):$(KUBE_TOOLS)
export STOWAGE_UPLOADER ?= $(TARGET)/debug/stowage-uploader
export STOWAGE_OPERATOR ?= $(TARGET)/debug/stowage-operator

# Clippy as the compiler of our own crates: one pass lints and builds, where `cargo clippy` would go through every
# dependency a second time.
LINTING_CARGO := RUSTC_WORKSPACE_WRAPPER=clippy-driver CLIPPY_ARGS=-Dwarnings cargo
RUST_TESTS_ON_POSTGRES := ::on_postgres:: a_silent_server_holds_its_files
# A Mac's shell allows 256 open files, which is too few for tests that run side by side.
MORE_FILES = [ "$$(ulimit -n)" != 256 ] || ulimit -n 4096;
SHELL_SCRIPTS = $(shell git grep --untracked -lE '^\#!.*\b(ba)?sh$$' -- ':!*.md')

.NOTPARALLEL:
.PHONY: help demo demo-down check test soak fuzz install lint build crd image chart bench bench-operator

help:
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-18s%s\n", $$1, $$2 }' Makefile

demo: ## Start a throwaway cluster, install Stowage and upload a file
	@python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { echo "The demo needs Python 3.11 or later as python3." >&2; exit 1; }
	PYTHONPATH=tests python3 -m cluster.demo up

demo-down: ## Remove the demo's cluster
	PYTHONPATH=tests python3 -m cluster.demo down

check: lint ## Lint, and run the Rust and protocol tests that need no root and no other server
	$(MORE_FILES) $(LINTING_CARGO) test --locked --workspace -- $(addprefix --skip ,$(RUST_TESTS_ON_POSTGRES))
	$(MORE_FILES) $(VENV)/pytest -q tests/protocol -m 'not installed' --numprocesses=$(CHECK_PROCESSES) --dist=loadfile $(PYTEST_ARGS)

test: install lint ## Install the tools, lint, and run every test (Debian 12, as root)
	shellcheck $(SHELL_SCRIPTS)
	helm lint --strict charts/stowage
	tests/node_modules/.bin/biome ci --error-on-warnings
	tests/node_modules/.bin/tsc
	$(LINTING_CARGO) test --locked --workspace
	$(LINTING_CARGO) test --locked --workspace --lib --features stowage-uploader/portable,stowage-uploader/fuzzing
	$(VENV)/python tests/suites.py $(PYTEST_ARGS)

soak: build ## Cut the power 200 times, fail the engines for 100 rounds, store the largest objects, browse 100,000, and try the portable build (as root)
	tests/install
	POWER_CUTS=200 $(VENV)/pytest -rP tests/durability/test_power_cuts.py tests/durability/soak
	KEYS=100000 $(VENV)/pytest tests/browser/test_console_browsing.py -k large_bucket
	ROUNDS=100 $(VENV)/pytest -s tests/engines/test_trial.py
	CARGO_BUILD_BUILD_DIR=$(TARGET) cargo build --locked --workspace --bins --examples \
		--features stowage-uploader/portable --target-dir $(TARGET)/portable
	PORTABLE=1 STOWAGE_UPLOADER=$(TARGET)/portable/debug/stowage-uploader \
		$(VENV)/pytest -q tests/protocol tests/durability/test_power_cuts.py tests/durability/test_full_volume.py

# The parsers are safe Rust, so no sanitizer is needed, and without one the stable toolchain will do.
# The targets themselves expand each short input to a message as long as the server allows.
fuzz: ## Fuzz each parser for five minutes; FUZZ_TARGETS and FUZZ_SECONDS narrow it
	cargo fuzz --version || cargo install --locked cargo-fuzz
	cp Cargo.lock fuzz/
	for target in $(FUZZ_TARGETS); do \
		cargo fuzz run --sanitizer none --codegen-units 16 $$target -- \
			-dict=fuzz/tokens.dict -len_control=0 -max_len=1024 -max_total_time=$(FUZZ_SECONDS) -timeout=60 || exit; \
	done

install: ## Install what the tests need (Debian 12, as root)
	tests/cluster/prepare
	tests/install
	tests/cluster/install
	tests/crd/install
	tests/install-released

lint: ## Check formatting and lint the Rust, the Python and the workflows, which also builds the binaries
	tests/install-python
	cargo fmt --all --check
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	$(VENV)/ruff format --check
	$(VENV)/ruff check
	$(VENV)/mypy
	$(VENV)/python tests/lint/imports.py
	$(VENV)/jactionlint --ignore unpinned-uses --ignore unpinned-images
	$(LINTING_CARGO) build --locked --workspace --all-targets

# --examples selects the features that the tests select, so the two share their compiled dependencies.
build: ## Build both binaries for debugging
	cargo build --locked --workspace --bins --examples

crd: build ## Regenerate the CRD from the Rust types
	$(STOWAGE_OPERATOR) crd >crds/uploadbucket.yaml
	cp crds/uploadbucket.yaml charts/stowage/files/

image: ## Build the container image with Docker; IMAGE names it, and PLATFORM is such as linux/arm64
	docker build $(if $(PLATFORM),--platform $(PLATFORM) )--tag $(IMAGE) .

chart: ## Package the Helm chart into dist/
	helm package charts/stowage --destination dist

bench-operator: ## Measure the operator on a throwaway cluster
	tests/cluster/install
	cargo build --locked --release
	cargo build --locked --release --package stowage-operator
	STOWAGE_UPLOADER=$(TARGET)/release/stowage-uploader STOWAGE_OPERATOR=$(TARGET)/release/stowage-operator \
		PYTHONPATH=tests python3 -m bench.operator_bench

bench: ## Measure the uploader beside SeaweedFS, Garage and nginx; BENCH_ARGS=--help lists the options
	tests/install
	tests/bench/install
	cargo build --locked --release
	STOWAGE_UPLOADER=$(TARGET)/release/stowage-uploader PYTHONPATH=tests $(VENV)/python -m bench.uploader_bench $(BENCH_ARGS)
