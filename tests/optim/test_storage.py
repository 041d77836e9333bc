import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from markets import InputError
from optim import Status
from optim.storage import Store, schedule_store


def random_case(seed):
    rng = np.random.default_rng(seed)
    periods, capacity = int(rng.integers(1, 9)), float(rng.integers(0, 40))
    store = Store(
        name="s",
        zone="A",
        capacity=capacity,
        min_level=capacity * rng.choice([0, 0.2]),
        max_charge=rng.integers(0, 15),
        max_discharge=rng.integers(0, 15),
        charge_efficiency=rng.choice([1, 0.9, 0.6]),
        discharge_efficiency=rng.choice([1, 0.8]),
        charge_cost=rng.choice([0, 1]),
        discharge_cost=rng.choice([0, 2]),
    )
    options = {
        "inflow": rng.choice([0, 0, 3, 20], periods) * float(rng.random() < 0.5),
        "final_value": rng.integers(-10, 40),
        "period_hours": rng.choice([1, 0.25]),
    }
    return store, rng.integers(-60, 60, periods).astype(float), options


def best_by_milp(store, prices, inflow, final_value, period_hours):
    """Variables, a block of periods each: charge, discharge, spill, may-charge."""
    n, h = len(prices), period_hours
    eye, sums, zero = np.eye(n), np.tri(n) * h, np.zeros((n, n))
    change = np.hstack(
        [sums * store.charge_efficiency, -sums / store.discharge_efficiency, -sums, zero]
    )
    base = store.first_level + sums @ inflow
    profit = np.r_[
        -(prices + store.charge_cost) * h, (prices - store.discharge_cost) * h, np.zeros(2 * n)
    ]
    result = milp(
        -(profit + final_value * change[-1]),
        constraints=[
            LinearConstraint(change, store.min_level - base, store.capacity - base),
            LinearConstraint(np.hstack([eye, zero, zero, -store.max_charge * eye]), ub=0),
            LinearConstraint(
                np.hstack([zero, eye, zero, store.max_discharge * eye]), ub=store.max_discharge
            ),
        ],
        integrality=np.r_[np.zeros(3 * n), np.ones(n)],
        bounds=Bounds(0, np.r_[np.full(2 * n, np.inf), inflow, np.ones(n)]),
        options={"mip_rel_gap": 0},
    )
    return -result.fun + final_value * (base[-1] - store.min_level)


def test_agrees_with_a_milp_and_keeps_every_limit():
    for seed in range(200):
        store, prices, options = random_case(seed)
        result = schedule_store(store, prices, **options)
        done, hours = result.operation, options["period_hours"]
        charge, discharge = np.maximum(-done.output, 0), np.maximum(done.output, 0)
        change = charge * store.charge_efficiency - discharge / store.discharge_efficiency
        level = store.first_level + hours * np.cumsum(change + options["inflow"] - done.spill)
        assert done.level == pytest.approx(level, abs=1e-7)
        assert store.min_level <= done.level.min() <= done.level.max() <= store.capacity
        assert charge.max() <= store.max_charge and discharge.max() <= store.max_discharge
        assert (done.spill > -1e-7).all() and (done.spill < options["inflow"] + 1e-7).all()
        earned = hours * prices @ done.output - done.costs(store, hours).sum()
        earned += options["final_value"] * (level[-1] - store.min_level)
        assert result.status == Status.OPTIMAL
        assert result.objective == pytest.approx(earned, abs=1e-5)
        assert result.objective == pytest.approx(best_by_milp(store, prices, **options), abs=1e-4)


BATTERY = Store(
    name="b", zone="A", capacity=600, max_charge=600, max_discharge=600, initial_level=0
)


def test_a_store_that_moves_the_price_holds_back():
    # q·(60 − 0.05q) − q·(20 + 0.05q) is largest at q = 200; chords may miss that a little.
    result = schedule_store(BATTERY, [20, 60], rise=0.05, fall=0.05)
    assert result.operation.output == pytest.approx([-200, 200], abs=28)
    assert result.objective == pytest.approx(4000, rel=0.01)


def test_the_node_limit_leaves_a_bound():
    lossy = BATTERY.model_copy(update={"charge_efficiency": 0.5, "capacity": 700.0})
    result = schedule_store(lossy, -50.0 - np.arange(12) % 5, node_limit=1)
    best = schedule_store(lossy, -50.0 - np.arange(12) % 5, node_limit=10_000)
    assert (result.status, best.status) == (Status.NODE_LIMIT, Status.OPTIMAL)
    assert result.objective <= best.objective < result.bound


@pytest.mark.parametrize(
    "options", [{"level": 601}, {"inflow": -1}, {"rise": [1, 2, 3]}, {"final_value": [1, 2]}]
)
def test_bad_input(options):
    with pytest.raises(InputError, match=next(iter(options))):
        schedule_store(BATTERY, [1, 2], **options)
