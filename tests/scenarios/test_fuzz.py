"""Damaged files are read or refused; none ends in any other exception.

GRIDBID_FUZZ=5000 runs that many rounds a sample, for a longer search.
"""

import json
import os
import random
import re

import pandas as pd
import pytest
import yaml

from markets.errors import InputError
from scenarios.bpuc import read_bpuc
from scenarios.contracts import read_contracts
from scenarios.devices import read_devices
from scenarios.feeder_files import read_feeders
from scenarios.inspection import inspect_series
from scenarios.loading import load_scenario
from scenarios.market_files import read_blocks, read_elements, read_links, read_orders
from scenarios.pglib import read_pglib
from scenarios.sbp import read_sbp
from scenarios.series_file import series_options
from scenarios.units import read_units
from tests.scenarios.test_contracts_file import CONTRACTS, DEVICES
from tests.scenarios.test_exports import KINDS, OCTOBER, day
from tests.simulator.test_distribution import street
from tests.simulator.test_solve_feeders import DE_BOECK, ROSSI

ROUNDS = int(os.environ.get("GRIDBID_FUZZ", "120"))
ODD = [
    *("", " ", "0", "-1", "0.5", "1e308", "-1e308", "1e999", "1e-320", "nan", ".nan", ".inf"),
    *("1000000000", "9" * 30, "1.234", "1,5", "²", "٣", "é", "-", "n/e", "null", "true", "x" * 300),
    *(
        '"',
        "'",
        ",",
        ";",
        "\t",
        "\n",
        ":",
        "#",
        "[]",
        "{}",
        "[",
        "*a",
        "&a",
        "(",
        "\\",
        "\0",
        "a.csv",
    ),
    *(
        "0000-00-00",
        "9999-12-31",
        "1900-01-01",
        "2024-03-31 02:30",
        "24:00",
        "+99:99",
        "(UTC)",
        " - ",
    ),
]
UNITS = """name,zone,p_min,p_max,linear_cost,quadratic_cost,min_up,initial_hours,ramp_up,start_costs
a,A,10,100,20.5,0.01,3,-2,50,0:10 4:20
b,A,,50,30,,,,,
"""
BLOCKS = """block,period,zone,side,price,quantity,min_ratio,parent
a,1,A,sell,10,5,0.5,
a,2,A,sell,10,6,,
b,2,A,sell,20,5,,a
"""
SCENARIO = """start: 2025-03-29
days: 2
timezone: Europe/Brussels
seed: 1
market: {price_floor: -500, price_cap: 4000, period_minutes: 60}
series: {wind: {generate: wind, mean: 0.3}}
files: {decimal: '.', encoding: cp1250}
fuels: {gas: {monthly: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]}}
zones:
  A: &zone {demand: 100}
  NO: {<<: *zone}
links:
  - {from: A, to: NO, capacity: 60, reverse_capacity: 40}
companies:
  - name: north
    strategy: {name: marginal-cost}
    units:
      - {name: a, zone: A, p_min: 5, p_max: 200, linear_cost: 2, fuel: gas, efficiency: 0.5}
      - {name: b, zone: NO, p_max: 90, linear_cost: 0, availability: wind}
"""
THERMAL = {
    **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "power_output_maximum"), 50),
    **dict.fromkeys(("ramp_startup_limit", "ramp_shutdown_limit", "power_output_minimum"), 10),
    **dict.fromkeys(("time_up_minimum", "time_down_minimum", "time_down_t0"), 2),
    **dict.fromkeys(("must_run", "power_output_t0", "unit_on_t0", "time_up_t0"), 0),
    "startup": [{"lag": 2, "cost": 5}],
    "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 50, "cost": 900}],
}
PGLIB = {
    "time_periods": 2,
    "demand": [20, 30],
    "reserves": [0, 1],
    "thermal_generators": {"a": THERMAL},
    "renewable_generators": {"w": {"power_output_minimum": [0, 0], "power_output_maximum": [5, 6]}},
}


def inspect(path):
    return inspect_series(path, series_options(fill="linear"))


def as_demand(path):
    zones = {"A": {"demand": {"file": str(path), "fill": "previous"}}}
    return load_scenario({"start": "2025-01-06", "days": 1, "zones": zones})


