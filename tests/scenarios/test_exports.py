"""Downloads: small ones of each kind, made here, and the real ones."""

import datetime as dt
import zipfile

import numpy as np
import pandas as pd
import pytest

from markets.errors import InputError
from scenarios.series_file import read_series

MARCH, OCTOBER = "2024-03-31", "2024-10-27"


def day(date, minutes=60, zone="Europe/Berlin"):
    """The starts of a local day's steps."""
    first = pd.Timestamp(date)
    ends = [moment.tz_localize(zone) for moment in (first, first + pd.Timedelta(days=1))]
    return pd.date_range(*ends, freq=f"{minutes}min", inclusive="left")


def wall_intervals(times, minutes):
    for time in times:
        wall = time.tz_localize(None)
        yield wall, wall + pd.Timedelta(minutes=minutes)


def entsoe_old(times, minutes):
    lines = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|BE"']
    for value, (start, end) in enumerate(wall_intervals(times, minutes)):
        if (start.month, start.hour, start.minute) == (3, 3, 0):
            skipped = pd.date_range(f"{MARCH} 02:00", periods=60 // minutes, freq=f"{minutes}min")
            for a, b in wall_intervals(skipped, minutes):
                lines.append(f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","",""')
        lines.append(f'"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{value}.25","EUR"')
    return lines


def entsoe_new(times, minutes):
    def label(time):
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * (time.hour == 2)

    lines = ['"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price"']
    for value, time in enumerate(times):
        span = f"{label(time)} - {label(time + pd.Timedelta(minutes=minutes))}"
        lines.append(f'"{span}","BZN|DE-LU","Sequence Sequence 2","999",""')
        lines.append(f'"{span}","BZN|DE-LU","Sequence Sequence 1","{value}.25",""')
    return lines


def smard_old(times, minutes):
    rows = enumerate(wall_intervals(times, minutes))
    return ["Datum;Anfang;Ende;Preis [€/MWh];Polen [€/MWh]"] + [
        f"{start:%d.%m.%Y;%H:%M};{end:%H:%M};{value},25;-" for value, (start, end) in rows
    ]


def smard_english(times, minutes):
    rows = enumerate(wall_intervals(times, minutes))
    return ["Start date;End date;Belgium [€/MWh] Original resolutions"] + [
        f"{start:%b %d, %Y %I:%M %p};{end:%b %d, %Y %I:%M %p};{value}.25"
        for value, (start, end) in rows
    ]


def energy_charts(times, minutes):
    return ["Date (GMT+1),Day Ahead Auction", ',"Price (EUR/MWh, EUR/tCO2)"'] + [
        f"{time.isoformat(timespec='minutes')},{value}.25" for value, time in enumerate(times)
    ]


def eco2mix(times, minutes):
    rows = [f"France\tDonnées\t{t:%Y-%m-%d\t%H:%M}\t{v}.25\tND\t" for v, t in enumerate(times)]
    return [
        "Périmètre\tNature\tDate\tHeures\tConsommation\tGaz",
        *rows,
        "Sans garantie, merci.",
        "",
    ]


def counted(times, minutes):
    return ["Date (CET),Period,Price"] + [
        f"{time:%Y-%m-%d},{value + 1},{value}.25" for value, time in enumerate(times)
    ]


def in_parts(times, minutes):
    return ["year,month,day,hour,x"] + [
        f"{t.year},{t.month},{t.day},{t.hour},{value}.25" for value, t in enumerate(times)
    ]


def newest_first(times, minutes):
    return ["time,x", *reversed([f"{t:%Y-%m-%d %H:%M},{v}.25" for v, t in enumerate(times)])]


@pytest.fixture
def saved(tmp_path):
    def save(lines):
        path = tmp_path / "download.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return save


KINDS = (entsoe_old, entsoe_new, smard_old, smard_english, energy_charts, eco2mix, counted)


@pytest.mark.parametrize("kind", [*KINDS, newest_first])
@pytest.mark.parametrize("date", [MARCH, OCTOBER])
@pytest.mark.parametrize("minutes", [15, 60])
def test_every_kind_puts_each_value_at_its_instant(saved, kind, date, minutes):
    times = day(date, minutes)
    series = read_series(saved(kind(times, minutes)))
    assert list(series.index) == list(times)
    assert series.tolist() == [value + 0.25 for value in range(len(times))]


@pytest.mark.parametrize("date", [MARCH, OCTOBER])
def test_hours_from_0_to_23_follow_the_clock(saved, date):
    assert list(read_series(saved(in_parts(day(date), 60))).index) == list(day(date))


def test_cells_may_repeat_the_headers_currency(saved):
    lines = [line.replace('.25"', '.25 EUR"') for line in entsoe_old(day(OCTOBER), 60)]
    assert read_series(saved(lines)).iloc[1] == 1.25


def test_the_second_auction_is_reported_and_can_be_chosen(saved):
    path = saved(entsoe_new(day("2024-02-01"), 60))
    assert "24 rows of another auction" in read_series(path).attrs["notes"][0]
    assert set(read_series(path, where={"sequence": "Sequence 2"})) == {999}


@pytest.mark.parametrize("kind", [entsoe_new, energy_charts])
def test_hours_that_turn_into_quarters_leave_no_gap(saved, kind):
    lines = kind(day("2025-09-30"), 60) + kind(day("2025-10-01", 15), 15)
    hourly = read_series(saved(lines), period_minutes=60)
    assert hourly.tolist() == [h + 0.25 for h in range(24)] + [4 * h + 1.75 for h in range(24)]


def test_energy_in_quarter_hours_becomes_power(saved):
    path = saved(
        [
            "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen",
            "01.02.2024 00:00;01.02.2024 00:15;10.000,25",
            "01.02.2024 00:15;01.02.2024 00:30;11.000",
        ]
    )
    series = read_series(path)
    assert (series.tolist(), series.attrs["unit"]) == ([40_001, 44_000], "MW")
    assert read_series(path, unit="MW").tolist() == [10_000.25, 11_000]


def test_smard_needs_no_decimals_to_show_its_thousands(saved):
    german = ["Datum;Uhrzeit;Biomasse[MWh]", "01.02.2019;00:00;1.200", "01.02.2019;00:15;990"]
    assert read_series(saved(german)).tolist() == [4800, 3960]
    english = ["Date;Time of day;Gas[MWh]", "Feb 1, 2019;12:00 AM;1,200", "Feb 1, 2019;1:00 AM;9"]
    assert read_series(saved(english)).tolist() == [1200, 9]


def test_a_row_for_each_kind_of_plant(saved):
    lines = ["MTU (UTC),Area,Production Type,Generation (MW)"] + [
        f"01/02/2024 0{hour}:00:00 - 01/02/2024 0{hour + 1}:00:00,BZN|BE,{kind},{base + hour}"
        for kind, base in (("Solar", 10), ("Wind Onshore", 20), ("Wind Offshore", 30))
        for hour in range(3)
    ]
    series = read_series(saved(lines), "onshore")
    assert series.tolist() == [20, 21, 22]
    assert series.index[0] == pd.Timestamp("2024-02-01 00:00Z")
    with pytest.raises(InputError, match=r"line 5.*where=\{'Production Type': 'Solar'\}"):
        read_series(saved(lines))


@pytest.mark.parametrize(("label", "hour"), [("UTC", 0), ("CET/CEST", 22), ("EET/EEST", 21)])
def test_the_zone_after_an_interval_holds_for_its_start(saved, label, hour):
    rows = [f"BZN|FI,02.07.2024 0{h}:00 - 02.07.2024 0{h + 1}:00 ({label}),5" for h in (0, 1)]
    assert read_series(saved(["Area,MTU,Wind [MW]", *rows])).index[0].tz_convert("UTC").hour == hour


def test_a_wrong_offset_on_a_right_local_time_is_mended_and_reported(saved):
    times = day("2024-02-01")
    lines = energy_charts(times, 60)
    lines[5] = lines[5].replace("+01:00", "+00:00")
    series = read_series(saved(lines))
    assert list(series.index) == list(times)
    assert "line 6" in series.attrs["notes"][0]


def test_rte_final_data_has_half_hours_and_a_full_day_in_march_and_comes_zipped(tmp_path):
    walls = [dt.datetime(2024, 3, 31) + dt.timedelta(minutes=15 * q) for q in range(96)]
    rows = [f"France\tD\t{t:%Y-%m-%d\t%H:%M}\t{'' if t.minute % 30 else t.hour}" for t in walls]
    text = "\n".join(["Périmètre\tNature\tDate\tHeures\tConsommation", *rows])
    with zipfile.ZipFile(tmp_path / "rte.zip", "w") as archive:
        archive.writestr("eco2mix.xls", text.encode("latin-1"))
    hourly = read_series(tmp_path / "rte.zip", period_minutes=60)
    assert hourly.tolist() == [hour for hour in range(24) if hour != 2]
    assert len(hourly.attrs["notes"]) == 2


@pytest.mark.parametrize(
    ("name", "column", "values", "mean", "minutes"),
    [
        ("Actual Generation", "Wind Onshore", 8760, 648.0037, 60),
        ("Day-ahead Prices", "Day-ahead Price", 6455, 142.1346, 60),
        ("ENTSOE_FR", "Day-ahead Price", 35040, 61.0737, 15),
        ("Gro_handelspreise", "Belgien", 8760, 244.5317, 60),
        ("Total Load", "Actual Total Load", 35040, 55666.279, 15),
        ("eCO2mix", "Consommation", 2344, 45068.8549, 15),
        ("energy-charts", "Day Ahead Auction", 8760, 95.1755, 60),
    ],
)
def test_real_downloads(shared_data, gridbid, name, column, values, mean, minutes):
    (path,) = (shared_data / "exports").glob(f"{name}*")
    facts = gridbid("inspect", path, "--column", column, "--json").json
    assert (facts["values"], facts["step_minutes"]) == (values, minutes)
    assert facts["mean"] == pytest.approx(mean, abs=1e-4)
    span = pd.Timestamp(facts["end"]) - pd.Timestamp(facts["start"])
    assert facts["values"] + facts["missing"] == span / np.timedelta64(minutes, "m") + 1
