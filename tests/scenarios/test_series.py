"""Series from files: dates, gaps, columns and resampling, in scripts, scenarios and `inspect`."""

import numpy as np
import pandas as pd
import pytest

from markets.errors import InputError
from scenarios.loading import load_world
from scenarios.saving import save_scenario
from scenarios.series_file import read_series

HOURS = pd.date_range("2025-01-13", periods=24, freq="h")


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        path = tmp_path / "series.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return save


def rows(times=HOURS, form="%Y-%m-%d %H:%M", delimiter=","):
    return [f"{time:{form}}{delimiter}{value}" for value, time in enumerate(times)]


def demand(path, start="2025-01-13", days=1, minutes=60, zone="Europe/Brussels", **options):
    world = load_world(
        {
            "start": start,
            "days": days,
            "timezone": zone,
            "market": {"period_minutes": minutes},
            "zones": {"A": {"demand": {"file": str(path), **options}}},
        }
    )
    return world.demand[0, : world.calendar.periods].tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%d.%m.%y %H:%M", "%d/%m/%Y %Hh%M"),
        *("%m/%d/%Y %I:%M %p", "%d-%b-%y %H:%M", "%a %d %B %Y %H:%M", "%Y%m%dT%H:%M"),
    ],
)
def test_ways_to_write_a_time(saved, form):
    assert list(read_series(saved("time,load", *rows(form=form))).index) == list(HOURS)


def test_serial_numbers_as_times(saved):
    assert list(read_series(saved("time,x", "45670,1", "45670.04167,2")).index) == list(HOURS[:2])
    unix = read_series(saved("timestamp,x", "1736726400,1", "1736730000,2"))
    assert list(unix.index) == list(HOURS[:2].tz_localize("UTC"))


def test_times_that_run_to_24_end_their_periods(saved):
    series = read_series(saved("date,time,x", *(f"2025-01-13,{h:02}:00,{h}" for h in range(1, 25))))
    assert (list(series.index), series.iloc[0]) == (list(HOURS), 1)


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_what_pandas_writes(tmp_path, kind):
    frame, path = pd.DataFrame({"load": np.arange(24) / 8}, HOURS), tmp_path / f"series.{kind}"
    getattr(frame, f"to_{kind}".replace("xlsx", "excel"))(path)
    assert read_series(path).to_dict() == frame.load.to_dict()


def test_titles_units_and_footers(saved):
    top = ["Report of the grid operator,", "Created,2025-02-01", "", "time,load", "Unit,GW"]
    series = read_series(saved(*top, *rows(), "Total,276", "(c) 2025, the operator"))
    assert series.tolist() == [1000 * hour for hour in range(24)]
    assert "line 30" in series.attrs["notes"][0]


@pytest.mark.parametrize("row", [0, 1, 5, 23])
@pytest.mark.parametrize("time", ["2025-13-45 00:00", "2025-01-13 25:00", "20x5", ""])
def test_a_faulty_time_is_never_passed_over(saved, row, time):
    lines = rows()
    lines[row] = f"{time},7"
    with pytest.raises(InputError, match=f"line {row + 2}:"):
        read_series(saved("time,load", *lines))


def test_an_ambiguous_date_names_the_option_that_settles_it(saved, gridbid):
    path = saved(
        "time,load", *rows(pd.date_range("2025-02-01", periods=24, freq="h"), "%d/%m/%Y %H:%M")
    )
    with pytest.raises(InputError, match=r"line 2.*date_order: day-first"):
        demand(path, "2025-02-01")
    assert demand(path, "2025-02-01", date_order="day-first") == list(range(24))
    assert "--date-order month-first" in gridbid("inspect", path).err
    facts = gridbid("inspect", path, "--date-order", "month-first", "--json").json
    assert facts["start"] == "2025-01-02T00:00:00"


