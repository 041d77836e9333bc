"""The retail market: contract rounds, and the position that its customers give each supplier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from agents import menus
from agents.company import GenerationCompany
from agents.conditions import Conditions
from agents.micro_grid import MicroGridAgent
from agents.record import MarketDay
from agents.retail_rules import RetailRules
from markets.arrays import Floats
from markets.calendar import MINUTES_A_DAY
from markets.settlement import Ledger
from optim.contracts import Customer, Problem, Spot, solve
from optim.micro_grid import Contract, Tariff, Timeline
from optim.result import Result

_Offers = dict[str, list[Tariff]]


@dataclass(eq=False)
class Retail:
    """Holds no state between days; the micro-grids do.

    Attributes:
        micro_grids: All of them, those that join later included.
        active: Those in the market on the latest day.
        solves: The suppliers' problems of that day.
    """

    rules: RetailRules
    micro_grids: Mapping[str, MicroGridAgent]
    period_minutes: int
    active: list[MicroGridAgent] = field(default_factory=list)
    solves: list[tuple[str, Result]] = field(default_factory=list)

    def hold_round(
        self,
        day: int,
        conditions: Conditions,
        companies: Mapping[str, GenerationCompany],
        history: Sequence[MarketDay],
    ) -> None:
        """Suppliers propose and micro-grids choose: all on a round's day, and newcomers at once."""
        self.active, self.solves = [self.micro_grids[name] for name in conditions.weather], []
        for grid in self.active:
            grid.quotes, grid.switched = [], False
        due = [g for g in self.active if g.tariff is None or day % self.rules.every_days == 0]
        if not due:
            return
        date, minutes = conditions.day.date, self.period_minutes
        periods = min(self.rules.every_days, 7) * MINUTES_A_DAY // minutes
        week = Timeline.of(periods, period_minutes=minutes, weekday=date.weekday())
        prices = menus.expected_prices(history, date, week)
        costs = {
            name: menus.own_cost(
                companies[name].units, conditions.available[name], conditions.fuel_cost[name]
            )
            for name in self.rules.suppliers or companies
            if name in companies
        }
        for zone in sorted({grid.zone_row for grid in due}):
            here = [grid for grid in due if grid.zone_row == zone]
            self._round_in_zone(here, conditions, week, prices[zone], costs)

    def plan(self, conditions: Conditions) -> Conditions:
        """Let the micro-grids plan; returns `conditions` with each supplier's position."""
        contracted: dict[str, Floats] = {}
        for grid in self.active:
            grid.make_plan(conditions)
            position = contracted.setdefault(str(grid.supplier), np.zeros(conditions.demand.shape))
            position[grid.zone_row] += grid.flows.net_load
        # To the watt, or a micro-grid that supplies itself would leave orders of mere rounding.
        return replace(conditions, contracted={k: v.round(6) for k, v in contracted.items()})

    def settle(self, ledger: Ledger) -> None:
        """Book the day's bills."""
        for grid in self.active:
            ledger.pay(grid.name, str(grid.supplier), "bill", grid.bill)

    def _round_in_zone(
        self,
        grids: list[MicroGridAgent],
        conditions: Conditions,
        week: Timeline,
        prices: Floats,
        costs: dict[str, float | None],
    ) -> None:
        rules, ratios = self.rules, menus.price_ratios(prices, week)
        outlooks = [
            Customer(g.name, g.outlook(conditions, week, rules.weather_spread)) for g in grids
        ]
        tariffs = {
            name: menus.menu(rules, prices.mean(), ratios, cost, name == rules.default_supplier)
            for name, cost in costs.items()
        }
        level = max(float(prices.mean()), menus.LEAST_LEVEL)
        default = {str(rules.default_supplier): tariffs[str(rules.default_supplier)][-1:]}
        known = [self._last_offers(grid, level, default, week) for grid in grids]
        offers = {
            name: self._propose(name, menu, outlooks, known, week, prices)
            for name, menu in tariffs.items()
        }
        for grid, outlook in zip(grids, outlooks, strict=True):
            grid.choose({name: made[grid.name] for name, made in offers.items()}, outlook, week)
            grid.price_level = level

    def _last_offers(
        self, grid: MicroGridAgent, level: float, default: _Offers, week: Timeline
    ) -> dict[str, list[Contract]]:
        """What each supplier is believed to offer. Of a newcomer only the `default` is known."""
        moved = level / grid.price_level if grid.offers and self.rules.index_offers else 1.0
        return {
            supplier: [t.scaled(f"{supplier}: {t.name}", moved).over(week) for t in tariffs]
            for supplier, tariffs in (grid.offers or default).items()
        }

    def _propose(
        self,
        supplier: str,
        menu: list[Tariff],
        outlooks: list[Customer],
        known: list[dict[str, list[Contract]]],
        week: Timeline,
        prices: Floats,
    ) -> _Offers:
        """The supplier's tariffs for each micro-grid, against the others' last `known` offers.

        It can trade any volume in the auction, so its units earn the same whoever signs, and
        drop out of the problem.
        """
        customers = [
            replace(
                outlook,
                least_offers=self.rules.least_offers,
                rivals=[c for other, own in offers.items() if other != supplier for c in own],
            )
            for outlook, offers in zip(outlooks, known, strict=True)
        ]
        problem = Problem.of(
            customers,
            [tariff.over(week) for tariff in menu],
            spot=Spot(prices),
            mean_weight=self.rules.mean_weight,
            tail=self.rules.tail,
            ties="rival",
            always_offered=[menus.DEFAULT] * (supplier == self.rules.default_supplier),
        )
        found = solve(problem)
        self.solves.append((supplier, found))
        return {
            name: [tariff for tariff in menu if tariff.name in offered]
            for name, offered in found.offered.items()
        }
