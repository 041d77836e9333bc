"""What the benchmarks share: the reference data, a stopwatch and a measured command."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self


def shared_data() -> Path:
    """The folder of reference data. Ends the benchmark, with the reason, where it is absent."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        print("skipped: the reference data is not in ../shared/data")
        sys.exit(0)
    return folder


class Stopwatch:
    """Measures a `with` block: `wall` and `cpu` seconds."""

    def __enter__(self) -> Self:
        self.wall, self.cpu = -time.perf_counter(), -time.process_time()
        return self

    def __exit__(self, *_: object) -> None:
        self.wall += time.perf_counter()
        self.cpu += time.process_time()


@dataclass(frozen=True)
class Usage:
    """What a process took."""

    wall: float
    cpu: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.wall:.1f} s ({self.cpu:.1f} s of CPU), {self.megabytes:.0f} MB"


# A process inherits its parent's peak memory, so a small one stands between us and the command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(code)
"""


def measure(*command: object, cwd: Path | None = None) -> Usage:
    """Run a command to its end, from start-up on."""
    words = list(map(str, command))
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *words], stdout=subprocess.PIPE, cwd=cwd
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed")
    wall, cpu, peak = map(float, done.stdout.split())
    return Usage(wall, cpu, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def gridbid(*arguments: object) -> Usage:
    """Run the command line in a process of its own."""
    return measure(sys.executable, "-m", "simulator", *arguments)


def run_parts(*parts: Callable[[], object], **named: Callable[[], object]) -> None:
    """Run the parts that the command line names, or else all."""
    known = {part.__name__: part for part in parts} | named
    known = {name.replace("_", "-"): part for name, part in known.items()}
    asked = [name.replace("_", "-") for name in sys.argv[1:]]
    if strangers := [name for name in asked if name not in known]:
        sys.exit(f"unknown part {strangers[0]}; choose from {', '.join(known)}")
    for name in asked or known:
        known[name]()
