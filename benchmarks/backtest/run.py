"""Simulate Germany in 2019 with the fitted parameters, and leave the result in a folder."""

import argparse
import sys
from pathlib import Path

if not __package__:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from benchmarks.backtest.germany import FITTED, ZONE, Parameters, scenario
from benchmarks.backtest.inputs import read_inputs
from benchmarks.backtest.scoring import HEADER, OBSERVED, print_scores, read_observed
from benchmarks.common import Stopwatch, shared_data
from markets.errors import InputError
from simulator import simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the result's folder")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    parser.add_argument("--days", type=int, help="only so many days from 1 January")
    parser.add_argument("--parameters", type=Path, default=FITTED, help="as fit.py writes them")
    parser.add_argument("--data", type=Path, help="in place of ../shared/data/assume")
    options = parser.parse_args()
    data = options.data or shared_data() / "assume"
    with Stopwatch() as watch:
        parameters = Parameters.read(options.parameters)
        results = simulate(
            scenario(read_inputs(data), parameters),
            days=options.days,
            out=options.out,
            overwrite=options.overwrite,
            progress=sys.stderr.isatty(),
        )
    print(f"written {options.out} in {watch.wall:.0f} s ({watch.cpu:.0f} s of CPU)")
    if (data / OBSERVED).exists():
        print(HEADER)
        print_scores("up to June, in-sample", results.prices[ZONE], read_observed(data))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"error: {error}")
