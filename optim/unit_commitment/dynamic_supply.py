"""A price-taker's supply curves: from which price it wants to produce each MW in each period."""

import time
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError
from markets.limits import PRICE_CAP, PRICE_FLOOR
from optim.result import Result, Status
from optim.unit_commitment.dynamic import self_schedule, spread
from optim.unit_commitment.dynamic_sweep import ALLOWED, FORCED, sweep
from optim.unit_commitment.dynamic_tables import tabulate
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.parameters import Parameters
from optim.unit_commitment.unit import Unit

_RAMP_STEPS = 6
"""The most equal steps into which a slow unit's range is cut."""
_LONGEST_RUN = 10_000
"""Periods: a `min_up` that stands for "forever" must not fill the memory."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Supply(Result):
    """Steps of output, the lowest first. The first is what a unit cannot avoid, at the floor.

    The objective is the plan's profit at the forecast, over the horizon.

    Attributes:
        price, quantity: Unit × step × period: per MWh, and MW.
        plan: The most profitable schedule at the forecast.
    """

    price: Floats
    quantity: Floats
    plan: Schedule


def supply_curves(
    fleet: Fleet,
    forecast: ArrayLike,
    periods: int,
    *,
    price_floor: float = PRICE_FLOOR,
    price_cap: float = PRICE_CAP,
    firmness: float = 0.0,
) -> Supply:
    """Supply in the first `periods`, given a `forecast` that broadcasts to unit × period.

    A step is priced at its marginal cost, but no lower than where the unit's best schedule first
    has room for it, and no higher than where that schedule cannot do without it. If all prices
    miss by the same amount, the steps below them make up the best schedule at those prices.
    Output whose marginal cost is above the cap stays out, unless it is unavoidable.

    Args:
        firmness: Above 0, allow for prices that miss in single periods; see `_lean`.

    Raises:
        InputError: If a unit has no feasible schedule at all; see `reach.tripped`.
    """
    if not 0 < periods <= fleet.periods:
        raise InputError(f"periods must be between 1 and {fleet.periods}, not {periods}")
    if not 0 < price_cap - price_floor < np.inf:
        raise InputError(f"price_floor {price_floor} must be a finite way below {price_cap}")
    if not 0 <= firmness < np.inf:
        raise InputError(f"firmness must be 0 or more, not {firmness}")
    _compile()
    return _supply_curves(fleet, forecast, periods, price_floor, price_cap, firmness)


def _supply_curves(
    fleet: Fleet, forecast: ArrayLike, periods: int, floor: float, cap: float, firmness: float
) -> Supply:
    began, steps = time.perf_counter(), _steps(fleet.parameters)
    forecast = spread("forecast", forecast, fleet.available.shape, "unit × period")
    found = sweep(tabulate(fleet), forecast, float(cap - floor), steps.middles, periods)
    if found is None:
        raise InputError(self_schedule(fleet, 0.0).message)
    extra = fleet.extra_cost[:, None, :periods]
    cost, entry = steps.slopes + extra, found.shifts + forecast[:, None, :periods]
    highest, _, lowest = found.output[:, :, None, :periods]
    quantity = np.maximum(np.minimum(steps.ends, highest), lowest)
    quantity[:, 1:] -= quantity[:, :-1].copy()
    quantity[:, 1:][cost[:, 1:] > cap] = 0.0
    quantity[quantity < 1e-9] = 0.0

    if firmness:
        entry = _lean(entry - extra, firmness * found.shifts, steps) + extra
    price = np.maximum(entry[ALLOWED], np.minimum(cost, entry[FORCED]))
    # Where the unavoidable output ends inside a step, the rest of that step is still a choice.
    price = np.where((price == -np.inf) & (quantity > 0), cost, price)
    price[:, 0] = floor
    np.maximum.accumulate(price, axis=1, out=price)
    return Supply(
        status=Status.FEASIBLE,
        objective=float(found.profits.sum()) * fleet.parameters.period_hours,
        bound=None,
        seconds=time.perf_counter() - began,
        price=np.minimum(price, cap),
        quantity=quantity,
        plan=Schedule(found.on[1], found.output[1]),
    )


def _lean(entry: Floats, further: Floats, steps: "_Steps") -> Floats:
    """Move entry prices `further` from the forecast, so that one odd period switches no unit.

    A step outside the plan rises at most to the price that pays for the shortest run; one in the
    plan falls at most to where the shortest stop pays. Neither copies an extreme forecast, which
    would then come true through everyone's offers.
    """
    moved = entry + further
    planned = np.maximum(moved, np.minimum(entry, steps.stop_price))
    unplanned = np.minimum(moved, np.maximum(entry, steps.run_price))
    return np.where(
        further > 0, np.maximum(unplanned, steps.stop_price), np.minimum(planned, steps.hour_price)
    )


@dataclass(frozen=True)
class _Steps:
    """The cuts in each unit's output. The first step is empty. Prices leave out `extra_cost`.

    Attributes:
        middles: Unit × step, MW.
        ends, slopes: Unit × step × 1: MW, and cost per MWh.
        run_price: Unit × 1 × 1: the price that pays for a cold start within the shortest run.
        hour_price: Likewise if that run had to pay for it within one hour.
        stop_price: Likewise the price below which the shortest stop pays for the next start.
    """

    middles: Floats
    ends: Floats
    slopes: Floats
    run_price: Floats
    hour_price: Floats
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
    prices = np.array([_switch_prices(units, row) for row in range(len(edges))]).T
    return _Steps(middles, ends[:, :, None], slopes[:, :, None], *prices[:, :, None, None])


def _cuts(units: Parameters, row: int, edges: Floats) -> Floats:
    """The outputs at which a unit's cost changes, or a ramp may hold it."""
    least, most = units.p_min[row], units.p_max[row]
    ramp = min(units.ramp_up[row], units.ramp_down[row])
    count = min(int(np.ceil((most - least) / ramp - 1e-9)), _RAMP_STEPS) if ramp else 1
    switches = units.startup_ramp[row], units.shutdown_ramp[row]
    cuts = np.sort(np.r_[edges[:-1], switches, np.linspace(least, most, count + 1)].clip(max=most))
    distinct = np.append(np.diff(cuts) > 1e-6, True) & (cuts > 0)
    return np.r_[0.0, cuts[distinct]]


def _switch_prices(units: Parameters, row: int) -> tuple[float, float, float]:
    """The run, hour and stop prices of one unit."""
    since = np.arange(min(units.min_up[row], _LONGEST_RUN))
    rising = units.startup_ramp[row] + units.ramp_up[row] * since
    falling = units.shutdown_ramp[row] + units.ramp_down[row] * since[::-1]
    output = np.minimum(np.minimum(rising, falling), units.p_max[row])
    knots, costs = units.units[row].cost_curve(units.segments)
    hourly = np.interp(output, knots, costs)
    cycle = (units.start_costs[row] + units.shutdown_cost[row]) / units.period_hours
    energy, hours = max(output.sum(), 1e-9), max(len(output) * units.period_hours, 1.0)
    run, hour = (hourly.sum() + cycle[-1] * np.array([1.0, hours])) / energy
    restart = cycle[np.searchsorted(units.start_lags[row], units.min_down[row], "right") - 1]
    stop = ((costs - restart / units.min_down[row]) / np.maximum(knots, 1e-9)).min()
    return run, hour, stop


@cache
def _compile() -> None:
    """Compile or load the kernel before any clock starts."""
    fleet = Fleet.of([Unit(name="unit", zone="zone", p_max=1, linear_cost=0)], 1)
    _supply_curves(fleet, 0.0, 1, 0.0, 1.0, 0.0)
