"""The most profitable operation of one store.

The linear programme takes one forward pass. At negative prices it may charge and discharge at
once, to burn energy; branching on such periods removes that.
"""

import heapq
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError
from optim.result import Result, Status
from optim.storage.forward_pass import CHARGE, HOLD_BACK, KEEP_INFLOW, forward_pass
from optim.storage.store import Operation, Store, operate

# Shares of full power at which chords end: dense near zero, where a large store works.
_CHORDS = np.linspace(0, 1, 13) ** 2
_ROUNDING = 1e-9
_PROVEN = 1e-6

_Modes = dict[int, int]
"""Periods that may only discharge (1) or only charge (−1)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageResult(Result):
    """The objective is the profit, plus the value of the final level above the minimum."""

    operation: Operation


def schedule_store(
    store: Store,
    prices: ArrayLike,
    *,
    level: float | None = None,
    inflow: ArrayLike = 0.0,
    rise: ArrayLike = 0.0,
    fall: ArrayLike = 0.0,
    final_value: ArrayLike = 0.0,
    period_hours: float = 1.0,
    node_limit: int = 1000,
) -> StorageResult:
    """Maximise the profit of `store` over the periods of `prices`.

    Args:
        level: MWh before the first period; by default the store's own.
        inflow: MW that arrive in the store, and may be spilt.
        rise, fall: How far the price rises for each MW charged, and falls for each MW discharged.
            The resulting quadratic is taken as twelve chords on each side.
        final_value: The worth of a MWh that is left at the end; or several, falling, for equal
            slices from the minimum level to the capacity.
        node_limit: Of the branching, which only negative prices call for.
    """
    start = time.perf_counter()
    problem = _Problem(store, prices, level, inflow, rise, fall, final_value, period_hours)
    root = problem.relax({})
    best = problem.repair(root)
    queue, nodes = [(-root.value, 0, root)], 1
    while queue and -queue[0][0] > best.value + _PROVEN and nodes < node_limit:
        parent = heapq.heappop(queue)[2]
        for mode in (1, -1):
            node = problem.relax(parent.modes | {int(parent.overlap.argmax()): mode})
            nodes += 1
            if node.value > best.value:
                best = max(best, problem.repair(node), key=lambda plan: plan.value)
                heapq.heappush(queue, (-node.value, nodes, node))
    bound = max(best.value, -queue[0][0]) if queue else best.value
    return StorageResult(
        status=Status.OPTIMAL if bound <= best.value + _PROVEN else Status.NODE_LIMIT,
        objective=best.value,
        bound=bound,
        seconds=time.perf_counter() - start,
        operation=problem.operation(best),
    )


@dataclass(frozen=True, eq=False)
class _Plan:
    """The best MW charged, discharged and kept of the inflow under `modes`, and their `value`."""

    modes: _Modes
    charge: Floats
    discharge: Floats
    kept: Floats
    value: float

    @property
    def overlap(self) -> Floats:
        return np.minimum(self.charge, self.discharge)


class _Problem:
    """One store's data. `earn` and `pay` are period × step, per MWh at the grid, with costs."""

    def __init__(
        self,
        store: Store,
        prices: ArrayLike,
        level: float | None,
        inflow: ArrayLike,
        rise: ArrayLike,
        fall: ArrayLike,
        final_value: ArrayLike,
        period_hours: float,
    ) -> None:
        self.store, self.hours = store, period_hours
        self.level = store.first_level if level is None else level
        self.final_value = np.atleast_1d(np.asarray(final_value, float))
        price, self.inflow, up, down = _series(prices, inflow, rise, fall)
        if not store.min_level <= self.level <= store.capacity:
            raise InputError(f"level {self.level:g} is not between min_level and capacity")
        if not np.isfinite(self.final_value).all() or (np.diff(self.final_value) > 0).any():
            raise InputError("final_value must be finite, and must not rise with the level")
        if not period_hours > 0:
            raise InputError(f"period_hours must be positive, not {period_hours}")
        self.periods = len(price)
        self.edges = _CHORDS if up.any() or down.any() else np.array([0.0, 1.0])
        depth = self.edges[:-1] + self.edges[1:]
        self.earn = (price - store.discharge_cost)[:, None] - np.outer(
            down, depth * store.max_discharge
        )
        self.pay = (price + store.charge_cost)[:, None] + np.outer(up, depth * store.max_charge)
        self._cost = np.zeros((3, *self.earn.shape))
        self._cost[HOLD_BACK] = self.earn * store.discharge_efficiency
        self._cost[CHARGE] = self.pay / store.charge_efficiency
        self._order = np.argsort(self._cost, axis=None, kind="stable")
        self._tops = np.linspace(store.min_level, store.capacity, len(self.final_value) + 1)[1:]

    def relax(self, modes: _Modes) -> _Plan:
        """The best plan that may charge and discharge at once outside `modes`."""
        store, widths = self.store, np.diff(self.edges)
        mode = np.zeros(self.periods)
        mode[list(modes)] = list(modes.values())
        released = (mode != -1) * (store.max_discharge * self.hours / store.discharge_efficiency)
        into = (mode != 1) * (store.max_charge * self.hours * store.charge_efficiency)
        sizes = np.zeros_like(self._cost)
        sizes[KEEP_INFLOW, :, 0] = self.inflow * self.hours
        sizes[HOLD_BACK], sizes[CHARGE] = np.outer(released, widths), np.outer(into, widths)
        levels = (float(self.level), float(store.min_level), self._tops)
        (kept, held, stored), level = forward_pass(
            self._cost, self._order, sizes, released, *levels, self.final_value
        )
        charge = stored / store.charge_efficiency / self.hours
        discharge = (released - held) * store.discharge_efficiency / self.hours
        charge, discharge = (np.where(mw > _ROUNDING, mw, 0.0) for mw in (charge, discharge))
        value = self._value(charge, discharge, level)
        return _Plan(modes, charge, discharge, kept / self.hours, value)

    def repair(self, plan: _Plan) -> _Plan:
        """Fix overlapping periods to their net direction, until none is left."""
        while both := np.flatnonzero(plan.overlap).tolist():
            net = plan.discharge - plan.charge
            plan = self.relax(plan.modes | {t: 1 if net[t] > 0 else -1 for t in both})
        return plan

    def operation(self, plan: _Plan) -> Operation:
        done = operate(self.store, self.level, plan.discharge - plan.charge, plan.kept, self.hours)
        return Operation(done.output, done.spill + self.inflow - plan.kept, done.level)

    def _value(self, charge: Floats, discharge: Floats, final_level: float) -> float:
        store = self.store
        earned = (_split(discharge, store.max_discharge * self.edges) * self.earn).sum()
        paid = (_split(charge, store.max_charge * self.edges) * self.pay).sum()
        left = np.array([final_level - store.min_level])
        slices = _split(
            left, np.linspace(0, store.capacity - store.min_level, len(self.final_value) + 1)
        )
        return float((earned - paid) * self.hours + (slices * self.final_value).sum())


def _series(prices: ArrayLike, *others: ArrayLike) -> tuple[Floats, ...]:
    price = np.asarray(prices, float)
    if price.ndim != 1 or not len(price) or not np.isfinite(price).all():
        raise InputError("prices must be one finite number for each period")
    arrays = [np.asarray(values, float) for values in others]
    for name, array in zip(("inflow", "rise", "fall"), arrays, strict=True):
        if array.shape not in ((), price.shape) or not (np.isfinite(array) & (array >= 0)).all():
            raise InputError(f"{name} must be 0 or more: one number, or one for each period")
    return price, *(array + np.zeros(len(price)) for array in arrays)


def _split(amounts: Floats, edges: Floats) -> Floats:
    """Amount × step: how much falls between each two `edges`."""
    return np.clip(amounts[:, None] - edges[:-1], 0.0, np.diff(edges))
