"""Every figure that the manual quotes: `python -m benchmarks [NAME ...]`.

The benchmarks run one after the other, each in a process of its own. They need an idle machine.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.common import run_parts

NAMES = (
    "simulator",
    "clearing",
    "auction",
    "unit_commitment",
    "price_taking",
    "price_maker",
    "price_maker_methods",
    "price_maker_strategy",
    "stochastic",
    "micro_grids",
    "feeders",
    "sweep",
    "backtest.validate",
)


def main() -> None:
    failed = []

    def run(name: str) -> None:
        print(f"\n== python -m benchmarks.{name}", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=Path(__file__).parents[1]).returncode:
            failed.append(name)

    run_parts(**{name: partial(run, name) for name in NAMES})
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