def test_days_or_months_cannot_be_told_apart_without_hours(saved):
    with pytest.raises(InputError, match="day or the month first"):
        read_series(saved("date,gas", "01/01/2025,1", "01/02/2025,2", "01/03/2025,3"))


def test_an_ambiguous_number_names_the_option_that_settles_it(saved, gridbid):
    path = saved("time;load", *(f"{time};1.500" for time in HOURS))
    with pytest.raises(InputError, match=r"line 2.*decimal: ','"):
        demand(path)
    assert set(demand(path, decimal=",")) == {1500}
    assert "--decimal ','" in gridbid("inspect", path).err
    assert gridbid("inspect", path, "--decimal", ".", "--json").json["mean"] == 1.5


def test_a_series_has_its_own_code_page(tmp_path):
    path = tmp_path / "series.csv"
    path.write_bytes("\n".join(["time,Товар", *rows()]).encode("cp1251"))
    with pytest.raises(InputError, match="encoding: cp1250"):
        demand(path)
    assert demand(path, encoding="cp1251", column="товар") == list(range(24))


@pytest.mark.parametrize(
    ("fill", "filled"), [("linear", [5, 6]), ("previous", [4, 4]), ("zero", [0, 0])]
)
def test_gaps_are_errors_until_filled(saved, caplog, fill, filled):
    lines = rows()
    path = saved("time,load", *lines[:5], f"{HOURS[5]},n/e", *lines[7:])
    with pytest.raises(InputError, match=r"line 7.*no value for 2025-01-13 05:00.*fill: linear"):
        demand(path)
    assert demand(path, fill=fill) == [*range(5), *filled, *range(7, 24)]
    assert "filled 2 missing values" in caplog.text


def test_filling_does_not_lengthen_a_series(saved):
    path = saved("time,load", *rows()[:22], f"{HOURS[22]},-", f"{HOURS[23]},-")
    with pytest.raises(InputError, match=r"to 2025-01-13 21:00, but the run needs .* or days"):
        demand(path, fill="previous")


def test_inspect_counts_empty_cells_and_absent_rows(saved, gridbid):
    lines = rows()
    path = saved("time,Load [MW]", *lines[:5], f"{HOURS[5]},N/A", *lines[7:])
    facts = gridbid("inspect", path, "--json").json
    assert facts["mean"] == pytest.approx((276 - 11) / 22)
    assert [facts[key] for key in ("column", "unit", "step_minutes", "values", "missing")] == [
        *("Load [MW]", "MW", 60, 22, 2)
    ]
    assert "filled 2 missing" in gridbid("inspect", path, "--fill", "zero").out
    assert gridbid("inspect", path, "--fill", "guess").code == 2
    assert gridbid("inspect", saved("load", "1", "2"), "--json").json["mean"] == 1.5


