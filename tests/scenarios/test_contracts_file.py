import numpy as np
import pytest

from markets.errors import InputError
from optim.micro_grid import Timeline
from scenarios import GeneratedDevices, generate_devices, read_contracts, read_devices

DEVICES = """\
name,kind,count,power,start,end,days,energy,capacity,efficiency
homes,fixed,1000,0.002,,,,,,
lights,comfort,,3,17:30,23:00,,,,
boilers,elastic,500,0.002,22,6,weekdays,0.007,,
roofs,solar,,6,,,,,,
battery,storage,,2,,,,,8,0.8
"""
CONTRACTS = """\
hours: 24
units:
  - {name: base, zone: A, p_max: 30, linear_cost: 20}
  - {name: peak, zone: A, p_max: 30, p_min: 2, linear_cost: 45}
demand: 15
weather:
  - {name: bright, solar: 0.5, wind: 0.3, probability: 0.75}
  - {name: dark, solar: 0, wind: 0.1, probability: 0.25, demand: 20}
micro_grids:
  - {name: town, devices: {consumption: 4, count: 10}}
contracts:
  - {name: flat, buy: 40, sell: 10}
  - {name: nights, buy: {day: 50, night: 25}, sell: 10, fee: 5}
rivals:
  - {name: theirs, buy: 41, sell: 10}
"""


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def test_a_device_table(tmp_path):
    devices = read_devices(write(tmp_path / "d.csv", DEVICES))
    grid = devices.over(Timeline.of(48, weekday=4), solar=0.5)
    assert grid.load[16:24] == pytest.approx([2, 3.5, 5, 5, 5, 5, 5, 2])
    assert grid.solar == pytest.approx([3] * 48)
    assert (grid.elastic.first.tolist(), grid.elastic.end.tolist()) == ([0, 22], [6, 30])
    assert grid.elastic.energy == pytest.approx([3.5, 3.5])
    european = DEVICES.replace(",", ";").replace(".", ",").replace("23:00", "11:00 PM")
    same = read_devices(write(tmp_path / "e.csv", european.replace("solar", "Solar")))
    assert all((vars(same)[key] == vars(devices)[key]).all() for key in vars(same))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.007", "0.07", "line 4: energy is 0.07; that much cannot be drawn"),
        ("17:30", "evening", "line 3: start 'evening'"),
        ("weekdays", "weekday", "line 4: unknown days 'weekday'; did you mean 'weekdays'"),
        ("capacity", "capacty", "unknown column 'capacty'"),
    ],
)
def test_a_bad_table_names_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_devices(write(tmp_path / "d.csv", DEVICES.replace(old, new)))


@pytest.mark.parametrize("count", [10, 2000])
def test_the_generator_follows_the_thesis(count):
    spec, week = GeneratedDevices(consumption=10, count=count), Timeline.of(168)
    devices = generate_devices(spec, seed=1, name="a")
    grid = devices.over(week, solar=0.12, wind=0.27)
    assert len(devices) == count
    assert devices.total_power("fixed") == pytest.approx(3)
    assert (grid.load.mean(), grid.elastic.energy.sum() / 168) == pytest.approx((6, 4))
    assert (grid.solar.mean(), grid.wind.mean()) == pytest.approx((2.5, 2.5))
    assert grid.storage.highest.sum() == pytest.approx(0.3 * 240)
    assert (generate_devices(spec, 1, "a").power == devices.power).all()
    assert (generate_devices(spec, 1, "b").power != devices.power).any()


def test_the_case_study_has_the_thesis_size_and_a_duck_curve():
    problem = read_contracts("case-study")
    town = problem.customers[3]
    assert (len(problem.fleet.units), problem.periods, problem.scenarios) == (50, 168, 4)
    assert (len(problem.customers), len(problem.menu), len(town.rivals)) == (20, 16, 4)
    assert problem.demand[0, :24].sum() == 135_500
    net = (town.scenarios[0].load - town.scenarios[0].solar)[:24]
    assert 10 <= net.argmin() <= 14
    assert 18 <= net.argmax() <= 21


def test_series_come_from_lists_bands_and_files(tmp_path):
    write(tmp_path / "load.csv", "hour,MW\n" + "".join(f"{h + 1},{h}\n" for h in range(24)))
    changes = {"hours": 48, "period_minutes": 30, "first_day": "friday", "demand": "load.csv"}
    changes |= {"contracts.flat.buy": {"day": 40, "weekend": 30}, "spot": {"prices": [7] * 96}}
    problem = read_contracts(write(tmp_path / "c.yaml", CONTRACTS), changes)
    assert problem.demand.tolist() == [np.tile(np.arange(24).repeat(2), 2).tolist(), [20] * 96]
    assert problem.menu[0].buy.tolist() == [40] * 48 + [30] * 48
    assert problem.menu[1].buy[[11, 12, 43, 44, 48 + 12]].tolist() == [25, 50, 50, 25, 50]
    assert (problem.spot_prices == 7).all()


@pytest.mark.parametrize("method", ["heuristic", "exact"])
def test_the_command(gridbid, tmp_path, method):
    file = write(tmp_path / "c.yaml", CONTRACTS)
    answer = gridbid(
        "solve", "contracts", file, "--method", method, "--mean-weight", 0, "--json"
    ).json
    assert answer["status"] == "optimal"
    assert answer["objective"] == pytest.approx(max(answer["scenario_costs"]))
    bills, chosen = answer["bills"]["town"], answer["chosen"]["town"]
    assert chosen == min([*answer["offered"]["town"], "theirs"], key=bills.get) != "theirs"
    assert "town        company" in gridbid("solve", "contracts", file).out
    assert gridbid("solve", "contracts", file, "--set", "demand=500").code == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("buy: 40, sell: 10", "buy: 40, sell: 45", "line 12: contracts.flat: contract 'flat', per"),
        ("night: 25", "nite: 25", "line 13: contracts.nights.buy.nite: unknown key"),
        ("demand: 15", "demand: [1, 2]", "line 5: demand: has 2 values"),
        ("solar: 0.5", "solar: 50", "weather.bright.solar: is 50 in period 1"),
        ("solar: 0, ", "", "it has solar devices, so every weather needs solar"),
        (", probability: 0.25", "", "a probability for every scenario, or for none"),
        ("0.25", "0.5", "add up to 1, not 1.25"),
        ("theirs", "flat", "2 contracts are named 'flat'"),
        ("hours: 24", "least_offers: 3", "least_offers is 3"),
    ],
)
def test_a_bad_file_is_refused(gridbid, tmp_path, old, new, message):
    outcome = gridbid("solve", "contracts", write(tmp_path / "c.yaml", CONTRACTS.replace(old, new)))
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
