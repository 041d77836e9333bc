"""The measures of market power, from the evidence of a run and of its competitive twin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats
from simulator.studies.evidence import Evidence

_PIVOTAL = 1 - 1e-9


def zone_table(
    actual: Evidence,
    twin: Evidence,
    zones: Sequence[str],
    strategic: Bools,
    single: Bools,
    hours: float,
) -> pd.DataFrame:
    """A row for each zone. `strategic` marks the companies that bid otherwise in the twin, and
    `single` those that do not stand for many small ones."""
    weights = np.maximum(actual.bought, 0.0)
    weights[~weights.any(axis=1)] = 1.0
    price, competitive = _mean(actual.price, weights), _mean(twin.price, weights)
    energy = actual.output.sum(axis=2)
    shares = _ratio(energy, energy.sum(axis=0) + actual.standing_sold.sum(axis=1))
    least = np.fmin.reduce(actual.residual_supply, axis=0, initial=np.nan)
    columns = {
        "price": price,
        "competitive_price": competitive,
        "markup": price - competitive,
        "relative_markup": _ratio(price - competitive, competitive),
        "lerner": _ratio(price - competitive, price),
        "withheld": (twin.output - actual.output)[strategic].sum(axis=(0, 2)) * hours,
        "hhi": ((100 * shares[single]) ** 2).sum(axis=0),
        **_pivotality(least, hours),
        "transfer": ((actual.price - twin.price) * actual.bought).sum(axis=1) * hours,
        "consumer_loss": (twin.consumer_surplus - actual.consumer_surplus).sum(axis=1),
        "welfare_lost": (twin.welfare - actual.welfare).sum(axis=1),
    }
    return pd.DataFrame(columns, pd.Index(zones, name="zone"))


def company_table(
    actual: Evidence, twin: Evidence, companies: Sequence[str], zones: Sequence[str], hours: float
) -> pd.DataFrame:
    """A row for each company and each zone in which it has capacity or trades."""
    output, energy = actual.output, actual.output.sum(axis=2)
    margin = _mean(actual.margin, output)
    profit, competitive = actual.profit.sum(axis=2), twin.profit.sum(axis=2)
    columns = {
        "output": energy * hours,
        "share": _ratio(energy, energy.sum(axis=0) + actual.standing_sold.sum(axis=1)),
        "markup": margin,
        "lerner": _ratio(margin, _mean(actual.price, output)),
        "competitive_lerner": _ratio(
            _mean(twin.margin, twin.output), _mean(twin.price, twin.output)
        ),
        "withheld": (twin.output - output).sum(axis=2) * hours,
        "output_gap": actual.output_gap.sum(axis=2) * hours,
        **_pivotality(actual.residual_supply, hours),
        "transfer": ((actual.price - twin.price) * output).sum(axis=2) * hours,
        "profit": profit,
        "excess_profit": profit - competitive,
    }
    present = actual.capacity.any(axis=2) | (np.abs(profit) + np.abs(competitive) > 1e-6)
    index = pd.MultiIndex.from_product((companies, zones), names=("company", "zone"))
    return pd.DataFrame({k: v[present] for k, v in columns.items()}, index[present.ravel()])


def _pivotality(index: Floats, hours: float) -> dict[str, Floats]:
    return {
        "rsi": _mean(np.nan_to_num(index), 1.0 * ~np.isnan(index)),
        "lowest_rsi": np.fmin.reduce(index, axis=-1),
        "pivotal_hours": (index < _PIVOTAL).sum(axis=-1) * hours,
    }


def _mean(values: Floats, weights: Floats) -> Floats:
    return _ratio((values * weights).sum(axis=-1), weights.sum(axis=-1))


def _ratio(part: Floats, whole: Floats) -> Floats:
    """NaN where `whole` is not positive: a share of a negative price means nothing."""
    return np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0)
