"""The auction as a plain LP, and seeded random markets to put through it."""

import numpy as np
from scipy.optimize import linprog

from markets import Orders

CAP = 4000.0


def random_market(seed):
    """One period. Small whole numbers, so that ties and exact step ends are common."""
    rng = np.random.default_rng(seed)
    zones = [f"z{i}" for i in range(rng.integers(1, 7))]
    rows = []
    for _ in range(rng.integers(1, 22)):
        side = rng.choice(["buy", "sell"])
        price = None if side == "buy" and rng.random() < 0.2 else 10.0 * rng.integers(-2, 4)
        rows.append((1, rng.choice(zones), side, price, float(rng.integers(0, 7))))
    links = {
        (a, b): float(rng.integers(0, 6))
        for a in zones
        for b in zones
        if a != b and rng.random() < 0.45
    }
    return Orders.from_rows(rows), links, zones


class Auction:
    """Variables: accepted MW for each order, then the flow on each link."""

    def __init__(self, orders, links, zones):
        frame = orders.to_frame()
        self.sign = np.where(frame.side == "sell", 1.0, -1.0)
        self.limit = frame.price.fillna(CAP).to_numpy()
        self.cost = np.r_[self.sign * self.limit, np.zeros(len(links))]
        self.upper = np.r_[frame.quantity, list(links.values())]
        self.balance = np.zeros((len(zones), len(self.cost)))
        self.balance[[zones.index(zone) for zone in frame.zone], range(len(frame))] = self.sign
        for column, (source, sink) in enumerate(links, len(frame)):
            self.balance[[zones.index(source), zones.index(sink)], column] = -1, 1

    def solve(self, cost, **more):
        bounds = np.c_[np.zeros(len(cost)), self.upper]
        more = {"bounds": bounds} | more
        result = linprog(cost, A_eq=self.balance, b_eq=np.zeros(len(self.balance)), **more)
        assert result.success
        return result

    def welfare(self):
        return -self.solve(self.cost).fun

    def highest_prices(self):
        """A tiny extra demand in every zone, which may go unserved at the cap, selects them."""
        zones = len(self.balance)
        result = linprog(
            np.r_[self.cost, np.full(zones, CAP)],
            A_eq=np.c_[self.balance, np.eye(zones)],
            b_eq=np.full(zones, 1e-3),
            bounds=[(0, upper) for upper in self.upper] + [(0, None)] * zones,
        )
        return result.eqlin.marginals

    def largest_volume(self):
        sold = np.zeros(len(self.cost))
        sold[: len(self.sign)] = self.sign > 0
        return -self.solve(-sold, A_ub=[self.cost], b_ub=[1e-8 - self.welfare()]).fun

    def least_total_flow(self, accepted):
        count = len(accepted)
        bounds = [(value, value) for value in accepted]
        bounds += [(0, upper) for upper in self.upper[count:]]
        return self.solve(1.0 * (np.arange(len(self.cost)) >= count), bounds=bounds).fun

    def largest_least_share(self, tied, volume):
        """The most that the worst-served of the `tied` orders can get, as a share."""
        size = len(self.cost)
        sold = np.r_[self.sign > 0, np.zeros(size - len(self.sign))]
        rows = [np.r_[self.cost, 0], np.r_[-sold, 0]]
        rows += [np.r_[-np.eye(size)[order], self.upper[order]] for order in tied]
        return -linprog(
            np.r_[np.zeros(size), -1],
            A_ub=rows,
            b_ub=[1e-8 - self.welfare(), 1e-8 - volume] + [0] * len(tied),
            A_eq=np.c_[self.balance, np.zeros(len(self.balance))],
            b_eq=np.zeros(len(self.balance)),
            bounds=[(0, upper) for upper in self.upper] + [(0, 1)],
        ).fun
