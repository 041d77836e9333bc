"""Solving the single-level model scenario by scenario, for as long as that can close the gap.

Only the choice of deals links the scenarios. So the LP relaxation proposes deals, each scenario's
commitment is solved by itself, and only a gap that is still open calls for the whole model.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from markets.arrays import Bools, Floats
from optim.contracts.deals import Deals
from optim.contracts.model import add_choice, add_scenario, chosen_in, weighted, whole_model
from optim.contracts.outcome import Decision, Operation, Verdict
from optim.contracts.pricing import Pricer, Stopped
from optim.contracts.relaxation import Relaxed, relax
from optim.result import Status
from optim.solver import Solution, solve
from optim.unit_commitment.search import Effort, minimise


def search(deals: Deals, optimistic: bool, effort: Effort) -> Verdict:
    """The best decision under (4.3), or if `optimistic` under (4.4)."""
    if not optimistic:
        return _Search(deals, False, effort, None).run()
    # Whatever is feasible under (4.3) is feasible under (4.4), and much sooner found.
    start = _Search(deals, False, _share(effort, 2), None).run()
    return _Search(deals, True, effort, start.decision).run()


class _Search:
    def __init__(
        self, deals: Deals, optimistic: bool, effort: Effort, start: Decision | None
    ) -> None:
        self.deals, self.optimistic, self.effort, self.best = deals, optimistic, effort, start
        self.scenarios = range(deals.problem.scenarios)
        self.bound: float | None = None

    def run(self) -> Verdict:
        start = None if self.best is None else self.best.taken
        pricer = Pricer(self.deals, self.optimistic, self.effort)
        try:
            relaxed = relax(pricer, start)
        except Stopped as stop:
            return Verdict(stop.status, self.best, None)
        self.bound = relaxed.bound
        bounds = relaxed.cut.at(relaxed.taken)
        gap = self._gap_left(bounds)
        if not self.optimistic:
            with suppress(Stopped):
                self._round(pricer, relaxed.taken, bounds + gap * np.abs(bounds))
        if self.optimistic or not self._proven():
            self._operate(relaxed.taken, bounds.tolist(), self._guides(), gap=gap)
        if not self._proven() and not self._late():
            with suppress(Stopped):
                self._decompose(relaxed)
        if self._proven():
            return Verdict(Status.OPTIMAL, self.best, self.bound)
        status = Status.TIME_LIMIT if self._late() else self._solve_whole()
        return Verdict(status, self.best, None if status is Status.INFEASIBLE else self.bound)

    def _round(self, pricer: Pricer, taken: Bools, enough: Floats) -> None:
        """Schedule near the LPs that are at hand, which spares building and solving them again."""
        operations, bills = [], self.deals.bills @ taken
        for s in self.scenarios:
            effort = _share(self.effort, len(self.scenarios) - s)
            if (operation := pricer.rounded(s, taken, float(enough[s] + bills[s]), effort)) is None:
                return
            operations.append(operation)
        self._keep(Decision(taken, operations))

    def _decompose(self, relaxed: Relaxed) -> None:
        """Let each scenario choose its own deals, at prices that cancel in the weighted sum.

        The prices make every scenario see the mean of the LP's slopes, so that they mostly agree.
        The weighted sum of their bounds is a bound on the whole (Lagrangian relaxation).
        """
        taken, cut, _ = relaxed
        weights = self.deals.problem.risk.weights(cut.at(taken))
        prices, bounds = weights @ cut.slopes - cut.slopes, cut.at(taken)
        guides, known, total = self._guides(), {}, 0.0
        for s in np.flatnonzero(weights).tolist():
            effort = _share(self.effort, len(self.scenarios) - s + 0.5)
            found, own, operation = self._scenario(s, None, effort, guides[s], prices=prices[s])
            if found.bound is None or own is None or operation is None:
                raise Stopped(found.status)
            total += weights[s] * found.bound
            bounds[s] = max(bounds[s], found.bound - prices[s] @ taken)
            guides[s] = operation.schedule.on if operation.schedule else None
            if (own == taken).all():
                known[s] = operation
        self._raise_bound(total)
        self._operate(taken, bounds.tolist(), guides, known)

    def _operate(
        self,
        taken: Bools,
        bounds: list[float] | list[None],
        guides: list[Bools | None],
        known: dict[int, Operation] | None = None,
        gap: float | None = None,
    ) -> None:
        """Schedule the units for the deals `taken`, in each scenario that is not `known`."""
        operations = dict(known or {})
        missing = [s for s in self.scenarios if s not in operations]
        for done, s in enumerate(missing):
            effort = _share(self.effort, len(missing) - done, gap)
            _, _, operation = self._scenario(s, taken, effort, guides[s], bound=bounds[s])
            if operation is None:
                return
            operations[s] = operation
        self._keep(Decision(taken, [operations[s] for s in self.scenarios]))

    def _scenario(
        self,
        scenario: int,
        taken: Bools | None,
        effort: Effort,
        guide: Bools | None,
        *,
        prices: Floats | None = None,
        bound: float | None = None,
    ) -> tuple[Solution, Bools | None, Operation | None]:
        """One scenario alone: for the deals `taken`, or free to take any at `prices`."""
        model: Any = pyo.ConcreteModel()
        terms = add_choice(model, self.deals) if taken is None else (1 * taken).tolist()
        block = add_scenario(model, self.deals, scenario, terms, self.optimistic)
        toll = 0.0 if prices is None else weighted(prices, terms)
        model.objective = pyo.Objective(expr=model.cost + toll)
        found = minimise(model, block.units, effort, guide, bound)
        if found.objective is None:
            return found, None, None
        taken = chosen_in(model) if taken is None else taken
        return found, taken, block.operation(taken)

    def _solve_whole(self) -> Status:
        model, blocks = whole_model(self.deals, self.optimistic)
        if self.best is not None:
            for variable, signed in zip(model.taken.values(), self.best.taken, strict=True):
                variable.set_value(int(signed))
            for block, operation in zip(blocks, self.best.operations, strict=True):
                assert operation.schedule is not None
                block.units.load(operation.schedule)
        found = solve(model, self.effort.left(), warm_start=self.best is not None)
        self._raise_bound(found.bound)
        if found.objective is not None:
            taken = chosen_in(model)
            self._keep(Decision(taken, [block.operation(taken) for block in blocks]))
        if self.best is not None and self.deals.problem.risk.mean_weight == 0 and not self._late():
            # CVaR alone does not care how the scenarios outside the tail are operated.
            self._operate(self.best.taken, [None] * len(blocks), self._guides())
        return Status.OPTIMAL if self._proven() else found.status

    def _gap_left(self, costs: Floats) -> float:
        """The part of the gap that the choice of deals with these relaxed `costs` has not used."""
        value, gap = self.deals.problem.risk.of(costs), self.effort.options.gap
        used = 0.0 if self.bound is None else (value - self.bound) / max(abs(value), 1.0)
        return min(max(gap - used, gap / 2), gap)

    def _guides(self) -> list[Bools | None]:
        if self.best is None:
            return [None] * len(self.scenarios)
        return [None if s.schedule is None else s.schedule.on for s in self.best.operations]

    def _keep(self, new: Decision) -> None:
        old = self.best
        if old is not None and (old.taken == new.taken).all():
            pairs = zip(old.operations, new.operations, strict=True)
            self.best = Decision(new.taken, [min(pair, key=lambda s: s.cost) for pair in pairs])
        elif old is None or new.value(self.deals) < old.value(self.deals):
            self.best = new

    def _raise_bound(self, bound: float | None) -> None:
        self.bound = max((b for b in (self.bound, bound) if b is not None), default=None)

    def _proven(self) -> bool:
        return self.best is not None and self.effort.proves(self.best.value(self.deals), self.bound)

    def _late(self) -> bool:
        return self.effort.left().time_limit == 0


def _share(effort: Effort, parts: float, gap: float | None = None) -> Effort:
    """An effort with one of `parts` of the time that is left."""
    left, options = effort.left().time_limit, effort.options
    limit = None if left is None else effort.seconds + left / parts
    return Effort(replace(options, time_limit=limit, gap=gap or options.gap), effort.began)
