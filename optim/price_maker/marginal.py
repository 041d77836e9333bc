"""Bidding at marginal cost, BPUC^M (thesis 6.5 and C.2): the company chooses quantities only."""

import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from markets.arrays import Floats
from markets.orders import Orders
from optim.price_maker.company import CompanyModel, remaining
from optim.price_maker.exact import best_model, prove
from optim.price_maker.fast import fast
from optim.price_maker.outcome import Decision, Finding, better, undercut
from optim.price_maker.problem import Problem
from optim.price_maker.relaxation import without_idle_units
from optim.price_maker.start import start
from optim.program import Options
from optim.unit_commitment.fleet import Fleet, Schedule


def marginal(problem: Problem, options: Options) -> Finding:
    """The best offers if each unit's is priced at its `marginal_costs`."""
    began, problem = time.perf_counter(), without_idle_units(problem)
    free = fast(problem)
    known = _in_the_money(problem, free.decision.schedule, free.decision.sales)
    known = better(known, start(problem, _in_the_money).decision)
    company = best_model(problem)
    _refuse_dear_output(company)
    found = prove(company, Finding(known, free.bound), remaining(options, began))
    return replace(found, offers=_unit_offers(problem, found.decision))


def marginal_costs(fleet: Fleet) -> Floats:
    """Unit × period: π_j, the mean cost of a MWh between `p_min` and `p_max`."""
    units = fleet.parameters
    span, first = units.widths.sum(1), units.slopes[:, 0]
    rise = (units.widths * (units.slopes - first[:, None])).sum(1) / np.where(span > 0, span, 1)
    return (first + rise)[:, None] + fleet.extra_cost


def _refuse_dear_output(company: CompanyModel) -> None:
    """(6.14h), summed over the units: what sells below a cost must come from cheaper units."""
    problem, model = company.problem, company.model
    costs, model.in_the_money = marginal_costs(problem.fleet), pyo.ConstraintList()
    for (zone, period), outlets in company.market.outlets.items():
        units = np.flatnonzero(problem.unit_zone == zone).tolist()
        for cost in np.unique(costs[units, period]):
            if below := [outlet.sold for outlet in outlets if outlet.price < cost]:
                cheaper = (model.units.output[u, period] for u in units if costs[u, period] < cost)
                model.in_the_money.add(sum(below) <= sum(cheaper))


def _in_the_money(problem: Problem, schedule: Schedule, sales: Floats | None = None) -> Decision:
    """Sell no output of a unit whose cost is above the price."""
    sales = Decision.of(problem, schedule, sales).sales
    selling = marginal_costs(problem.fleet) <= problem.market.prices(sales)[problem.unit_zone]
    allowed = problem.by_zone(schedule.output * selling)
    return Decision.of(problem, schedule, np.minimum(sales, allowed))


def _unit_offers(problem: Problem, decision: Decision) -> Orders:
    """The sales, from the cheapest units; a cost that ties with the price gives way by a tick."""
    costs, left = marginal_costs(problem.fleet), decision.sales.copy()
    quantity, periods = np.zeros(costs.shape), np.arange(problem.periods)
    for units in np.argsort(costs, axis=0, kind="stable"):
        place = problem.unit_zone[units], periods
        output = np.round(decision.schedule.output[units, periods], 9)
        quantity[units, periods] = np.minimum(output, np.round(left[place], 9))
        left[place] -= quantity[units, periods]
    ceiling = undercut(problem, problem.market.prices(decision.sales))[problem.unit_zone]
    price = np.clip(costs, problem.price_floor, ceiling)
    period, unit = np.nonzero(quantity.T > 2e-6)
    columns = period + 1, problem.unit_zone[unit], np.ones(len(unit), bool)
    names = problem.zones, problem.fleet.parameters.names
    return Orders(*columns, price[unit, period], quantity[unit, period], unit, *names)
