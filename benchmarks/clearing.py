"""Italy's order books by minimum cuts, against one HiGHS LP a period.

python -m benchmarks.clearing
"""

import highspy
import numpy as np
from scipy.sparse import csc_array

from benchmarks.common import Stopwatch, shared_data
from markets import Network, Orders, clear
from scenarios import read_links, read_orders

REPEATS = 5


def lp_welfare(orders: Orders, network: Network, period: int) -> float:
    """One period, handed to HiGHS as a matrix. It does not even select the highest prices."""
    zones = sorted({*orders.zones, *network.zones})
    book = orders[orders.period == period]
    sign, count, links = np.where(book.is_sell, 1.0, -1.0), len(book), len(network.links)
    ends = [zones.index(zone) for link in network.links for zone in link]
    columns = np.r_[np.arange(count), count + np.arange(links).repeat(2)]
    entries = np.r_[sign, np.tile([-1.0, 1.0], links)]
    matrix = csc_array((entries, (np.r_[book.zone_positions(zones), ends], columns)))
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.r_[sign * book.price, np.zeros(links)]
    lp.col_lower_ = np.zeros(count + links)
    lp.col_upper_ = np.r_[book.quantity, network.over(period)[:, -1]]
    lp.row_lower_ = lp.row_upper_ = np.zeros(matrix.shape[0])
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    solver = highspy.Highs()
    solver.silent()
    solver.passModel(lp)
    solver.run()
    return -solver.getObjectiveValue()


def main() -> None:
    folders = sorted((shared_data() / "italy").iterdir())
    days = [(read_orders(day / "orders.csv"), read_links(day / "links.csv")) for day in folders]
    periods = [(*day, period) for day in days for period in np.unique(day[0].period).tolist()]
    ours, theirs = [], []
    for _ in range(REPEATS):
        with Stopwatch() as watch:
            results = [clear(*day) for day in days]
        ours.append(watch.wall / len(periods))
        with Stopwatch() as watch:
            welfare = sum(lp_welfare(*period) for period in periods)
        theirs.append(watch.wall / len(periods))
    cuts, lp = np.median(ours), np.median(theirs)
    print(f"a period: {1e3 * cuts:.3f} ms by cuts, {1e3 * lp:.2f} ms by LP: {lp / cuts:.1f} times")
    print(f"welfare differs by {abs(sum(result.welfare for result in results) - welfare):.4f}")


if __name__ == "__main__":
    main()
