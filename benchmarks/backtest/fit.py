"""Fit the back-test's parameters to the observed prices of January to June, or of some months."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

if not __package__:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from benchmarks.backtest.germany import Parameters
from benchmarks.backtest.inputs import Inputs, read_inputs
from benchmarks.backtest.scoring import read_observed
from benchmarks.backtest.surrogate import Surrogate
from benchmarks.common import shared_data
from markets.arrays import Floats

MONTHS = range(1, 7)
_SQUARED_UP_TO = 4.0
"""€/MWh: larger errors count by their size, not by its square."""
_SPREAD_WEIGHT = 0.7
"""On the error in the standard deviation, which a fit to hourly errors alone leaves too low."""
_PULL = 1.5
"""Towards the middle of each range. It settles what the months at hand say little about."""


def fit(inputs: Inputs, observed: pd.Series, **held: float) -> Parameters:
    """The parameters with which the surrogate best meets `observed`; those in `held` are given."""
    hours = inputs.hourly.index.get_indexer(observed.index)
    surrogate, target = Surrogate(inputs, hours.max() // 24 + 1), observed.to_numpy()
    ranges = {f.name: f.metadata["bounds"] for f in fields(Parameters) if f.name not in held}
    least, most = np.array(list(ranges.values())).T

    # Each range is mapped to 1..2, because SciPy's difference steps are relative.
    def values(point: Floats) -> dict[str, float]:
        return dict(zip(ranges, (least + (point - 1) * (most - least)).tolist(), strict=True))

    def misfit(point: Floats) -> Floats:
        prices = surrogate.prices(Parameters(**values(point), **held))[hours]
        error = prices - target
        error *= np.sqrt(2 / (1 + np.hypot(1, error / _SQUARED_UP_TO)) / len(error))
        return np.r_[error, _SPREAD_WEIGHT * (prices.std() - target.std()), _PULL * (point - 1.5)]

    middle = np.full(len(ranges), 1.5)
    best = least_squares(misfit, middle, bounds=(1, 2), diff_step=3e-3, ftol=5e-4, max_nfev=25).x
    return Parameters(**{key: float(f"{value:.3g}") for key, value in values(best).items()}, **held)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--months", type=int, nargs="+", choices=MONTHS, default=MONTHS)
    parser.add_argument("--data", type=Path, help="in place of ../shared/data/assume")
    options = parser.parse_args()
    data = options.data or shared_data() / "assume"
    observed = read_observed(data)
    print(fit(read_inputs(data), observed[observed.index.month.isin(options.months)]).to_json())


if __name__ == "__main__":
    main()
