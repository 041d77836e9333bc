"""Delivery: companies schedule their units for what they sold and what their contracts take."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.orders import Orders
from optim.result import Result
from optim.unit_commitment.accounting import running_costs, state_after, switching_costs
from optim.unit_commitment.fleet import Fleet, Schedule, State
from optim.unit_commitment.merit_order import dispatch
from optim.unit_commitment.parameters import Parameters
from optim.unit_commitment.unit import Unit

if TYPE_CHECKING:
    from agents.company import GenerationCompany

_WATT = 1e-6


class Delivery(NamedTuple):
    """One company's day, over the traded periods.

    Attributes:
        sold, delivered: Zone × period, MW; purchases count as negative sales, and what its
            micro-grids take as negative deliveries.
        imbalance: Delivered less sold. Less than a watt is rounding, and counts as none.
        cost: Unit × period.
        running_cost, switching_cost: The day's totals; the first includes the stores'.
        solve: How the schedule was found, where that took an optimiser.
    """

    schedule: Schedule
    sold: Floats
    delivered: Floats
    imbalance: Floats
    cost: Floats
    running_cost: float
    switching_cost: float
    solve: Result | None


class Batch:
    """Companies whose deliveries are computed in one pass. Each meets only its own sales.

    Arrays are so small that NumPy's time goes by the number of calls, not of units. So all
    companies that need only a merit order form one batch, in which each has zones of its own.
    """

    def __init__(self, companies: Sequence["GenerationCompany"]) -> None:
        self.companies = companies
        counts = [len(company.units.names) for company in companies]
        self._rows = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]
        self._owner = np.repeat(np.arange(len(counts)), counts)
        self._units = companies[0].units if len(companies) == 1 else _joined(companies)
        zones = [company.zone_rows for company in companies]
        self._cells = (np.repeat(range(len(zones)), list(map(len, zones))), np.concatenate(zones))

    def deliver(self) -> None:
        """Give each company its `delivery` and its state at midnight."""
        fleet = self._fleet()
        sold = np.array([company.sold for company in self.companies])
        delivered, storage_cost = np.zeros(sold.shape), np.zeros(len(sold))
        for index, company in enumerate(self.companies):
            if company.storage:
                hours = self._units.period_hours
                delivered[index], storage_cost[index] = company.storage.deliver(hours)
            if company.contracted is not None:
                delivered[index] -= company.contracted[:, : sold.shape[2]]
        owed = (sold - delivered)[self._cells]
        if self._units.flexible.all():
            schedule, solve = dispatch(fleet, owed), None
        else:
            schedule, solve = _commit(self.companies[0], owed)
        by_zone = np.zeros(owed.shape)
        np.add.at(by_zone, self._units.zone_index, schedule.output)
        delivered[self._cells] += by_zone
        imbalance = np.where(np.abs(delivered - sold) < _WATT, 0.0, delivered - sold)
        running, switching = running_costs(fleet, schedule), switching_costs(fleet, schedule)
        cost, state = running + switching, state_after(fleet, schedule)
        running_total = np.bincount(self._owner, running.sum(1), len(sold)) + storage_cost
        switching_total = np.bincount(self._owner, switching.sum(1), len(sold))
        for index, (company, rows) in enumerate(zip(self.companies, self._rows, strict=True)):
            company.state = State(state.hours[rows], state.output[rows])
            company.delivery = Delivery(
                Schedule(schedule.on[rows], schedule.output[rows]),
                sold[index],
                delivered[index],
                imbalance[index],
                cost[rows],
                running_cost=float(running_total[index]),
                switching_cost=float(switching_total[index]),
                solve=solve,
            )

    def _fleet(self) -> Fleet:
        fleets = [company.fleet for company in self.companies]
        if len(fleets) == 1:
            return fleets[0]
        columns = [
            (f.state.hours, f.state.output, f.available, f.required, f.extra_cost) for f in fleets
        ]
        hours, output, *series = map(np.concatenate, zip(*columns, strict=True))
        return Fleet(self._units, State(hours, output), *series)


def batches(companies: Sequence["GenerationCompany"]) -> list[Batch]:
    """`companies` in as few batches as can be."""
    groups: dict[int | str, list[GenerationCompany]] = {}
    for company in companies:
        key = company.units.segments if company.units.flexible.all() else company.name
        groups.setdefault(key, []).append(company)
    return [Batch(group) for group in groups.values()]


def parameters_of(units: Sequence[Unit], period_hours: float, segments: int) -> Parameters:
    """As `Parameters.of`, but a company that owns only stores may have no units."""
    if units:
        return Parameters.of(units, period_hours, segments)
    one = Parameters.of([Unit(name="-", zone="-", p_max=0, linear_cost=0)], period_hours, segments)
    rows: dict[str, Any] = {
        k: v[:0] for k, v in vars(one).items() if isinstance(v, tuple | np.ndarray)
    }
    return replace(one, **rows)


def _joined(companies: Sequence["GenerationCompany"]) -> Parameters:
    units = [
        unit.model_copy(update={"name": f"{index} {unit.name}", "zone": f"{index} {unit.zone}"})
        for index, company in enumerate(companies)
        for unit in company.units.units
    ]
    return parameters_of(units, companies[0].units.period_hours, companies[0].units.segments)


def _commit(company: "GenerationCompany", sold: Floats) -> tuple[Schedule, Result]:
    """Today's schedule for `sold` (the fleet's zones × period), with tomorrow in view."""
    # Numba takes long to load, and flexible fleets do not need it.
    from optim.unit_commitment.follow import follow

    fleet, bid, periods = company.fleet, company.offer, sold.shape[1]
    start = bid.plan or _as_accepted(fleet, company.traded, company.accepted, periods)
    result = follow(fleet, sold, company.observation.price_forecast[company.zone_rows], start=start)
    return Schedule(result.schedule.on[:, :periods], result.schedule.output[:, :periods]), result


def _as_accepted(fleet: Fleet, orders: Orders, accepted: Floats, periods: int) -> Schedule | None:
    """Each unit at the volume of the accepted orders that name it, feasible or not."""
    names = fleet.parameters.names
    named = (orders.unit_index >= 0) & orders.is_sell
    if not named.any():
        return None
    row = {name: index for index, name in enumerate(names)}
    rows = np.array([row[name] for name in orders.units])[orders.unit_index[named]]
    output = np.zeros((len(names), periods))
    np.add.at(output, (rows, orders.period[named] - 1), accepted[named])
    return Schedule(output > 0, output)
