"""How much each past day tells about a day to come."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from agents.record import MarketDay
from markets.arrays import Floats


def day_weights(
    history: Sequence[MarketDay], date: dt.date, half_life: float = 7.0, other_kind: float = 0.3
) -> Floats:
    """Weights that sum to one, oldest day first.

    They halve every `half_life` days. A weekday counts for a weekend, and the reverse, with the
    factor `other_kind`.
    """
    age = np.arange(len(history))[::-1]
    same_kind = [(past.date.weekday() < 5) == (date.weekday() < 5) for past in history]
    weights = 0.5 ** (age / half_life) * np.where(same_kind, 1.0, other_kind)
    return weights / weights.sum()
