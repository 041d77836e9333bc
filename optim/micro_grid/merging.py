"""The two ways in which devices add up without any loss."""

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints

_DIGITS = 11


def merge_elastic(
    keys: Floats, energy: Floats, power: Floats, period_hours: float
) -> tuple[Floats, Floats, Floats]:
    """Merge elastic loads that share a row of `keys`; returns new keys, energy and power.

    A load that needs between k and k + 1 periods at full power can do exactly what two loads can
    that need k and k + 1. Loads that need equally long add up, so a window of L periods is left
    with L loads at most.
    """
    needed = np.round(energy / np.where(power > 0, power, np.inf) / period_hours, _DIGITS)
    whole, rest = np.divmod(needed, 1)
    periods, parts = np.r_[whole, whole + 1], np.r_[power * (1 - rest), power * rest]
    kept = (periods > 0) & (parts > 0)
    rows = np.column_stack((np.vstack((keys, keys)), periods))[kept]
    first, group = _groups(rows)
    total = np.bincount(group, parts[kept], len(first)).astype(float)
    return rows[first, :-1], total * rows[first, -1] * period_hours, total


def merge_proportional(keys: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """Add up the rows of `amounts` that share their `keys` and differ only by a factor."""
    size = np.abs(amounts).max(axis=1, keepdims=True, initial=0.0)
    shares = np.round(amounts / np.where(size > 0, size, 1.0), _DIGITS)
    first, group = _groups(np.hstack((keys, shares)))
    totals = np.zeros((len(first), amounts.shape[1]))
    np.add.at(totals, group, amounts)
    return keys[first], totals


def _groups(rows: Floats) -> tuple[Ints, Ints]:
    """One row of each kind, and each row's kind. Hashing keeps the time linear in the rows."""
    group, kinds = np.zeros(len(rows), np.int64), 0
    for column in rows.T:
        codes, values = pd.factorize(column + 0.0, sort=True, use_na_sentinel=False)
        group, distinct = pd.factorize(group * len(values) + codes, sort=True)
        kinds = len(distinct)
    first = np.zeros(kinds, np.int64)
    first[group] = np.arange(len(rows))
    return first, group
