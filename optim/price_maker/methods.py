"""The price-maker's methods by name."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

from markets.errors import InputError, unknown
from markets.orders import Orders
from optim.price_maker.fast import fast
from optim.price_maker.outcome import Bidding, Finding, settle
from optim.price_maker.problem import Problem
from optim.price_maker.relaxation import NoSchedule, price_taking
from optim.price_maker.start import start
from optim.program import Options
from optim.result import Status
from optim.unit_commitment.fleet import Fleet
from optim.unit_commitment.unit import Unit

_STRENGTH = ("sum_inequalities", "balance_inequalities", "price_elimination")
_CHOICES = {
    "exact": (),
    "fast": ("effort",),
    "milp": (*_STRENGTH, "relax"),
    "start": (),
    "iad": _STRENGTH,
    "sos": (*_STRENGTH, "alpha"),
    "iad-sos": (*_STRENGTH, "alpha"),
    "marginal": (),
    "single-node": (),
}
METHODS = tuple(_CHOICES)


def solve(
    problem: Problem, method: str = "exact", options: Options | None = None, **choices: Any
) -> Bidding:
    """The company's most profitable offers and schedule, as far as `method` finds them.

    Args:
        method: One of `METHODS`.
        options: The gap, the limits and the solver. For `sos` and `iad-sos` the node limit is the
            n of SOS-n(α, n), by default 2,000.
        choices: `effort` (1) for `fast`. `sum_inequalities`, `balance_inequalities` and
            `price_elimination` (all True) for `milp`, `iad`, `sos` and `iad-sos`. `alpha` (0.01)
            for the last two. `relax` for `milp`: "units" or "all", to get only a bound.
    """
    if method not in _CHOICES:
        raise InputError(unknown("method", method, METHODS))
    for name in choices:
        if name not in _CHOICES[method]:
            raise InputError(f"method {method!r}: {unknown('option', name, _CHOICES[method])}")
    if method in ("marginal", "single-node") and not problem.allow_surplus:
        raise InputError(f"method {method!r} must allow surplus: the auction may refuse its offers")
    options = options or Options()
    run = _prepare(method, options, choices)
    _compile(method in ("exact", "fast", "marginal", "single-node"))
    began = time.perf_counter()
    try:
        return settle(problem, run(problem), options.gap, began)
    except NoSchedule as error:
        return Bidding(
            status=Status.INFEASIBLE,
            objective=None,
            bound=None,
            seconds=time.perf_counter() - began,
            message=str(error),
            zones=problem.zones,
        )


def _prepare(
    method: str, options: Options, choices: dict[str, Any]
) -> Callable[[Problem], Finding]:
    """The method with its arguments checked and its modules loaded: `fast` never loads Pyomo."""
    if method == "start":
        return start
    if method == "fast":
        effort = choices.get("effort", 1.0)
        if not 0 < effort <= 1000:
            raise InputError(f"effort must be above 0 and at most 1000, not {effort}")
        return lambda problem: fast(problem, effort)

    from optim.price_maker import exact, marginal, single_node, thesis
    from optim.price_maker.equilibrium_model import Strengthening
    from optim.price_maker.narrowing import Narrowing

    plain = {
        "exact": exact.exact,
        "marginal": marginal.marginal,
        "single-node": single_node.single_node,
    }
    if method in plain:
        return lambda problem: plain[method](problem, options)
    strength = Strengthening(**{name: choices[name] for name in _STRENGTH if name in choices})
    if (relax := choices.get("relax")) is not None:
        if relax not in ("units", "all"):
            raise InputError(unknown("relaxation", relax, ("units", "all")))
        return lambda problem: thesis.milp_bound(problem, options, strength, relax == "units")
    narrowing = None
    if method.endswith("sos"):
        nodes = Narrowing.nodes if options.node_limit is None else options.node_limit
        narrowing = Narrowing(choices.get("alpha", Narrowing.alpha), nodes)
    run = thesis.iad if method.startswith("iad") else thesis.milp
    return lambda problem: run(problem, options, strength, narrowing)


@cache
def _compile(with_search: bool) -> None:
    """Compile or load the kernels before any clock starts."""
    unit = Unit(name="unit", zone="A", p_min=1, p_max=2, linear_cost=1)
    problem = Problem.of(Fleet.of([unit], 1), Orders.buy("B", 2, 2), {("A", "B"): 2})
    price_taking(problem, problem.market.prices(problem.capacity))
    if with_search:
        fast(problem)
