"""Random micro-grids, and appendix B written out device by device for SciPy."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from optim.micro_grid import Contract, ElasticLoads, MicroGrid, Storages


class Model:
    """A MILP, built one variable and one row at a time. Expressions are {column: weight}."""

    def __init__(self):
        self.columns, self.rows = [], []

    def variable(self, lower=0.0, upper=np.inf, integer=False):
        self.columns.append((lower, upper, integer))
        return len(self.columns) - 1

    def row(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def minimum(self, cost):
        matrix, objective = (
            np.zeros((len(self.rows), len(self.columns))),
            np.zeros(len(self.columns)),
        )
        for index, (terms, _, _) in enumerate(self.rows):
            matrix[index, list(terms)] = list(terms.values())
        objective[list(cost)] = list(cost.values())
        lower, upper, integer = np.array(self.columns, float).T
        _, least, most = zip(*self.rows, strict=True)
        found = milp(
            objective,
            constraints=LinearConstraint(matrix, least, most),
            bounds=Bounds(lower, upper),
            integrality=integer,
            options={"mip_rel_gap": 0, "presolve": False},
        )
        return found.fun if found.success else np.inf


def add_micro_grid(model, grid, contract, exclusive=True):
    """Returns the bill without the fee, and each period's net load."""
    hours, periods, stores, loads = grid.period_hours, grid.periods, grid.storage, grid.elastic
    net = [{model.variable(): 1, model.variable(): -1} for _ in range(periods)]
    balance = [dict(terms) for terms in net]
    for row in range(len(loads.first)):
        drawn = {
            t: model.variable(0, loads.power[row]) for t in range(loads.first[row], loads.end[row])
        }
        model.row(dict.fromkeys(drawn.values(), hours), loads.energy[row], loads.energy[row])
        for t, column in drawn.items():
            balance[t][column] = -1
    low, high = (np.broadcast_to(b, (len(b), periods)) for b in (stores.lowest, stores.highest))
    for row in range(len(stores.first)):
        stored, initial = {}, stores.initial[row]
        for t in range(stores.first[row], stores.end[row]):
            charge, discharge = model.variable(), model.variable()
            mode = model.variable(0, 1, exclusive)
            balance[t] |= {charge: -1, discharge: 1}
            if exclusive:
                model.row({charge: 1, mode: -stores.charge[row]}, upper=0)
                model.row({discharge: 1, mode: stores.discharge[row]}, upper=stores.discharge[row])
            model.row({charge: 1}, upper=stores.charge[row])
            model.row({discharge: 1}, upper=stores.discharge[row])
            stored = stored | {charge: stores.efficiency[row] * hours, discharge: -hours}
            model.row(stored, low[row, t] - initial, high[row, t] - initial)
        model.row(stored, stores.final[row] - initial)
    bill = {}
    for t, (imported, exported) in enumerate(net):
        rigid = grid.load[t] - grid.solar[t] - grid.wind[t]
        model.row(balance[t], rigid, rigid)
        bill |= {imported: contract.buy[t] * hours, exported: -contract.sell[t] * hours}
    return bill, net


def least_bill(grid, contract, exclusive=True):
    model = Model()
    return model.minimum(add_micro_grid(model, grid, contract, exclusive)[0]) + contract.fee


def random_grid(rng, periods, loads, storages, hours=1.0):
    """Few kinds of window and of storage, so that many devices merge."""

    def windows(count):
        first = rng.integers(0, periods - 1, 3)
        end = rng.integers(first + 2, periods + 1)
        kind = rng.integers(0, 3, count)
        return first[kind], end[kind], kind

    first, end, _ = windows(loads)
    power = rng.uniform(0.2, 2, loads)
    share = np.where(rng.random(loads) < 0.2, rng.integers(0, 3, loads) / 2, rng.random(loads))
    elastic = ElasticLoads.of(first, end, power * (end - first) * hours * share, power)
    first, end, kind = windows(storages)
    size = rng.uniform(1, 4, storages)
    lowest = rng.uniform(0, 0.3, (3, periods if rng.random() < 0.5 else 1))
    storage = Storages.of(
        first,
        end,
        highest=size,
        lowest=lowest[kind] * size[:, None],
        charge=size * rng.choice([0.5, 0.5, 0.8], storages),
        discharge=size * np.array([0.5, 0.3, 0.0])[kind],
        efficiency=rng.choice([0.7, 0.9, 1.0], 3)[kind],
        initial=0.4 * size,
        final=size * np.array([0.4, 0.0, 0.55])[kind],
    )
    load, solar, wind = rng.uniform(0, 1, (3, periods)) * [[4], [5], [2]]
    return MicroGrid(load, solar, wind, elastic, storage, hours)


def random_contract(rng, periods, name="contract", lowest=0):
    """Few levels of price, so that plans tie."""
    buy = rng.choice(rng.integers(lowest + 5, 50, 2), periods).astype(float)
    sell = np.maximum(buy - rng.choice([0, 10, 25]), lowest)
    return Contract(name, buy, sell, float(rng.integers(0, 20)))
