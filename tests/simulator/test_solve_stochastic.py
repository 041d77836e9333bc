from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from pytest import approx

from optim.stochastic import METHODS, solve
from simulator.plots.stochastic import plot_bids
from tests.optim.bidding import EXAMPLE, profit_of

EXAMPLE_FILE = """example
7 3 3 14
10 10 10
0.333333333333 0.333333333333 0.333333333333
1 3 5
2 2 3
1 5 2 3  4 4 3 0  3 4 2 2
4 6 10 12  2 5 10 14  8 10 11 14
"""


@pytest.fixture
def stochastic(gridbid):
    Path("example.txt").write_text(EXAMPLE_FILE)
    return lambda *options: gridbid("solve", "stochastic", "example.txt", *options)


@pytest.mark.parametrize("method", METHODS)
def test_json_holds_bids_that_earn_the_objective(stochastic, method):
    answer = stochastic("--method", method, "--json").json
    bids = [(bid["generator"], bid["price"], bid["quantity"]) for bid in answer["bids"]]
    assert answer["objective"] == approx(profit_of(EXAMPLE, bids))
    assert answer["objective"] == approx(sum(s["profit"] for s in answer["scenarios"]) / 3)
    assert 28 < answer["objective"] <= answer["bound"] <= answer["relaxation"]


def test_tables_and_a_plot_that_overwrites_nothing(stochastic):
    shown = stochastic("--plot", "bids.png")
    assert shown.code == 0
    assert all(word in shown.out for word in ("32.33", "generator", "scenario"))
    assert Path("bids.png").read_bytes().startswith(b"\x89PNG")
    again = stochastic("--plot", "bids.png")
    assert again.code == 2
    assert "--overwrite" in again.err


def test_given_prices(stochastic):
    answer = stochastic("--method", "fixed-prices", "--prices", "4,8,10", "--json").json
    assert [bid["price"] for bid in answer["bids"]] == [4, 8, 10]
    refused = stochastic("--method", "fixed-prices", "--prices", "4;8;10")
    assert (refused.code, refused.out) == (2, "")
    assert "--prices" in refused.err


def test_the_plot_marks_where_each_scenario_clears():
    result = solve(EXAMPLE)
    ax = plot_bids(EXAMPLE, result)
    demands, dots = ax.collections
    assert len(demands.get_segments()) == 3
    assert dots.get_offsets().tolist() == [[o.volume, o.price] for o in result.outcomes]
    plt.close(ax.figure)
