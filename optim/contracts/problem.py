"""The contract proposition problem (CPP, thesis 4.2 and 4.4)."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError, unknown
from optim.micro_grid import Contract, MicroGrid
from optim.unit_commitment.fleet import Fleet

if TYPE_CHECKING:
    from optim.micro_grid.planning import Planner

Ties = Literal["company", "rival"]


@dataclass(frozen=True, eq=False)
class Customer:
    """A micro-grid that looks for a contract. It keeps its plans for any later problem.

    Attributes:
        scenarios: The micro-grid in each weather scenario.
        rivals: The competitors' contracts that are on offer to it.
        least_offers: How many contracts the company must offer it (N).
        planners: One for each scenario; made if not given. `dataclasses.replace` hands them on.
    """

    name: str
    scenarios: Sequence[MicroGrid]
    rivals: Sequence[Contract] = ()
    least_offers: int = 1
    planners: Sequence["Planner"] = ()

    def __post_init__(self) -> None:
        from optim.micro_grid.planning import Planner

        if [planner.grid for planner in self.planners] != list(self.scenarios):
            planners = tuple(Planner(grid, smooth=True) for grid in self.scenarios)
            object.__setattr__(self, "planners", planners)


@dataclass(frozen=True, eq=False)
class Spot:
    """Trade at forecast prices, which the company does not move.

    Attributes:
        prices: By period, or scenario × period.
        spread: Per MWh: added to the price of a purchase, and taken from that of a sale.
        buy_limit, sell_limit: MW in each period.
    """

    prices: ArrayLike
    spread: float = 0.0
    buy_limit: float = math.inf
    sell_limit: float = math.inf

    @property
    def frictionless(self) -> bool:
        """Whether any MW is worth just its price."""
        return not self.spread and min(self.buy_limit, self.sell_limit) == math.inf


@dataclass(frozen=True, eq=False)
class Risk:
    """The measure λ·mean + (1 − λ)·CVaR of a cost (4.6).

    Attributes:
        mean_weight: λ.
        tail: CVaR is the mean of this share of outcomes, the dearest.
    """

    probabilities: Floats
    mean_weight: float
    tail: float

    def tail_weights(self, costs: Floats) -> Floats:
        """The weights under which the mean of `costs` is their CVaR."""
        order = np.argsort(-costs, kind="stable")
        weights = np.empty(len(costs))
        weights[order] = np.diff(
            np.minimum(self.probabilities[order].cumsum(), self.tail), prepend=0
        )
        return weights / weights.sum()

    def weights(self, costs: Floats) -> Floats:
        """Likewise for the whole measure. For any other costs they give a lower bound on it."""
        share = self.mean_weight
        return share * self.probabilities + (1 - share) * self.tail_weights(costs)

    def of(self, costs: Floats) -> float:
        """The measure of a cost for each scenario."""
        return float(self.weights(costs) @ costs)


@dataclass(frozen=True, eq=False)
class Problem:
    """What the company knows. Build one with `Problem.of`; series are scenario × period."""

    customers: tuple[Customer, ...]
    menu: tuple[Contract, ...]
    fleet: Fleet | None
    demand: Floats
    reserve: Floats
    surplus: bool
    spot: Spot | None
    risk: Risk
    ties: Ties
    always_offered: frozenset[str]

    @classmethod
    def of(
        cls,
        customers: Sequence[Customer],
        menu: Sequence[Contract],
        fleet: Fleet | None = None,
        *,
        demand: ArrayLike = 0.0,
        reserve: ArrayLike = 0.0,
        surplus: bool = False,
        spot: Spot | None = None,
        probabilities: ArrayLike | None = None,
        mean_weight: float = 1.0,
        tail: float = 0.1,
        ties: Ties = "company",
        always_offered: Sequence[str] = (),
    ) -> Self:
        """Check the parts against each other.

        Args:
            menu: The contracts that the company could offer.
            fleet: Its units. Without any it buys and sells everything on `spot`.
            demand, reserve: MW that it must serve and hold anyway, by period or scenario × period.
            surplus: Whether output may exceed what is needed.
            probabilities: Of the scenarios; equal by default.
            mean_weight, tail: See `Risk`.
            ties: Who decides where one of its contracts is just as cheap as a competitor's.
            always_offered: Names on the menu that it cannot withhold.
        """
        if not customers or not customers[0].scenarios:
            raise InputError("there must be at least one micro-grid, in at least one scenario")
        shape = (len(customers[0].scenarios), customers[0].scenarios[0].periods)
        chances = np.full(shape[0], 1 / shape[0]) if probabilities is None else probabilities
        risk = Risk(_series("probabilities", chances, shape[:1]), mean_weight, tail)
        series = _series("demand", demand, shape), _series("reserve", reserve, shape)
        problem = cls(
            *(tuple(customers), tuple(menu), fleet, *series),
            *(surplus, spot, risk, ties, frozenset(always_offered)),
        )
        if problems := problem._misfits() + problem._faults():
            raise InputError(*problems)
        return problem

    @property
    def scenarios(self) -> int:
        """How many weather scenarios there are."""
        return len(self.demand)

    @property
    def periods(self) -> int:
        """The length of the horizon."""
        return self.demand.shape[1]

    @property
    def period_hours(self) -> float:
        """The length of a period."""
        return self.customers[0].scenarios[0].period_hours

    @cached_property
    def spot_prices(self) -> Floats:
        """Zero without `spot`."""
        return _series("spot prices", self.spot.prices if self.spot else 0.0, self.demand.shape)

    def _misfits(self) -> list[str]:
        horizon = (self.periods, self.period_hours)
        words = f"{self.periods} periods of {self.period_hours:g} h"
        problems = []
        if self.fleet and (self.fleet.periods, self.fleet.parameters.period_hours) != horizon:
            problems.append(f"the fleet must have the micro-grids' {words}")
        for customer in self.customers:
            place = f"micro-grid {customer.name!r}"
            if [(s.periods, s.period_hours) for s in customer.scenarios] != [horizon] * len(
                self.demand
            ):
                problems.append(f"{place} must have {self.scenarios} scenarios of {words}")
            if not 0 <= customer.least_offers <= len(self.menu):
                problems.append(
                    f"{place}: least_offers is {customer.least_offers}; "
                    f"it must be from 0 to the {len(self.menu)} contracts of the menu"
                )
            if not (self.menu or customer.rivals):
                problems.append(f"{place} has no contract to choose from")
            problems += _repeated("contract", [c.name for c in (*self.menu, *customer.rivals)])
        names = [contract.name for contract in self.menu]
        problems += [unknown("contract", n, names) for n in sorted(self.always_offered - {*names})]
        return problems + _repeated("micro-grid", [customer.name for customer in self.customers])

    def _faults(self) -> list[str]:
        risk, spot = self.risk, self.spot
        chances, limits = risk.probabilities, (spot.buy_limit, spot.sell_limit) if spot else (0,)
        rules = {
            f"mean_weight is {risk.mean_weight:g}; it must be from 0 to 1": (
                0 <= risk.mean_weight <= 1
            ),
            f"tail is {risk.tail:g}; it must be above 0 and at most 1": 0 < risk.tail <= 1,
            f"the probabilities must be above 0 and add up to 1, not {chances.sum():g}": (
                (chances > 0).all() and abs(chances.sum() - 1) < 1e-6
            ),
            "demand and reserve must be 0 MW or more": min(self.demand.min(), self.reserve.min())
            >= 0,
            unknown("rule for ties", self.ties, ("company", "rival")): (
                self.ties in ("company", "rival")
            ),
            "the spot market's spread and limits must be 0 or more": (
                all(limit >= 0 for limit in limits) and (not spot or 0 <= spot.spread < math.inf)
            ),
            "a company without units needs spot prices with no spread or limit, and no reserve": (
                self.fleet or (spot and spot.frictionless and not self.reserve.any())
            ),
        }
        return [message for message, holds in rules.items() if not holds]


def _repeated(kind: str, names: list[str]) -> list[str]:
    return [f"{n} {kind}s are named {name!r}" for name, n in Counter(names).items() if n > 1]


def _series(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, float)
    if not (np.abs(array) < 1e12).all():
        raise InputError(f"{name}: every value must be a finite number")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name}: the shape is {array.shape}, but {shape} is needed") from None
