from dataclasses import replace

import numpy as np
import pytest

from optim.unit_commitment import Fleet, Unit
from optim.unit_commitment.dynamic import self_schedule
from optim.unit_commitment.reach import reachable, tripped
from tests.optim.random_units import random_fleet


def has_schedule(fleet):
    return np.isfinite(self_schedule(fleet, 0.0).profits)


def extremes(fleet):
    """Each period's least and greatest output: what a huge price in that period alone draws."""
    spikes = 1e9 * np.eye(fleet.periods)
    return [
        np.column_stack(
            [self_schedule(fleet, sign * row).schedule.output[:, t] for t, row in enumerate(spikes)]
        )
        for sign in (-1, 1)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_the_envelope_holds_every_schedule_and_is_mostly_attained(seed):
    fleet = random_fleet(seed, units=300, periods=8)
    fleet = fleet.select(np.flatnonzero(has_schedule(fleet)))
    (lowest, highest), (least, most) = reachable(fleet), extremes(fleet)
    assert (lowest <= least + 1e-6).all() and (highest >= most - 1e-6).all()
    attained = np.isclose(lowest, least) & np.isclose(highest, most)
    steady = (np.ptp(fleet.available, axis=1) == 0) & ~fleet.required.any(axis=1)
    assert attained[steady].all()
    assert attained[~steady].mean() > 0.85


@pytest.mark.parametrize("seed", range(4))
def test_exactly_the_units_without_a_schedule_trip(seed):
    fleet = random_fleet(seed, units=400, periods=6)
    fleet = replace(fleet, required=np.zeros_like(fleet.required))
    fine, (eased, names) = has_schedule(fleet), tripped(fleet)
    assert names == tuple(np.array(fleet.parameters.names)[~fine]) != ()
    assert has_schedule(eased).all()
    np.testing.assert_array_equal(eased.state.hours[fine], fleet.state.hours[fine])
    np.testing.assert_array_equal(eased.state.output[fine], fleet.state.output[fine])
    assert tripped(eased) == (eased, ())


def test_a_derating_waives_the_ramp_but_not_the_minimum_up_time():
    unit = Unit(
        name="C", zone="A", p_min=20, p_max=100, linear_cost=1, ramp_down=10, min_up=5,
        initial_hours=1, initial_output=100,
    )  # fmt: skip
    unit = unit.model_copy(update={"shutdown_ramp": 20})
    eased, names = tripped(Fleet.of([unit], 6, available=50))
    assert names == ("C",)
    assert reachable(eased)[0].tolist() == [[20, 20, 20, 20, 0, 0]]
