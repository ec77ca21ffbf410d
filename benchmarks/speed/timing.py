"""Measuring time and memory."""

import runpy
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def command_cost(*arguments: Any) -> list[str]:
    """The seconds and the peak megabytes of a whole lizard-gym command."""
    # By its path, as importing it by name would load all of the harness first.
    command = [sys.executable, "-P", __file__, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    taken = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    return [f"{taken:.1f}", done.stdout.split()[-1]]


def peak_megabytes() -> str:
    # Linux only. getrusage would also count the parent that this process was forked from.
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((f"{int(line.split()[1]) / 1024:,.0f}" for line in lines if line.startswith("VmHWM")), "unknown")


if __name__ == "__main__":
    try:
        runpy.run_module("lizard_gym", run_name="__main__")
    finally:
        print(peak_megabytes())
