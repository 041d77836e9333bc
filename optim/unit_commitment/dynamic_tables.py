"""A fleet in the form that the compiled kernels read."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats, Ints
from optim.unit_commitment.fleet import Fleet
from optim.unit_commitment.parameters import Parameters

P_MIN, RAMP_UP, RAMP_DOWN, STARTUP_RAMP, SHUTDOWN_RAMP, BASE_COST, SHUTDOWN_COST = range(7)
MIN_UP, MIN_DOWN = range(2)


class Tables(NamedTuple):
    """`Fleet` and `Parameters` as contiguous arrays, so that each kernel compiles once.

    Starts and stops cost their price over `period_hours`: the kernels count money per hour.

    Attributes:
        limits: Unit × `P_MIN` … `SHUTDOWN_COST`.
        times: Unit × `MIN_UP`, `MIN_DOWN`.
        edges: Unit × (segment + 1): the outputs at which the cost segments begin and end.
        lowest, highest: Unit × period: the range of output while on.
    """

    limits: Floats
    times: Ints
    edges: Floats
    slopes: Floats
    start_lags: Ints
    start_costs: Floats
    was_on: Bools
    was_for: Ints
    was_at: Floats
    lowest: Floats
    highest: Floats
    extra_cost: Floats
    must_be_on: Bools
    must_be_off: Bools


def tabulate(fleet: Fleet) -> Tables:
    """The tables of `fleet`."""
    limits, times, edges, slopes, start_lags, start_costs = _constants(fleet.parameters)
    return Tables(
        limits,
        times,
        edges,
        slopes,
        start_lags,
        start_costs,
        fleet.state.on,
        fleet.periods_in_state,
        plain(fleet.state.output),
        plain(np.maximum(fleet.required, fleet.parameters.p_min[:, None])),
        plain(fleet.available),
        plain(fleet.extra_cost),
        np.ascontiguousarray(fleet.must_be_on),
        np.ascontiguousarray(fleet.must_be_off),
    )


def plain(values: Floats) -> Floats:
    """A writable copy in row order: Numba would compile again for any other kind of array."""
    return np.array(values, dtype=float, order="C")


@lru_cache(maxsize=1024)
def _constants(units: Parameters) -> tuple[Floats, Ints, Floats, Floats, Ints, Floats]:
    ramps = (units.ramp_up, units.ramp_down, units.startup_ramp, units.shutdown_ramp)
    stop = units.shutdown_cost / units.period_hours
    edges = np.column_stack((units.p_min, units.widths)).cumsum(axis=1)
    # Rounding in the sum must not leave a sliver below p_max that no segment covers.
    edges[:, -1] = np.inf
    return (
        plain(np.column_stack((units.p_min, *ramps, units.base_cost, stop))),
        np.ascontiguousarray(np.column_stack((units.min_up, units.min_down))),
        plain(edges),
        plain(units.slopes),
        np.ascontiguousarray(units.start_lags),
        plain(units.start_costs / units.period_hours),
    )
