"""The iterative price-taker, BP-start (thesis 6.6.1)."""

from collections.abc import Callable

from markets.arrays import Floats
from optim.price_maker.outcome import Decision, Finding
from optim.price_maker.problem import Problem
from optim.price_maker.relaxation import price_taking
from optim.unit_commitment.fleet import Schedule

Seller = Callable[[Problem, Schedule], Decision]


def start(problem: Problem, sell: Seller = Decision.of) -> Finding:
    """Begin at the prices without the company, against a schedule that produces for no price."""
    nothing = 0 * problem.capacity
    idle = sell(problem, price_taking(problem, nothing)[0])
    return iterate(problem, idle, problem.market.prices(nothing), sell)


def iterate(
    problem: Problem, best: Decision, prices: Floats, sell: Seller = Decision.of
) -> Finding:
    """Schedule at `prices`, clear the market, and repeat for as long as the profit rises."""
    iterations = 1
    while (trial := sell(problem, price_taking(problem, prices)[0])).profit > best.profit:
        best, prices, iterations = trial, problem.market.prices(trial.sales), iterations + 1
    return Finding(best, details={"iterations": iterations})


def repair(problem: Problem, decision: Decision) -> Decision:
    """BP-start from a decision that was made for other prices than it causes."""
    return iterate(problem, decision, problem.market.prices(decision.sales)).decision
