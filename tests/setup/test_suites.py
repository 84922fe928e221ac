"""`make test` loses no test and no failure by running suites side by side."""

import shutil
import subprocess
import sys

import pytest

from suites import SUITES, TESTS
from support.tools import ROOT, clean_environment


def test_each_file_is_in_one_suite_and_the_protocol_in_one_for_each_catalog():
    for file in TESTS.glob("*/test_*.py"):
        having = [name for name, suite in SUITES.items() if suite.has(file)]
        assert len(having) == (2 if file.parent.name == "protocol" else 1), (file, having)


def test_each_path_of_a_suite_exists():
    assert [path for suite in SUITES.values() for path in suite.paths if not (TESTS / path).exists()] == []


@pytest.fixture
def run_suites(tmp_path):
    """Gives `run(*arguments)`, in a project with the real harness and three tests, of which one fails."""
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copytree(TESTS / "support", tmp_path / "tests/support")
    for name in ("conftest.py", "suites.py"):
        shutil.copy(TESTS / name, tmp_path / "tests")
    for folder, name in (("protocol", "good"), ("new", "good"), ("scaling", "bad")):
        (tmp_path / "tests" / folder).mkdir()
        (tmp_path / "tests" / folder / "test_it.py").write_text(f"def test_{name}(): assert {name == 'good'}")

    def run(*arguments):
        command = [sys.executable, "tests/suites.py", *arguments]
        env = clean_environment() | {"CARGO_TARGET_DIR": str(tmp_path), "PYTEST_DEBUG_TEMPROOT": str(tmp_path)}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        summary = done.stdout.partition("##### All suites\n")[2]
        lines = (line.split() for line in summary.splitlines() if line.startswith(("passed", "FAILED")))
        return done.returncode, {name: verdict for verdict, name, *_ in lines}, summary

    return run


def test_a_failure_is_named_at_the_end_and_stops_no_other_suite(run_suites):
    code, verdicts, summary = run_suites()
    assert code == 1
    assert verdicts == {"scaling": "FAILED", "protocol": "passed", "protocol-postgres": "passed", "others": "passed"}
    assert "tests/scaling/test_it.py::test_bad" in summary


def test_a_file_that_is_asked_for_runs_only_in_its_own_suite(run_suites):
    assert run_suites("tests/new/test_it.py")[:2] == (0, {"others": "passed"})


def test_selecting_nothing_fails(run_suites):
    assert run_suites("-k", "misspelt")[:2] == (1, {})
