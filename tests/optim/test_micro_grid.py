import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from markets.calendar import Calendar
from markets.errors import InputError
from optim.micro_grid import (
    Contract,
    Devices,
    ElasticLoads,
    MicroGrid,
    Planner,
    Storages,
    Tariff,
    Timeline,
    plan,
)
from optim.result import Status
from tests.optim.micro_grid_oracle import least_bill, random_contract, random_grid

CAR = {"kind": "storage", "power": 2, "capacity": 20, "start": 18, "end": 7}
CAR |= {"initial_level": 0.2, "final_level": 0.9, "efficiency": 0.9}


def assert_feasible(flows):
    grid, hours = flows.grid, flows.grid.period_hours
    loads, stores, t = grid.elastic, grid.storage, np.arange(flows.grid.periods)
    assert flows.elastic.sum(axis=1) * hours == pytest.approx(loads.energy, abs=1e-6)
    open_ = (loads.first[:, None] <= t) & (t < loads.end[:, None])
    assert (flows.elastic >= 0).all()
    assert (flows.elastic <= open_ * loads.power[:, None] + 1e-7).all()
    plugged = (stores.first[:, None] <= t) & (t < stores.end[:, None])
    assert (flows.charge <= plugged * stores.charge[:, None] + 1e-7).all()
    assert (flows.discharge <= plugged * stores.discharge[:, None] + 1e-7).all()
    assert not (flows.charge * flows.discharge).any()
    stored = (stores.efficiency[:, None] * flows.charge - flows.discharge) * hours
    level = stores.initial[:, None] + stored.cumsum(axis=1)
    assert level[plugged] == pytest.approx(flows.level[plugged], abs=1e-5)
    assert ((level >= stores.lowest - 1e-5) & (level <= stores.highest + 1e-5))[plugged].all()
    assert (level[:, -1] >= stores.final - 1e-5).all()


@pytest.mark.parametrize("seed", range(30))
def test_merged_devices_cost_what_the_devices_do(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, 10, 40, 8, hours=rng.choice([1, 0.5, 0.25]))
    planner = Planner(grid, smooth=seed % 2)
    for _ in range(2):
        contract = random_contract(rng, 10)
        found = planner.plan(contract)
        assert found.objective == pytest.approx(least_bill(grid, contract, exclusive=False))
        assert_feasible(found.flows)
    assert len(found.flows.elastic) <= 3 * 10
    assert len(found.flows.charge) <= 6


@pytest.mark.parametrize("seed", range(20))
def test_storage_never_charges_and_discharges_at_once_at_negative_prices(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng, 5, 4, 3)
    contract = random_contract(rng, 5, lowest=-60)
    found = plan(grid, contract)
    assert found.status is Status.OPTIMAL
    assert found.objective == pytest.approx(least_bill(grid, contract), abs=1e-4)
    assert_feasible(found.flows)


def full_batteries(count):
    storage = Storages.of(
        [0] * count, 4, highest=1, initial=1, charge=1, discharge=1, efficiency=0.5
    )
    return MicroGrid(np.zeros(4), 0, 0, storage=storage)


def test_twin_batteries_may_take_turns_where_waste_pays():
    contract = Contract("paid to consume", [-10] * 4, [-40] * 4)
    twins, alone = plan(full_batteries(2), contract), plan(full_batteries(1), contract)
    assert twins.objective == pytest.approx(least_bill(full_batteries(2), contract))
    assert twins.objective < 2 * alone.objective - 1


def test_a_crowd_of_batteries_at_negative_prices_says_that_it_is_not_exact():
    found = plan(full_batteries(200), Contract("paid to consume", [-10] * 4, [-12] * 4))
    assert found.status is Status.FEASIBLE
    assert "act alike" in found.message
    assert found.bound < found.objective
    assert_feasible(found.flows)


@pytest.mark.parametrize("size", [1e-6, 1e4])
def test_the_bill_scales_with_the_micro_grid(size):
    rows = [CAR, {"kind": "elastic", "power": 1, "energy": 3.5, "start": 20, "end": 8}]
    week = Timeline.of(168)
    contract = Tariff.day_night("nights", 30, 20, export_share=0.5).over(week)
    one, many = (
        plan(Devices.from_rows(row | {"count": n} for row in rows).over(week), contract).objective
        for n in (1, size)
    )
    assert one == pytest.approx(7 * 20 * (3.5 + 14 / 0.9), rel=0.03)
    assert many == pytest.approx(size * one)


def test_a_smooth_plan_spreads_its_load():
    grid = MicroGrid(np.ones(8), 0, 0, ElasticLoads.of(0, 8, 8, 8))
    contract = Contract("flat", [30] * 8, 10)
    assert plan(grid, contract).flows.net_load.max() == pytest.approx(9)
    assert plan(grid, contract, smooth=True).flows.net_load == pytest.approx([2] * 8)


def test_a_storage_that_cannot_reach_its_level_has_no_plan():
    storage = Storages.of(0, 2, highest=9, final=9, charge=1, discharge=1)
    found = plan(MicroGrid(np.ones(2), 0, 0, storage=storage), Contract("flat", [30, 30], 10))
    assert (found.status, found.objective, found.flows) == (Status.INFEASIBLE, None, None)
    assert "final level" in found.message


