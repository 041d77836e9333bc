"""Block orders and flow-based coupling: `python -m benchmarks.auction [italy|large|...]`."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.common import Stopwatch, run_parts, shared_data
from markets import Block, Clearing, FlowBased, Network, Orders, clear
from markets.parametric import price_curve
from scenarios.market_files import read_blocks, read_links, read_orders

ITALY = {
    "2025-04-01": 2_267_186_046.75,
    "2025-04-02": 2_296_184_004.85,
    "2025-04-03": 2_246_919_688.70,
    "2025-04-04": 2_257_500_231.77,
    "2025-04-05": 1_911_249_110.52,
}
"""The best welfare of each day, from an independent implementation."""


def generate(
    seed: int, zones: int, steps: int, blocks: int
) -> tuple[Orders, Network, FlowBased, list[Block]]:
    """A day on a ring with chords, in both network models, with blocks priced near the market."""
    rng = np.random.default_rng(seed)
    names, count = [f"Z{zone:02}" for zone in range(zones)], steps // (zones * 24 * 2)
    shape, period = (count + 1, 24), np.arange(1, 25)
    load, parts = 1 + 0.25 * np.sin((period - 8) * np.pi / 12), []
    for name in names:
        size, level = rng.uniform(4000, 12000), rng.uniform(0.7, 1.3)
        offers, bids = rng.uniform(0, 2 * size / count, (2, *shape))
        parts += [
            Orders.sell(
                name, (level * rng.uniform(0, 160, shape)).round(2), (1.5 * offers).round(1)
            ),
            Orders.buy(name, rng.uniform(0, 200, shape).round(2), (0.3 * bids).round(1)),
            Orders.buy(name, None, (0.7 * size * load).round(1)),
        ]
    lines = [(a, (a + 1) % zones) for a in range(zones)]
    lines += [(a, a + zones // 2) for a in range(0, zones // 2, 2)]
    capacity = rng.uniform(300, 1500, len(lines)).round()
    incidence = np.array([np.eye(zones)[a] - np.eye(zones)[b] for a, b in lines])
    ptdf = (incidence @ np.linalg.pinv(incidence.T @ incidence)).round(5)
    links, elements = {}, {}
    for (a, b), limit, row in zip(lines, capacity, ptdf, strict=True):
        for source, sink, sign in ((names[a], names[b], 1), (names[b], names[a], -1)):
            links[source, sink] = limit
            elements[f"{source}>{sink}"] = dict(zip(names, sign * row, strict=True)), limit
    offered = [_block(rng, f"B{index}", names) for index in range(blocks)]
    return Orders.concat(parts), Network.of(links), FlowBased.of(elements), offered


def _block(rng: np.random.Generator, name: str, zones: list[str]) -> Block:
    length = int(rng.integers(2, 17))
    quantity = [0.0] * int(rng.integers(25 - length)) + [round(rng.uniform(20, 400), 1)] * length
    side: Any = "sell" if rng.random() < 0.8 else "buy"
    return Block(name, str(rng.choice(zones)), side, round(rng.uniform(50, 110), 2), quantity)


def _timed(label: str, *arguments: Any, **options: Any) -> Clearing:
    with Stopwatch() as watch:
        result = clear(*arguments, **options)
    line = f"{label}: {watch.wall:.2f} s ({watch.cpu:.2f} s of CPU)"
    if result.blocks:
        line += (
            f", {result.status}, gap {result.gap:.1e} ({result.bound - result.welfare:,.0f}), "
            f"{result.nodes} nodes, {np.count_nonzero(result.block_shares)} of "
            f"{len(result.blocks)} accepted, {len(result.paradoxically_rejected)} paradoxically "
            "rejected"
        )
    print(line, flush=True)
    return result


def italy() -> None:
    """Target: the best welfare within 1 euro, in at most 1 s a day."""
    for day, best in ITALY.items():
        folder = shared_data() / "italy" / day
        orders, links = read_orders(folder / "step-orders.csv"), read_links(folder / "links.csv")
        result = _timed(day, orders, links, blocks=read_blocks(folder / "blocks.csv"))
        print(f"  welfare {result.welfare:,.2f}, {result.welfare - best:+.2f} from the best")


def large() -> None:
    """Target: 12 zones, 50,000 steps and 500 blocks within a minute."""
    orders, links, _, blocks = generate(1, 12, 50_000, 500)
    _timed(f"{len(orders):,} steps, gap 1e-6", orders, links, blocks=blocks, gap=1e-6)
    _timed(f"{len(orders):,} steps, defaults", orders, links, blocks=blocks)


def crowded() -> None:
    """The same size, but every block is four times as large and priced near its own market."""
    orders, links, _, blocks = generate(3, 12, 50_000, 500)
    prices, rng = clear(orders, links).prices, np.random.default_rng(3)
    for index, block in enumerate(blocks):
        quantity = 4 * np.array(block.quantity)
        market = np.average(prices[block.zone].iloc[: len(quantity)], weights=quantity)
        blocks[index] = replace(
            block, price=round(market + rng.normal(0, 10), 2), quantity=quantity.tolist()
        )
    _timed("crowded, gap 1e-4", orders, links, blocks=blocks, gap=1e-4)
    _timed("crowded, defaults", orders, links, blocks=blocks)


def simulated() -> None:
    """Days of the size that a simulation clears, with the effort bounded."""
    for count in (30, 100, 200):
        orders, links, elements, blocks = generate(2, 4, 4000, count)
        for label, network in (("links", links), ("flow-based", elements)):
            _timed(f"4 zones, {label}", orders, network, blocks=blocks, gap=1e-6, node_limit=200)


def flow_based() -> None:
    """Clearing and one zone's price curve on a flow-based network."""
    for zones, steps in ((4, 4000), (12, 50_000)):
        orders, _, elements, blocks = generate(1, zones, steps, 500)
        _timed(f"{zones} zones, {len(orders):,} steps", orders, elements)
        with Stopwatch() as watch:
            curve = price_curve(orders, elements, "Z00", 1500.0)
        print(
            f"  curve of {curve.room.shape[1]} steps: {watch.wall:.2f} s ({watch.cpu:.2f} s of CPU)"
        )
    _timed("with blocks, gap 1e-6", orders, elements, blocks=blocks, gap=1e-6, node_limit=2000)


if __name__ == "__main__":
    warm_up = generate(0, 4, 500, 3)
    clear(*warm_up[:2], blocks=warm_up[3])
    run_parts(italy, large, crowded, simulated, flow_based)
