"""A sweep on one process and on two: the same table, at least 1.7 times as fast.

Both are whole commands, start-up included. It needs two idle cores.

    python -m benchmarks.sweep [--days N] [--seeds N]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import gridbid

TARGET = 1.7


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=28)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    command = ("sweep", "four-countries", "--vary", "co2_price=10,40", "--days", arguments.days)
    with tempfile.TemporaryDirectory() as scratch:
        # So that neither side compiles.
        gridbid("run", "four-countries", "--days", 1, "--no-report", "--out", Path(scratch, "warm"))
        usage, tables = {}, set()
        for workers in (1, 2):
            out = Path(scratch, str(workers))
            options = ("--seeds", arguments.seeds, "--workers", workers, "--out", out)
            usage[workers] = gridbid(*command, *options)
            tables.add((out / "table.csv").read_bytes())
            print(f"--workers {workers}: {usage[workers]}")
    print(f"tables: {'identical' if len(tables) == 1 else 'DIFFERENT'}")
    print(f"speed-up: {usage[1].wall / usage[2].wall:.2f} (target {TARGET})")


if __name__ == "__main__":
    main()
