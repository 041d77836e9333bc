"""A price-taker's supply curves: from which price it wants to produce each MW in each period."""

import time
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError
from optim.result import Result, Status
from optim.unit_commitment.dynamic import self_schedule, spread
from optim.unit_commitment.dynamic_sweep import ALLOWED, FORCED, sweep
from optim.unit_commitment.dynamic_tables import tabulate
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.parameters import Parameters
from optim.unit_commitment.unit import Unit

__all__ = ["Supply", "supply_curves"]

_RAMP_STEPS = 6
"""The most equal steps into which a slow unit's range is cut."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Supply(Result):
    """Steps of output, the lowest first. The first is what a unit cannot avoid, at a price of −∞.

    The objective is the plan's profit at the forecast, over the horizon.

    Attributes:
        price, quantity: Unit × step × period: per MWh, and MW.
        plan: The most profitable schedule at the forecast.
    """

    price: Floats
    quantity: Floats
    plan: Schedule


def supply_curves(
    fleet: Fleet, forecast: ArrayLike, periods: int, *, span: float, firmness: float = 0.0
) -> Supply:
    """Supply in the first `periods`, if prices may miss `forecast` by up to `span` either way.

    A step is priced at its marginal cost, but no lower than where the unit's best schedule first
    has room for it, and no higher than where that schedule cannot do without it. If all prices
    miss by the same amount, the steps below them make up the best schedule at those prices.

    Args:
        firmness: Prices also miss in single periods, for which a unit should not switch. So those
            two prices move away from the forecast by this share of their distance: up to at most
            the price that pays for the shortest run, down to where the shortest stop pays.

    Raises:
        InputError: If a unit has no feasible schedule at all; see `reach.tripped`.
    """
    if not (0 < periods <= fleet.periods and 0 < span < np.inf and firmness >= 0):
        raise InputError(
            f"supply curves need 1 to {fleet.periods} periods, a positive span and a firmness of "
            f"0 or more, not {periods}, {span} and {firmness}"
        )
    _compile()
    return _supply_curves(fleet, forecast, periods, float(span), firmness)


def _supply_curves(
    fleet: Fleet, forecast: ArrayLike, periods: int, span: float, firmness: float
) -> Supply:
    began, steps = time.perf_counter(), _steps(fleet.parameters)
    forecast = spread("forecast", forecast, fleet.available.shape, "unit × period")
    found = sweep(tabulate(fleet), forecast, span, steps.middles, periods)
    if found is None:
        raise InputError(self_schedule(fleet, 0.0).message)
    highest, _, lowest = found.output[:, :, None, :periods]
    quantity = np.maximum(np.minimum(steps.ends, highest), lowest)
    quantity[:, 1:] -= quantity[:, :-1].copy()
    quantity[quantity < 1e-9] = 0.0

    expected, extra = forecast[:, None, :periods], fleet.extra_cost[:, None, :periods]
    entry = expected + found.shifts
    firm = expected + (1 + firmness) * found.shifts
    firm = np.minimum(firm, np.maximum(entry, steps.run_price + extra))
    firm = np.maximum(firm, np.minimum(entry, steps.stop_price + extra))
    price = np.maximum(firm[ALLOWED], np.minimum(steps.slopes + extra, firm[FORCED]))
    price[:, 0] = -np.inf
    return Supply(
        status=Status.FEASIBLE,
        objective=float(found.profits.sum()) * fleet.parameters.period_hours,
        bound=None,
        seconds=time.perf_counter() - began,
        price=np.maximum.accumulate(price, axis=1),
        quantity=quantity,
        plan=Schedule(found.on[1], found.output[1]),
    )


@dataclass(frozen=True)
class _Steps:
    """The cuts in each unit's output. The first step is empty. Prices leave out `extra_cost`.

    Attributes:
        middles: Unit × step, MW.
        ends, slopes: Unit × step × 1: MW, and cost per MWh.
        run_price: Unit × 1 × 1: the price that pays for a cold start within the shortest run.
        stop_price: Likewise the price below which the shortest stop pays for the next start.
    """

    middles: Floats
    ends: Floats
    slopes: Floats
    run_price: Floats
    stop_price: Floats


@lru_cache(maxsize=1024)
def _steps(units: Parameters) -> _Steps:
    edges = np.column_stack((units.p_min, units.widths)).cumsum(axis=1)
    rows = [_cuts(units, row, edges[row]) for row in range(len(edges))]
    width = max(map(len, rows))
    ends = np.array([np.pad(cuts, (0, width - len(cuts)), mode="edge") for cuts in rows])
    middles = (ends + np.column_stack((ends[:, 0], ends[:, :-1]))) / 2
    segment = (middles[:, :, None] > edges[:, None, 1:-1]).sum(axis=2)
    slopes = np.take_along_axis(units.slopes, segment, axis=1)
    run, stop = np.array([_switch_prices(units, row) for row in range(len(edges))]).T
    return _Steps(
        middles, ends[:, :, None], slopes[:, :, None], run[:, None, None], stop[:, None, None]
    )


def _cuts(units: Parameters, row: int, edges: Floats) -> Floats:
    """The outputs at which a unit's cost changes, or a ramp may hold it."""
    least, most = units.p_min[row], units.p_max[row]
    ramp = min(units.ramp_up[row], units.ramp_down[row])
    count = min(int(np.ceil((most - least) / ramp - 1e-9)), _RAMP_STEPS) if ramp else 1
    switches = units.startup_ramp[row], units.shutdown_ramp[row]
    cuts = np.sort(np.r_[edges[:-1], switches, np.linspace(least, most, count + 1)].clip(max=most))
    distinct = np.append(np.diff(cuts) > 1e-6, True) & (cuts > 0)
    return np.r_[0.0, cuts[distinct]]


def _switch_prices(units: Parameters, row: int) -> tuple[float, float]:
    """`_Steps.run_price` and `_Steps.stop_price` of one unit."""
    since = np.arange(units.min_up[row])
    rising = units.startup_ramp[row] + units.ramp_up[row] * since
    falling = units.shutdown_ramp[row] + units.ramp_down[row] * since[::-1]
    output = np.minimum(np.minimum(rising, falling), units.p_max[row])
    hourly = np.interp(output, *units.units[row].cost_curve(units.segments))
    cycle = (units.start_costs[row] + units.shutdown_cost[row]) / units.period_hours
    run = (hourly.sum() + cycle[-1]) / output.sum() if output.any() else np.inf
    restart = cycle[np.searchsorted(units.start_lags[row], units.min_down[row], "right") - 1]
    least = units.p_min[row]
    stop = (units.base_cost[row] - restart / units.min_down[row]) / least if least else -np.inf
    return run, stop


@cache
def _compile() -> None:
    """Compile or load the kernel before any clock starts."""
    fleet = Fleet.of([Unit(name="unit", zone="zone", p_max=1, linear_cost=0)], 1)
    _supply_curves(fleet, 0.0, 1, 1.0, 0.0)