SAMPLES = {
    **{kind.__name__: (inspect, "\n".join(kind(day(OCTOBER), 60)[:8])) for kind in KINDS[:-1]},
    "counted": (inspect, "\n".join(KINDS[-1](day(OCTOBER), 60))),
    "months": (inspect, "date;gas [GWh]\n01.01.2025;1,5\n01.02.2025;2\n01.04.2025;3\n"),
    "parts": (inspect, "year,month,day,hour,x\n2024,3,31,0,1\n2024,3,31,1,2\n2024,3,31,3,2\n"),
    "serials": (inspect, "time,x\n45670,1\n45670.5,2\n45671,3\n"),
    "days": (as_demand, "date,load\n2025-01-05,1\n2025-01-06,2\n2025-01-07,3\n"),
    "profile": (as_demand, "time,load\n" + "".join(f"{h}:00,{h}\n" for h in range(24))),
    "orders": (read_orders, "period,zone,side,price,quantity\n1,A,sell,1.5,10\n2,B,buy,,5\n"),
    "links": (read_links, "from;to;capacity;period\nA;B;1,5;2\nB;A;20;\n"),
    "blocks": (read_blocks, BLOCKS),
    "elements": (read_elements, "element,margin,period,A,B\ne,10,1,0.5,-0.2\nf,20,,0.1,0\n"),
    "units": (read_units, UNITS),
    "scenario": (load_scenario, SCENARIO),
    "devices": (read_devices, DEVICES),
    "contracts": (read_contracts, CONTRACTS),
    "de boeck": (read_feeders, DE_BOECK),
    "rossi": (read_feeders, ROSSI),
    "distribution": (load_scenario, yaml.safe_dump(street(hops=2, loss=0.1))),
    "pglib": (read_pglib, json.dumps(PGLIB, indent=1)),
    "bpuc": (read_bpuc, "1 2 0 2\n0 1\n1 0\n0 5\n5 0\n1 1\n10\n20 30\n15\n25 30\n"),
    "sbp": (read_sbp, "name\n2 1 2 100\n10\n12\n0.5\n0.5\n3\n8\n20\n20\n30\n40\n"),
}


def damaged(text, draw):
    for _ in range(draw.choice((1, 1, 2, 4))):
        pattern = draw.choice((r"([\w.]+)", r"([\w.]+)", r"([^,;\t\n]+)", r"(.)", r"(.*\n)"))
        parts = re.split(pattern, text)
        if len(parts) > 1:
            at, other = (draw.randrange(1, len(parts), 2) for _ in range(2))
            odd = draw.choice(ODD)
            parts[at] = draw.choice((odd, odd, odd, "", parts[other], parts[at] * 2))
            text = "".join(parts[: at + 1] if draw.random() < 0.05 else parts)
    return text


def refusals(read, path, contents):
    count = 0
    for content in contents:
        path.write_bytes(content)
        try:
            read(path)
        except InputError:
            count += 1
        except Exception as error:
            error.add_note(f"while reading {content[:2000]!r}")
            raise
    return count


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_text(tmp_path, name):
    (read, text), path, draw = SAMPLES[name], tmp_path / "sample.txt", random.Random(name)
    assert refusals(read, path, [text.encode()]) == 0
    assert refusals(read, path, (damaged(text, draw).encode() for _ in range(ROUNDS))) > 0


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "csv.gz", "csv.zip", "csv"])
def test_damaged_bytes(tmp_path, ending):
    path, draw = tmp_path / f"sample.{ending}", random.Random(ending)
    frame = pd.DataFrame({"x": [1.5, 2]}, pd.date_range("2025-01-06", periods=2, freq="h"))
    getattr(frame, {"xlsx": "to_excel", "parquet": "to_parquet"}.get(ending, "to_csv"))(path)
    data = path.read_bytes()
    assert refusals(inspect, path, [data]) == 0
    places = (draw.randrange(len(data)) for _ in range(ROUNDS // 3))
    contents = (data[:at] + draw.randbytes(1) + data[at + draw.choice((1, 9)) :] for at in places)
    assert refusals(inspect, path, contents) > 0


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_sbp, "1000000000 1000000000 1000000000\n1\n"),
        (read_bpuc, "1000000000 0 0 1\n0\n0\n0\n5\n"),
        (read_bpuc, "1 0 0 1000000000\n0\n"),
        (read_pglib, json.dumps(PGLIB | {"time_periods": 10**9})),
        (read_pglib, "[" * 100_000),
        (read_links, "from,to,capacity,period\nA,B,1,1000000000\n"),
        (load_scenario, SCENARIO.replace("days: 2", "days: 1000000")),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_huge_claims_are_refused(tmp_path, read, text):
    assert refusals(read, tmp_path / "sample.txt", [text.encode()]) == 1
