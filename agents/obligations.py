"""Output that a unit owes for other reasons than the price, such as heat."""

from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from optim.unit_commitment.fleet import Fleet

_IRRESISTIBLE_PRICE = 1e7


def with_obligations(fleet: Fleet, owed: Floats) -> Fleet:
    """`fleet`, required to produce `owed` (unit × period, MW) as far as its limits allow."""
    units, state = fleet.parameters, fleet.state
    required = np.where(fleet.must_be_off, 0.0, np.minimum(owed, fleet.available))
    climb = state.output[:, None] + units.ramp_up[:, None] * np.arange(1, fleet.periods + 1)
    # A running unit can usually climb to the most that it owes, and stay there.
    steady = state.on & (np.maximum(required.max(1), units.p_min) <= fleet.available.min(1))
    easy = units.flexible | ~required.any(1) | (steady & ~(required > climb).any(1))
    if not easy.all():
        from optim.unit_commitment.dynamic import self_schedule

        most = self_schedule(fleet.select(np.flatnonzero(~easy)), _IRRESISTIBLE_PRICE).schedule
        assert most is not None
        required[~easy] = np.minimum(required[~easy], most.output)
    return replace(fleet, required=required)