def test_finer_values_are_averaged_and_coarser_ones_held(saved):
    quarters = pd.date_range("2025-01-13", periods=96, freq="15min")
    assert demand(saved("time,x", *rows(quarters))) == [4 * hour + 1.5 for hour in range(24)]
    assert demand(saved("time,x", *rows()), minutes=30) == [half // 2 for half in range(48)]
    months = saved("date,x", "2025-02-01,1", "2025-03-01,2", "2025-04-01,3")
    assert demand(months, "2025-03-30", days=3) == [2] * 47 + [3] * 24


def test_a_file_keeps_its_own_clock_in_any_scenario(saved):
    two_days = pd.date_range("2025-01-13", periods=48, freq="h")
    path = saved("Time (CET/CEST),load", *rows(two_days))
    assert demand(path, zone="UTC") == list(range(1, 25))
    assert demand(path, zone="UTC", timezone="Europe/Helsinki") == list(range(2, 26))


def test_times_without_summer_time_need_their_zone(saved):
    path = saved("time,load", *rows(pd.date_range("2025-03-30", periods=24, freq="h")))
    with pytest.raises(InputError, match=r"line 4.*skip that time.*timezone: Etc/GMT-1"):
        demand(path, "2025-03-30")
    assert demand(path, "2025-03-30", timezone="Etc/GMT-1") == list(range(23))


def test_a_repeated_time_is_an_error(saved):
    with pytest.raises(InputError, match=r"line 26.*given twice, first in line 5"):
        read_series(saved("time,load", *rows(), rows()[3]))


def test_a_mistyped_year_is_refused_before_memory_is_spent(saved):
    path = saved("time,x", *(f"2025-01-13 00:0{m},1" for m in range(3)), "2125-01-13 00:03,1")
    with pytest.raises(InputError, match=r"line 4.*beyond the limit"):
        read_series(path)


def test_a_column_by_any_unique_part_of_its_name(saved):
    header = "time,Wind [MW],Wind Offshore [MW],Prévision,Non-Renewable,Renewable"
    path = saved(header, "2025-01-13 00:00,1,2,3,4,5")
    names = ("wind", "OFFSH", "prevision", "non-", "Renewable")
    assert [read_series(path, name).iloc[0] for name in names] == [1, 2, 3, 4, 5]
    for name, message in (("win", "give more"), ("Renewble", "did you mean"), (None, "column=")):
        with pytest.raises(InputError, match=message):
            read_series(path, name)


def test_rows_without_dates(saved):
    quarters = saved("time,load (MWh)", *(f"{q // 4}:{q % 4 * 15:02},{q // 4}" for q in range(96)))
    assert demand(quarters) == [4 * hour for hour in range(24)]
    assert demand(quarters, days=2, repeat=True) == [4 * hour for hour in range(24)] * 2
    hours = saved("hour,load", *(f"{h + 1},{'' if h == 3 else h}" for h in range(24)))
    with pytest.raises(InputError, match=r"line 5.*fill: linear"):
        demand(hours)
    assert demand(hours, fill="linear", minutes=30) == [half // 2 for half in range(48)]
    with pytest.raises(InputError, match="24 values without times"):
        demand(hours, fill="linear", days=2)


def test_scaling_what_is_already_converted_is_reported(saved, caplog):
    assert demand(saved("time,load [GW]", *rows()), scale=1000)[1] == 1e6
    assert "converted to MW, and then scaled" in caplog.text


def test_monthly_values_change_at_local_midnight(tmp_path):
    def scenario(values):
        zones = {"A": {"demand": {"monthly": values}}}
        return {"start": "2024-12-31", "days": 2, "timezone": "Europe/Helsinki", "zones": zones}

    world = load_world(scenario(list(range(1, 13))))
    assert world.demand[0, :48].tolist() == [12] * 24 + [1] * 24
    saved = load_world(save_scenario(world.scenario, tmp_path / "copy"))
    assert (saved.demand == world.demand).all()
    with pytest.raises(InputError, match=r"demand\.monthly: needs 12 values"):
        load_world(scenario([1, 2]))


def test_the_key_files_settles_a_scenarios_tables_and_survives_saving(tmp_path):
    (tmp_path / "units.csv").write_text("name;zone;p_max;linear_cost\nRüti;A;1.200;10\n", "cp850")
    (tmp_path / "orders.csv").write_text("period;zone;side;price;quantity\n1;A;buy;;1.100\n")
    path = tmp_path / "scenario.yaml"
    path.write_text(
        "start: 2025-01-13\ndays: 1\nzones: {A: {}}\norders: orders.csv\n"
        "companies: [{name: north, units: units.csv}]\n"
    )
    with pytest.raises(InputError, match=r"(?s)files: \{encoding: .*files: \{decimal: ','\}"):
        load_world(path)
    world = load_world(path, {"files.decimal": ",", "files.encoding": "cp850"})
    for loaded in (world, load_world(save_scenario(world.scenario, tmp_path / "copy"))):
        (plant,) = loaded.scenario.companies[0].plants
        assert (plant.name, plant.p_max, loaded.daily.orders.quantity[0]) == ("Rüti", 1200, 1100)
