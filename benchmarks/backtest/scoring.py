"""The observed prices, which only the fit and the scores may read."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.backtest.inputs import TIMEZONE
from scenarios import Scenario, read_series
from simulator.compare import compare_prices
from simulator.model import MarketModel

OBSERVED = "germany-2019-observed-first-half.csv"
HEADER = f"{'':44}   MAE  RMSE   bias  corr.  std (observed)  hours below 0 (observed)"


def read_observed(data: Path) -> pd.Series:
    """January to June."""
    return read_series(data / OBSERVED, "Day Ahead Auction").tz_convert(TIMEZONE).dropna()


def simulated(scenario: Scenario, days: int) -> pd.Series:
    """The prices of the first `days`, from a run that records nothing else."""
    model, prices = MarketModel(scenario, days=days), []
    while model.running:
        model.step()
        prices.append(model.tso.clearing.zone_prices[0])
    times = pd.date_range(scenario.start, periods=24 * days, freq="h", tz=TIMEZONE)
    return pd.Series(np.concatenate(prices), times)


def print_scores(label: str, prices: pd.Series, observed: pd.Series) -> None:
    """One row under `HEADER`."""
    row = (
        "{label:44} {mae:5.2f} {rmse:5.2f} {bias:+6.2f} {correlation:6.3f}"
        " {simulated_std:5.1f} ({observed_std:4.1f})"
        " {simulated_negative_hours:7.0f} ({observed_negative_hours:.0f})"
    )
    print(row.format(label=label, **compare_prices(prices, observed).scores), flush=True)
