"""A scratch database, timed commands, and Markdown tables."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import qstat_db

QSTAT = [sys.executable, "-m", "qstat_db"]
DANISH = ("--people", 6594, "--years", 33, "--cluster", 70)

# A child's peak memory starts at its parent's, so commands are started from a process that holds nothing.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - start, usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    client_mb: float
    server_mb: float
    output: Any

    @property
    def memory(self) -> str:
        return f"{self.client_mb:,.0f} + {self.server_mb:,.0f}"


@contextmanager
def scratch() -> Iterator[Path]:
    """An embedded database of its own, with the default settings."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["QSTAT_HOME"] = folder
        os.environ.pop("QSTAT_DB", None)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        database = qstat_db.connect()
        database.upgrade()
        try:
            yield Path(folder)
        finally:
            database.stop()


def _server_mb() -> float:
    """The proportional set size of the server's processes, which counts shared memory once. Linux only."""
    total = 0
    with suppress(OSError):
        leader = (Path(os.environ["QSTAT_HOME"]) / "postgres/data/postmaster.pid").read_text().split()[0]
        for pid in [leader, *Path(f"/proc/{leader}/task/{leader}/children").read_text().split()]:
            with suppress(OSError, IndexError):
                total += int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return total / 1024


def timed(*arguments: object, codes: Sequence[int] = (0,)) -> Timing:
    """Run a whole command, from the start of Python to its exit."""
    over, server = threading.Event(), [0.0]

    def watch() -> None:
        while not over.wait(0.5):
            server.append(_server_mb())

    threading.Thread(target=watch, daemon=True).start()
    command = [sys.executable, "-S", "-c", _LAUNCHER, *QSTAT, *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    over.set()
    if done.returncode not in codes:
        raise RuntimeError(done.stderr)
    seconds, kilobytes = map(float, done.stderr.split()[-2:])
    return Timing(seconds, kilobytes / 1024, max(server), json.loads(done.stdout))


def median(timings: Iterable[Timing]) -> Timing:
    ordered = sorted(timings, key=lambda timing: timing.seconds)
    return ordered[len(ordered) // 2]


def repeated(*arguments: object, times: int = 3) -> Timing:
    return median(timed(*arguments) for _ in range(times))


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    for row in chain([header, ["---"] * len(header)], rows):
        print(
            "| " + " | ".join(f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )
    print(flush=True)


def main(sections: Mapping[str, Callable[[Path], None]]) -> None:
    """Run the sections named on the command line, or all."""
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"There is no section {unknown.pop()}. Choose from {', '.join(sections)}.")
    for name in sys.argv[1:] or sections:
        print(f"## {name}\n", flush=True)
        with scratch() as folder:
            sections[name](folder)
