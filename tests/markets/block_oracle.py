"""Blocks by enumeration, with prices from LP duality: it shares no code with the auction."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from markets import Block, FlowBased, Orders

FLOOR, CAP = -500.0, 4000.0


def random_day(seed, *, flow_based=False, terms=False, most_blocks=5):
    """Small whole numbers, so that ties and exact step ends are common."""
    rng = np.random.default_rng(seed)
    zones, periods = ["a", "b", "c"][: rng.integers(1 + flow_based, 4)], rng.integers(1, 4)
    rows = [
        (period, zone, side, 10.0 * rng.integers(0, 10), float(rng.integers(1, 8)))
        for period, zone, side in product(range(1, periods + 1), zones, ("buy", "sell"))
        for _ in range(rng.integers(1, 3))
    ]
    if flow_based:
        # Deep steps keep prices off the limits, where plain duality no longer describes them.
        for period, zone in product(range(1, periods + 1), zones):
            rows += [(period, zone, "sell", 300.0, 500.0), (period, zone, "buy", -200.0, 500.0)]
        elements = {
            f"e{i}": ({z: rng.integers(-2, 3) / 4 for z in zones}, rng.integers(0, 4, periods))
            for i in range(rng.integers(1, 5))
        }
        network = FlowBased.of(elements)
    else:
        pairs = [(a, b) for a in zones for b in zones if a != b and rng.random() < 0.7]
        network = {pair: rng.integers(0, 5, periods) for pair in pairs}
    blocks = []
    for index in range(rng.integers(1, most_blocks + 1)):
        quantity = rng.integers(0, 7, periods)
        quantity[rng.integers(periods)] += 1
        side, extra = "sell" if rng.random() < 0.6 else "buy", {}
        if terms:
            extra["min_ratio"] = rng.choice([1.0, 1.0, 0.5, 0.2, 0.0])
            if index and rng.random() < 0.4:
                extra["parent"] = f"B{rng.integers(index)}"
            elif rng.random() < 0.4:
                extra["group"] = f"G{rng.integers(2)}"
        price = 5.0 * rng.integers(0, 14) + 25 * (side == "buy")
        blocks.append(Block(f"B{index}", str(rng.choice(zones)), side, price, quantity, **extra))
    return Orders.from_rows(rows), network, blocks


class Day:
    """Columns: the orders' MW, the network's variables, the blocks' shares."""

    def __init__(self, orders, network, blocks=()):
        zones, periods = sorted(orders.zones), orders.period.max()
        self.blocks, self.cells = list(blocks), len(zones) * periods
        unit = np.eye(self.cells).reshape(len(zones), periods, -1)
        self.sign = np.where(orders.is_sell, 1.0, -1.0)
        columns = list(self.sign[:, None] * unit[orders.zone_positions(zones), orders.period - 1])
        self.bounds = [(0, quantity) for quantity in orders.quantity]
        limits, self.limits = [], []
        if isinstance(network, FlowBased):
            columns += list(-np.eye(self.cells))
            self.bounds += [(-1e4, 1e4)] * self.cells
            network = network.during(slice(periods))
            for t in range(periods):
                limits += [unit[:, t].sum(0), -unit[:, t].sum(0)]
                limits += list(network.ptdf[:, :, t] @ unit[:, t])
                self.limits += [0, 0, *network.margin[:, t]]
        else:
            for ((a, b), capacity), t in product(network.items(), range(periods)):
                columns.append(unit[zones.index(b), t] - unit[zones.index(a), t])
                self.bounds.append((0, np.broadcast_to(capacity, periods)[t]))
        self.first = len(columns)
        self.sales = np.zeros((len(blocks), self.cells))
        for row, b in zip(self.sales, blocks, strict=True):
            row[:] = (b.side == "sell" or -1) * np.array(b.quantity) @ unit[zones.index(b.zone)]
        self.block_cost = self.sales.sum(1) * [block.price for block in blocks]
        self.balance = np.array([*columns, *self.sales]).T
        steps = self.sign * np.fmin(orders.price, CAP)
        self.cost = np.r_[steps, np.zeros(self.first - len(orders)), self.block_cost]
        rows = [np.r_[np.zeros(len(orders)), row, np.zeros(len(blocks))] for row in limits]
        names, eye = [block.name for block in blocks], np.eye(len(self.cost))[self.first :]
        self.parents = {i: names.index(b.parent) for i, b in enumerate(blocks) if b.parent}
        rows += [eye[child] - eye[parent] for child, parent in self.parents.items()]
        self.limits += [0] * len(self.parents)
        self.rows = np.reshape(rows, (len(rows), len(self.cost)))

    def family(self, head):
        children = [child for child, parent in self.parents.items() if parent == head]
        return [head, *(member for child in children for member in self.family(child))]

    def share_bounds(self, chosen):
        return [(b.min_ratio * on, on) for b, on in zip(self.blocks, chosen, strict=True)]

    def solve(self, chosen=()):
        bounds = self.bounds + self.share_bounds(chosen)
        return linprog(self.cost, self.rows, self.limits, self.balance, [0] * self.cells, bounds)

    def highest_prices(self, chosen, cost, shares):
        """Of the dual optima at which no family loses, one with the highest sum; else None."""
        lower, upper = np.array(self.bounds + self.share_bounds(chosen), float).T
        eye = np.eye(len(self.cost))
        dual = np.c_[self.balance.T, -self.rows.T, eye, -eye]
        value = np.r_[np.zeros(self.cells), -np.array(self.limits), lower, -upper]
        rest = np.zeros(len(value) - self.cells)
        rows, limits = [-value], [1e-8 - cost]
        for family in map(self.family, np.flatnonzero(chosen)):
            rows.append(np.r_[-shares[family] @ self.sales[family], rest])
            limits.append(1e-8 - shares[family] @ self.block_cost[family])
        bounds = [(FLOOR, CAP)] * self.cells + [(0, None)] * len(rest)
        found = linprog(np.r_[-np.ones(self.cells), rest], rows, limits, dual, self.cost, bounds)
        return found.x[: self.cells] if found.success else None

    def selections(self):
        """The welfare, selection and shares of every feasible selection, best first."""
        found = []
        for chosen in product((0, 1), repeat=len(self.blocks)):
            groups = [b.group for b, on in zip(self.blocks, chosen, strict=True) if on and b.group]
            orphans = any(chosen[child] > chosen[parent] for child, parent in self.parents.items())
            if (
                len(set(groups)) == len(groups)
                and not orphans
                and (lp := self.solve(chosen)).success
            ):
                found.append((-lp.fun, chosen, lp.x[self.first :]))
        return sorted(found, key=lambda entry: -entry[0])

    def best_welfare(self):
        """With the rule that no accepted block loses, and without it."""
        ranked = self.selections()
        kept = (w for w, chosen, x in ranked if self.highest_prices(chosen, -w, x) is not None)
        return next(kept), ranked[0][0]


