"""Runs every black-box test, as suites side by side. The arguments go to each suite's pytest.

A suite prints its output when it ends, and meanwhile writes it to target/suites/NAME.log.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

TESTS = Path(__file__).resolve().parent
LOGS = Path(os.environ.get("CARGO_TARGET_DIR", TESTS.parent / "target"), "suites")
NO_TESTS_SELECTED = 5

# A new mount namespace, such as the cluster's, keeps alive every mount that it saw at its start, and a disk whose power
# was cut would then never come back. A network of its own keeps a stopped server's port free until it starts again.
IN_NAMESPACES = ("unshare", "--mount", "--net", "sh", "-ec", 'ip link set lo up; exec "$@"', "sh")


@dataclass(frozen=True)
class Suite:
    name: str
    paths: tuple[str, ...]
    catalog: str | None = None
    wrapper: tuple[str, ...] = ()

    def has(self, file: Path) -> bool:
        """A file belongs to the longest path that leads to it, so a new folder falls to the suite of `.`."""
        leading = (path for suite in SUITES.values() for path in suite.paths if file.is_relative_to(TESTS / path))
        return max(leading, key=len, default=".") in self.paths


# They start in this order. Those that mostly wait come first, and the others share the processor that is left.
SIDE_BY_SIDE = (
    Suite("cluster", ("cluster",)),
    Suite("scaling", ("scaling",), wrapper=IN_NAMESPACES),
    Suite("durability", ("durability",), wrapper=IN_NAMESPACES),
    Suite("backup", ("backup",), wrapper=IN_NAMESPACES),
    Suite("applications", ("applications",)),
    Suite("protocol-postgres", ("protocol",), catalog="postgres"),
    Suite("protocol", ("protocol",)),
    Suite("others", (".",)),
)
IN_TURN = (
    # These load the machine to its limit, or depend on how it schedules threads.
    Suite("alone", tuple(f"durability/test_{name}.py" for name in ("floods", "memory", "scheduling"))),
    # Patroni would take a starved machine for a dead one.
    Suite("engines", ("engines",), wrapper=IN_NAMESPACES),
)
SUITES = {suite.name: suite for suite in (*SIDE_BY_SIDE, *IN_TURN)}


@dataclass(frozen=True)
class Result:
    suite: Suite
    code: int
    seconds: float
    output: str

    @property
    def verdict(self) -> str:
        return {0: "passed", NO_TESTS_SELECTED: "empty"}.get(self.code, "FAILED")

    def summary(self) -> str:
        failures = [f"    {line}" for line in self.output.splitlines() if line.startswith(("FAILED ", "ERROR "))]
        where = [f"    exit code {self.code}, see {LOGS / self.suite.name}.log"] if self.verdict == "FAILED" else []
        return "\n".join([f"{self.verdict:<7}{self.suite.name:<18}{self.seconds:5.0f} s", *failures, *where])


def run(suite: Suite, arguments: list[str]) -> Result:
    log, started = LOGS / f"{suite.name}.log", time.monotonic()
    pytest = [sys.executable, "-m", "pytest", f"--suite={suite.name}", *arguments]
    print(f"Starting {suite.name}, with its output in {log}\n", end="", flush=True)
    with log.open("wb") as output:
        code = subprocess.call([*suite.wrapper, *pytest], stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    return Result(suite, code, time.monotonic() - started, log.read_text(errors="replace"))


def run_all(suites: tuple[Suite, ...], lanes: int, arguments: list[str]) -> list[Result]:
    pool, results = ThreadPoolExecutor(lanes), []
    try:
        for ended in as_completed([pool.submit(run, suite, arguments) for suite in suites]):
            results.append(result := ended.result())
            print(f"\n##### {result.suite.name}: {result.verdict}\n{result.output}\n", end="", flush=True)
    finally:
        # Ctrl-C reaches the running suites too. They are given the time to clean up, and no other starts.
        pool.shutdown(cancel_futures=True)
    return results


def main(arguments: list[str]) -> int:
    LOGS.mkdir(parents=True, exist_ok=True)
    lanes = int(os.environ.get("LANES") or (os.cpu_count() or 1) + 1)
    results = run_all(SIDE_BY_SIDE, lanes, arguments) + run_all(IN_TURN, 1, arguments)
    print("##### All suites", *(result.summary() for result in results), sep="\n")
    verdicts = {result.verdict for result in results}
    if verdicts == {"empty"}:
        print("No suite has a test that these arguments select.")
    return 0 if verdicts - {"empty"} == {"passed"} else 1


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
