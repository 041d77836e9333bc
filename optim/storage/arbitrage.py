"""The most profitable operation of one store.

Start from discharging fully and spilling all inflow. Every way to end a period with a higher
level (discharge less, charge, spill less) then has a cost per MWh. Going forward in time, take
the cheapest ways when the level would fall below its minimum, and strike the dearest when it
could pass the capacity. That solves the linear programme exactly. At negative prices it may
charge and discharge at once, to burn energy; branching on such periods removes that.
"""

import heapq
import time
from bisect import insort
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError
from optim.result import Result, Status
from optim.storage.store import Operation, Store, operate

# Shares of full power at which chords end: dense near zero, where a large store works.
_CHORDS = np.linspace(0, 1, 13) ** 2
_ROUNDING = 1e-9
_PROVEN = 1e-6
# At equal cost a store keeps its inflow and stays idle.
_KEEP_INFLOW, _HOLD_BACK, _CHARGE = range(3)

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

    def relax(self, modes: _Modes) -> _Plan:
        """The best plan that may charge and discharge at once outside `modes`."""
        store, widths = self.store, np.diff(self.edges)
        out = store.max_discharge * self.hours / store.discharge_efficiency
        into = store.max_charge * self.hours * store.charge_efficiency
        hold = (self.earn * store.discharge_efficiency).tolist()
        fill = (self.pay / store.charge_efficiency).tolist()
        hold_sizes, fill_sizes = (out * widths).tolist(), (into * widths).tolist()
        ways = _Ways(self.periods, self.level)
        released = np.zeros(self.periods)
        for period, arriving in enumerate((self.inflow * self.hours).tolist()):
            ways.add([0.0], _KEEP_INFLOW, period, [arriving])
            if modes.get(period) != -1:
                released[period] = out
                ways.level -= out
                ways.add(hold[period], _HOLD_BACK, period, hold_sizes)
            if modes.get(period) != 1:
                ways.add(fill[period], _CHARGE, period, fill_sizes)
            ways.take(store.min_level)
            ways.strike(store.capacity)
        tops = np.linspace(store.min_level, store.capacity, len(self.final_value) + 1)[1:]
        for top, worth in zip(tops.tolist(), self.final_value.tolist(), strict=True):
            ways.take(top, worth)
        kept, held, stored = np.array(ways.taken)
        charge = stored / store.charge_efficiency / self.hours
        discharge = (released - held) * store.discharge_efficiency / self.hours
        charge, discharge = (np.where(mw > _ROUNDING, mw, 0.0) for mw in (charge, discharge))
        value = self._value(charge, discharge, ways.level)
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


class _Ways:
    """The open ways to a higher level than `level`, cheapest first, and the MWh taken of each."""

    def __init__(self, periods: int, level: float) -> None:
        self.level, self._total = level, 0.0
        self._open: list[tuple[float, int, int, float]] = []
        self.taken = [[0.0] * periods for _ in range(3)]

    def add(self, costs: list[float], kind: int, period: int, sizes: list[float]) -> None:
        for cost, energy in zip(costs, sizes, strict=True):
            if energy > 0:
                self._total += energy
                insort(self._open, (cost, kind, period, energy))

    def take(self, level: float, worth: float = np.inf) -> None:
        """Rise to `level`, by ways that cost less than `worth`, or as much and need no charging."""
        while self._open and self.level < level and self._open[0][:2] < (worth, _CHARGE):
            cost, kind, period, energy = self._open.pop(0)
            used = min(energy, level - self.level)
            self.taken[kind][period] += used
            self._total -= used
            self.level += used
            if used < energy:
                self.level = level
                self._open.insert(0, (cost, kind, period, energy - used))

    def strike(self, capacity: float) -> None:
        """Drop the dearest ways until all the others together fit `capacity`."""
        while self._open and (surplus := self.level + self._total - capacity) > 0:
            cost, kind, period, energy = self._open.pop()
            self._total -= min(energy, surplus)
            if surplus < energy:
                self._open.append((cost, kind, period, energy - surplus))
                break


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
