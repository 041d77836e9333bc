"""The price-maker strategy: Cournot's prices, and profits in `four-countries` over four weeks.

python -m benchmarks.price_maker_strategy
"""

from benchmarks.common import Stopwatch
from scenarios.bundled import cournot
from simulator import simulate

_DAYS = 28


def main() -> None:
    print("companies  theory  day 30  furthest in days 24 to 30 (target 2%)")
    for companies in (1, 2, 3, 5):
        prices = simulate(cournot.build(companies)).prices.to_numpy()
        theory = (100 + 20 * companies) / (companies + 1)
        furthest = abs(prices[-7 * 24 :] / theory - 1).max()
        print(f"{companies:9}{theory:8.2f}{prices[-24:].mean():8.2f}{furthest:10.1%}", flush=True)
    print(f"\n{'company':9}{'strategy':15}{'profit':>12}{'mean price':>12}  seconds a day")
    for company in ("Scheldt", "Rhine", "Loire"):
        for strategy in ("marginal-cost", "price-taker", "price-maker"):
            with Stopwatch() as clock:
                changes = {f"companies.{company}.strategy": strategy}
                run = simulate("four-countries", days=_DAYS, changes=changes)
            profit = run.profits.profit[run.profits.company == company].sum()
            print(
                f"{company:9}{strategy:15}{profit:12,.0f}{run.prices.to_numpy().mean():12.2f}"
                f"  {clock.wall / _DAYS:.2f} ({clock.cpu / _DAYS:.2f} of CPU)",
                flush=True,
            )


if __name__ == "__main__":
    main()
