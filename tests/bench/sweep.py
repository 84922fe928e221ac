"""Uploads of every size, beside their bound: nginx's rate or nine tenths of the disk's, whichever is lower."""

import mmap
import os
import statistics
import time

from bench import load
from bench.load import KIB, MIB, Workload
from bench.servers import CONTENDERS, new_directory

SIZES_IN_KIB = (1, 4, 8, 16, 32, 48, 64, 128, 256, 512, 1024, 4096, 16384)
CONNECTIONS = 32
SECONDS = 2


def table(runs: int) -> str:
    lines = ["| Size | Stowage | In bytes | nginx | The disk | Against the bound |", "|--:|--:|--:|--:|--:|--:|"]
    for size in (kib * KIB for kib in SIZES_IN_KIB):
        turns = [(_rate("Stowage", size), _rate("nginx", size), _disk_rate()) for _ in range(runs)]
        ours, nginx, disk = (statistics.median(rates) for rates in zip(*turns, strict=True))
        name = f"{size // KIB} KiB" if size < MIB else f"{size // MIB} MiB"
        cells = [
            name,
            f"{ours:,.0f}/s",
            f"{ours * size / MIB:,.0f} MiB/s",
            f"{nginx:,.0f}/s",
            f"{disk / MIB:,.0f} MiB/s",
        ]
        lines.append(f"| {' | '.join(cells)} | {ours / min(nginx, 0.9 * disk / size):.2f} |")
        print(lines[-1], flush=True)
    return "\n".join(lines)


def _rate(server: str, size: int) -> float:
    with CONTENDERS[server]() as signers:
        return load.measure(signers, Workload("PUT", size, CONNECTIONS), SECONDS).per_second


def _disk_rate() -> float:
    """Bytes a second, for one file that is written past the cache in large pieces, and synced once."""
    pieces = 64
    with new_directory() as directory, mmap.mmap(-1, 8 * MIB) as piece:
        piece.write(os.urandom(len(piece)))
        os.sync()
        with open(os.open(directory / "file", os.O_WRONLY | os.O_CREAT | os.O_DIRECT), "wb", buffering=0) as file:
            started = time.monotonic()
            written = sum(file.write(piece) for _ in range(pieces))
            os.fdatasync(file)
            return written / (time.monotonic() - started)
