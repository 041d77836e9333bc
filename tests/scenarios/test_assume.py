import pandas as pd
import pytest

from markets import InputError
from scenarios import import_assume, load_scenario
from simulator import simulate

FILES = {
    "config.yaml": """\
base:
  start_date: 2019-03-30 23:00
  end_date: 2019-04-02 00:00
  time_step: 1h
  powerplant_units: plants.csv
  storage_units: null
  markets_config:
    DA:
      product_type: energy
      opening_frequency: 24h
      maximum_bid_price: 900
      param_dict: {network_path: ., zones_identifier: zone_id}
    reserve: {product_type: capacity_pos}
""",
    "buses.csv": "name,zone_id\nn1,N\nn2,N\ns,S\n",
    "lines.csv": "name,bus0,bus1,s_nom,s_max_pu\na,n1,s,40,0.5\nb,s,n2,10,\nc,n1,n2,1,1\n",
    "plants.csv": "name,bidding_DA,fuel_type,emission_factor,max_power,min_power,efficiency,"
    "additional_cost,ramp_up,ramp_down,hot_start_cost,warm_start_cost,cold_start_cost,node,"
    "unit_operator\n"
    "coal,naive_eom,coal,0.3,100,0,0.4,2,0,,1,2,3,n2,big\n"
    "gas,flexable_eom,gas,0.2,100,0,0.5,1,100,,0,0,0,s,small\n"
    "idle,,gas,0.2,100,0,0.5,1,,,0,0,0,s,small\n",
    "storage_units.csv": "name\nunused\n",
    "demand_units.csv": "name,bidding_DA,node\ntown,naive_eom,s\n",
    "fuel_prices_df.csv": "fuel,coal,gas,co2\nprice,8,25,20\n",
    "demand_df.csv": "datetime,town\n"
    + "".join(
        f"{time},{40 + time.minute}\n"
        for time in pd.date_range("2019-03-30", "2019-04-02", freq="15min")
    ),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for name, text in FILES.items():
        (tmp_path / "in" / name).write_text(text)
    return tmp_path / "in"


def test_the_formats_rules(folder, tmp_path):
    imported = import_assume(folder, tmp_path / "out")
    scenario = load_scenario(imported.path)
    coal, gas = (company.plants[0] for company in scenario.companies)
    assert (str(scenario.start), scenario.days, scenario.market.price_cap) == ("2019-03-31", 2, 900)
    assert [cost for _, cost in coal.start_costs] == [100, 200, 300]
    assert (coal.ramp_up, coal.ramp_down, gas.ramp_up) == (None, None, 100)
    results = simulate(scenario)
    assert len(results.prices) == 48
    assert results.prices.drop_duplicates().to_dict("records") == [{"N": 37, "S": 59}]
    assert set(results.flows.flow) == {30, 0}
    assert set(results.balance.demand) == {0, 62.5}
    left = " | ".join(imported.not_carried_over)
    assert all(word in left for word in ("reserve", "flexable_eom", "idle", "within a zone"))
    assert "storage" not in left


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("config.yaml", "04-02", "04-09", "the run needs 2019-04-02"),
        ("config.yaml", "plants.csv", "plant.csv", "did you mean 'plants.csv'"),
        ("config.yaml", "2019-03-30 23:00", "soon", "start_date is 'soon'"),
        ("plants.csv", "100,0,0.4", "100,200,0.4", "line 2: .*p_min 200"),
        ("plants.csv", ",n2,", ",n3,", "line 2: unknown bus 'n3'"),
        ("demand_df.csv", "town", "city", "no column 'town'"),
    ],
)
def test_a_fault_writes_nothing(folder, tmp_path, file, old, new, message):
    (folder / file).write_text(FILES[file].replace(old, new))
    with pytest.raises(InputError, match=message):
        import_assume(folder, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "case", "expected"),
    [
        ("germany-2019", "year_simple", "germany-2019-year_simple-highest-prices.csv"),
        ("three-zones", "january", "three-zones-highest-prices.csv"),
    ],
)
def test_reproduces_assumes_prices(shared_data, gridbid, name, case, expected):
    data = shared_data / "assume"
    assert gridbid("import", "assume", data / name, "--case", case, "--out", "s").code == 0
    assert gridbid("run", "s/scenario.yaml", "--out", "r", "--no-report").code == 0
    ours = pd.read_csv("r/prices.csv", index_col="time", parse_dates=True).tz_localize(None)
    theirs = pd.read_csv(data / expected, index_col=0, parse_dates=True)
    assert ours.index.tolist() == theirs.index.tolist()
    assert abs(ours.to_numpy() - theirs.to_numpy()).max() < 0.01


def test_the_names_need_not_come_first(folder):
    plants = pd.read_csv(folder / "plants.csv", dtype=str)
    plants[plants.columns[::-1]].to_csv(folder / "plants.csv", index=False)
    scenario = load_scenario(import_assume(folder, folder.parent / "out", case="base").path)
    assert [plant.name for firm in scenario.companies for plant in firm.plants] == ["coal", "gas"]
