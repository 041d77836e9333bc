"""What the tree of the exact method branches on, and what it has learnt about each choice."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from markets.arrays import Floats, Ints
from optim.price_maker.company import CompanyModel
from optim.unit_commitment.plant import Term, is_number

_ALIKE = 1.3
"""Units whose sizes are within this factor can stand in for each other."""
_SPLIT_SIZE = 30.0


class Choice(NamedTuple):
    """A variable that must be whole. Those of one `kind` are expected to behave alike.

    Attributes:
        size: The MW at stake: the first guess of its importance.
        unit, period: Positions, for a unit's commitment; else the unit is −1.
    """

    variable: Term
    kind: int
    size: float
    unit: int
    period: int


def add_choices(company: CompanyModel) -> list[Choice]:
    """Commitments, splits of the prices, and new variables that count similar units that are on.

    Forbidding one of several similar units hardly moves the bound, as the next takes its place.
    """
    plants, model = company.units.plants, company.model
    choices = [
        Choice(on, unit, plant.p_max, unit, period)
        for unit, plant in enumerate(plants)
        for period, on in enumerate(plant.on)
        if not is_number(on)
    ]
    model.running, model.counted = pyo.VarList(domain=pyo.Integers), pyo.ConstraintList()
    kind = len(plants)
    for units in _similar(company, sorted({choice.unit for choice in choices})):
        for period in range(company.problem.periods):
            count = model.running.add()
            count.bounds = 0, len(units)
            model.counted.add(count == sum(plants[unit].on[period] for unit in units))
            choices.append(Choice(count, kind, 2 * plants[units[0]].p_max, -1, period))
        kind += 1
    splits = company.market.splits
    return choices + [Choice(split, kind + t, _SPLIT_SIZE, -1, t) for split, t in splits]


def _similar(company: CompanyModel, units: list[int]) -> Iterator[tuple[int, ...]]:
    """Sets of two or more units of about one size: in all zones, and in each."""
    sizes, zones = company.problem.fleet.parameters.p_max, company.problem.unit_zone
    classes: list[list[int]] = []
    for unit in sorted(units, key=lambda unit: -sizes[unit]):
        if not classes or sizes[classes[-1][0]] > _ALIKE * sizes[unit]:
            classes.append([])
        classes[-1].append(unit)
    for alike in classes:
        local = (tuple(unit for unit in alike if zones[unit] == zone) for zone in np.unique(zones))
        yield from (group for group in dict.fromkeys((tuple(alike), *local)) if len(group) > 1)


class PseudoCosts:
    """The bound lost per unit of rounding down (0) and up (1), by choice and by kind."""

    def __init__(self, choices: list[Choice]) -> None:
        self.kind = np.array([choice.kind for choice in choices], np.int64)
        self._guess = 3 * np.array([choice.size for choice in choices])
        self._lost, self._seen = np.zeros((2, 2, len(choices)))
        self._kind_lost, self._kind_seen = np.zeros((2, 2, self.kind.max(initial=0) + 1))

    def learn(self, choice: int, up: int, distance: float, loss: float) -> None:
        """Note that rounding by `distance` lost `loss`."""
        rate = max(loss, 0.0) / max(distance, 1e-3)
        self._lost[up, choice] += rate
        self._seen[up, choice] += 1
        self._kind_lost[up, self.kind[choice]] += rate
        self._kind_seen[up, self.kind[choice]] += 1

    def known(self, choice: int) -> bool:
        """Whether both of its branches have been tried."""
        return bool(self._seen[:, choice].all())

    def ranked(self, choices: Ints, fractions: Floats) -> Ints:
        """`choices`, by the product of their two expected losses, the largest first."""
        kind, seen = self.kind[choices], self._seen[:, choices]
        kind_seen = self._kind_seen[:, kind]
        usual = self._kind_lost[:, kind] / np.maximum(kind_seen, 1)
        rate = np.where(kind_seen, usual, self._guess[choices])
        rate = np.where(seen, self._lost[:, choices] / np.maximum(seen, 1), rate)
        losses = np.maximum(rate * (fractions, 1 - fractions), 1.0)
        return choices[np.argsort(-losses.prod(0), kind="stable")]