def test_a_contract_that_pays_more_for_export_is_refused():
    with pytest.raises(InputError, match=r"'odd', period 2: it pays 31 .* charges 30 .* lower"):
        Contract("odd", [30, 30], [10, 31])


def test_tariffs_follow_the_clock_and_the_week():
    days = Timeline.of(2 * 96, period_minutes=15, weekday=4)
    hours = np.array([5, 6, 21, 22, 24 + 5, 24 + 6]) * 4

    def prices(tariff):
        return tariff.over(days).buy[hours].tolist()

    assert prices(Tariff.flat("", 1, export_share=0)) == [1] * 6
    assert prices(Tariff.day_night("", 2, 1, export_share=0)) == [1, 2, 2, 1, 1, 2]
    assert prices(Tariff.weekday_weekend("", 2, 1, export_share=0)) == [2, 2, 2, 2, 1, 1]
    both = Tariff.banded("", (4, 3, 2, -1), export_share=0.5, daily_fee=7)
    assert prices(both) == [3, 4, 4, 3, -1, 2]
    assert (both.sell, both.over(days).fee) == ((2, 1.5, 1, -1.5), 14)


def random_devices(rng):
    rows = [{"kind": "fixed", "power": 1}, {"kind": "solar", "power": 9}]
    for _ in range(12):
        start, end = [(21.5, 6), (9, 15.25), (0, 24)][rng.integers(3)]
        window = {"start": start, "end": end, "days": rng.choice(["all", "weekdays", "weekends"])}
        power = rng.uniform(0.1, 1)
        rows += [
            {"kind": "comfort", "power": power, **window},
            {"kind": "elastic", "power": power, "energy": power * rng.uniform(0, 5.7), **window},
            CAR | {"count": power},
            {"kind": "storage", "power": 1, "capacity": rng.integers(2, 4), "efficiency": 0.8},
        ]
    return Devices.from_rows(rows)


@pytest.mark.parametrize("date", ["2025-01-10", "2025-03-29", "2025-03-30", "2025-10-25"])
@pytest.mark.parametrize("minutes", [60, 15])
def test_a_merged_table_does_what_the_table_does(date, minutes):
    day = Calendar(dt.date.fromisoformat(date), 1, "Europe/Brussels", minutes).day(0)
    rng, timeline = np.random.default_rng(minutes), Timeline.from_day(day, minutes)
    devices, sun = random_devices(rng), rng.random(timeline.periods)
    merged = devices.merged(minutes)
    contract = Contract("any", rng.uniform(20, 60, timeline.periods), 15)
    whole = plan(devices.over(timeline, solar=sun), contract, aggregate=False)
    assert_feasible(whole.flows)
    few = merged.over(timeline, solar=sun)
    assert len(few.storage.first) <= 5
    assert plan(few, contract).objective == pytest.approx(whole.objective)


def test_a_week_holds_seven_days_of_every_habit():
    devices = Devices.from_rows(
        [
            {"kind": "comfort", "power": 2, "start": 23.5, "end": 1, "days": "weekends"},
            {"kind": "elastic", "power": 1, "energy": 7.5, "start": 22, "end": 6},
            CAR,
        ]
    )
    week = Timeline.of(168)
    grid = devices.over(week)
    assert np.flatnonzero(grid.load).tolist() == [0, 143, 144, 167]
    assert grid.load.sum() == pytest.approx(2 * 3)
    assert grid.elastic.energy.sum() == pytest.approx(7 * 7.5)
    assert (grid.storage.final - grid.storage.initial).sum() == pytest.approx(7 * 14)
    assert devices.unmanaged_load(week).sum() == pytest.approx(6 + 7 * (7.5 + 14 / 0.9))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"kind": "batery", "power": 1}, "unknown kind 'batery'"),
        ({"kind": "fixed", "power": -1}, "power is -1; it must be from 0"),
        ({"kind": "fixed", "power": 1, "energy": 2}, "energy is 2; only elastic devices take it"),
        ({"kind": "comfort", "power": 1, "start": 3}, "end is empty; this kind of device needs"),
        ({"kind": "fixed", "power": 1, "days": "weekends"}, "'weekends'; it needs a start"),
        ({"kind": "elastic", "power": 1, "start": 23, "end": 1, "energy": 3}, "cannot be drawn"),
        (CAR | {"power": 1}, "final_level is 0.9; it cannot be reached"),
        (CAR | {"max_level": 0.8}, "final_level is 0.9; it must be from min_level"),
        (CAR | {"efficiency": 90}, "efficiency is 90; it must be from 0 to 1"),
        (CAR | {"end": None}, "give both start and end"),
    ],
)
def test_a_bad_device_is_named(row, message):
    with pytest.raises(InputError, match=f"device 2: .*{message}"):
        Devices.from_rows([CAR, row])


def test_a_bad_micro_grid_is_refused():
    grid = MicroGrid(np.ones(4), 0, 0)
    with pytest.raises(InputError, match="elastic load 2: its power cannot"):
        replace(grid, elastic=ElasticLoads.of(0, 2, [2, 3], 1))
    with pytest.raises(InputError, match="storage 1: it needs 0 ≤ first < end ≤ 4"):
        replace(grid, storage=Storages.of(0, 5, highest=1, charge=1, discharge=1))
    with pytest.raises(InputError, match="has 2 periods, but the micro-grid has 4"):
        plan(grid, Contract("short", [1, 1], 0))
