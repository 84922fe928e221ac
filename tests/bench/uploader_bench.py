"""Measures the uploader beside its peers, and prints the tables of docs/performance.md: `make bench`."""

import argparse
from functools import partial
from pathlib import Path

from bench import (
    backup,
    chart,
    comparison,
    footprint,
    identities,
    overload,
    proportion,
    rules,
    scale_out,
    stock_client,
    strangers,
    sweep,
    throughput,
)
from bench.load import WORKLOADS
from bench.servers import CONTENDERS, stowage

PARTS = (
    "throughput",
    "sweep",
    "client",
    "volumes",
    "faults",
    "memory",
    "overload",
    "growth",
    "proportion",
    "backup",
    "policy",
    "lifecycle",
    "identities",
    "tus",
    "types",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--servers", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    parser.add_argument("--runs", type=int, default=3, help="each figure is the median of this many")
    parser.add_argument("--seconds", type=int, default=5, help="the length of a throughput run")
    parser.add_argument("--chart", type=Path, help="where to write the throughput chart, as SVG")
    parser.add_argument("--against", type=Path, metavar="UPLOADER", help="only compare with this other release build")
    options = parser.parse_args()

    if options.against:
        if options.runs < 30:
            parser.error("--against needs at least --runs 30; --seconds 1 keeps them short")
        other, title = partial(stowage, program=options.against), "Rate against the other build"
        print(comparison.table(stowage, other, title, options.workloads, options.runs, options.seconds))
        return
    if "throughput" in options.parts:
        medians = throughput.measure(options.workloads, options.servers, options.runs, options.seconds)
        print(f"\n{throughput.tables(medians)}", flush=True)
        if options.chart:
            options.chart.write_text(chart.draw(medians))
    if "sweep" in options.parts:
        print(f"\n{sweep.table(options.runs)}", flush=True)
    if "client" in options.parts:
        print(f"\n{stock_client.table(options.runs)}", flush=True)
    if "volumes" in options.parts:
        print(f"\n{scale_out.rates(options.runs, options.seconds)}", flush=True)
    if "faults" in options.parts:
        print(f"\n{scale_out.resuming(options.runs)}", flush=True)
    if "memory" in options.parts:
        print(f"\n{footprint.memory(options.runs)}", flush=True)
    if "overload" in options.parts:
        print(f"\n{overload.table(options.seconds)}", flush=True)
    if "growth" in options.parts:
        print(f"\n{footprint.growth(options.runs)}", flush=True)
    if "proportion" in options.parts:
        print(f"\n{proportion.table(options.runs)}", flush=True)
    if "backup" in options.parts:
        print(f"\n{backup.tables(options.runs, options.seconds)}", flush=True)
    if "policy" in options.parts:
        print(f"\n{rules.policy_table()}", flush=True)
    if "lifecycle" in options.parts:
        print(f"\n{rules.lifecycle_table(options.runs, options.seconds)}", flush=True)
    if "identities" in options.parts:
        print(f"\n{identities.table()}", flush=True)
    if "tus" in options.parts:
        print(f"\n{strangers.tus_tables()}", flush=True)
    if "types" in options.parts:
        print(f"\n{strangers.type_table()}", flush=True)


if __name__ == "__main__":
    main()