def check_outcome(result):
    """Recompute balance, limits, the price rule for each order, and welfare from the decision."""
    orders, prices = result.orders, result.zone_prices
    sign, limit = np.where(orders.is_sell, 1, -1), np.fmin(orders.price, CAP)
    cell = orders.zone_positions(result.zones), orders.period - 1
    gain = sign * (prices[cell] - limit)
    assert (result.accepted[gain < -1e-6] == 0).all()
    assert np.allclose(result.accepted[gain > 1e-6], orders.quantity[gain > 1e-6])
    assert ((prices >= FLOOR) & (prices <= CAP)).all()
    exports, welfare = np.zeros(prices.shape), -(sign * limit) @ result.accepted
    np.add.at(exports, cell, sign * result.accepted)
    shares = {b.name: share for b, share in zip(result.blocks, result.block_shares, strict=True)}
    surplus, parents = dict.fromkeys(shares, 0.0), {b.name: b.parent for b in result.blocks}
    for block in result.blocks:
        share, zone = shares[block.name], result.zones.index(block.zone)
        assert share == 0 or block.min_ratio <= share <= shares.get(block.parent, 1) + 1e-9
        sales = np.zeros(prices.shape[1])
        sales[: len(block.quantity)] = np.array(block.quantity) * (block.side == "sell" or -1)
        exports[zone] += share * sales
        welfare -= share * block.price * sales.sum()
        name = block.name
        while name:
            surplus[name] += share * sales @ (prices[zone] - block.price)
            name = parents[name]
    assert min(surplus.values(), default=0) > -1e-5
    groups = [b.group for b in result.blocks if b.group and shares[b.name]]
    assert len(groups) == len(set(groups))
    assert np.isclose(result.welfare, welfare, rtol=1e-11, atol=1e-5)
    assert np.allclose(result.net_positions, exports, atol=1e-6)
    assert np.isclose(result.congestion_rent, -(prices * exports).sum(), atol=1e-4)
    if isinstance(result.network, FlowBased):
        network = result.network.during(slice(prices.shape[1]))
        flows = np.einsum("ezt,zt->et", network.ptdf, exports)
        assert np.allclose(exports.sum(0), 0, atol=1e-6) and (flows <= network.margin + 1e-6).all()
        assert np.allclose((flows - network.margin)[result.shadow_prices > 0], 0, atol=1e-6)
        reference = prices + np.einsum("ezt,et->zt", network.ptdf, result.shadow_prices)
        inside = ((prices > FLOOR) & (prices < CAP)).all(0)
        assert np.allclose(np.ptp(reference, axis=0)[inside], 0, atol=1e-6)
        return
    capacity = result.network.over(prices.shape[1])
    for link, flow, most in zip(result.network.links, result.link_flows, capacity, strict=True):
        a, b = map(result.zones.index, link)
        exports[a] -= flow
        exports[b] += flow
        assert np.allclose(flow[prices[a] > prices[b] + 1e-6], 0, atol=1e-6)
        assert np.allclose((most - flow)[prices[a] < prices[b] - 1e-6], 0, atol=1e-6)
    assert np.allclose(exports, 0, atol=1e-5)
