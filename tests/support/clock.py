"""Runs a program at another time of day, through the library in clock.c."""

import atexit
import functools
import shutil
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

from support.tools import shared_library

PRELOAD = "DYLD_INSERT_LIBRARIES" if sys.platform == "darwin" else "LD_PRELOAD"


def environment(offset: timedelta) -> dict[str, str]:
    return {PRELOAD: str(_library()), "CLOCK_OFFSET": str(round(offset.total_seconds()))} if offset else {}


@functools.cache
def _library() -> Path:
    directory = Path(tempfile.mkdtemp(prefix="stowage-clock-"))
    atexit.register(shutil.rmtree, directory)
    return shared_library(Path(__file__).with_suffix(".c"), directory)
