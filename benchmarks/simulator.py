"""Whole commands: the German year, a year of four-countries, growth with size, and start-up.

python -m benchmarks.simulator [germany] [assume] [four-countries] [growth] [decade] [help]

`assume` installs ASSUME into an environment of its own, or uses the one in $ASSUME_ENV.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import wraps
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Usage, gridbid, measure, run_parts, shared_data
from scenarios import Scenario, load_scenario, save_scenario
from simulator import load_results

ASSUME = "assume-framework==0.6.0"


def run(scenario: object, out: Path, *options: object) -> Usage:
    return gridbid("run", scenario, "--out", out, "--overwrite", "--no-report", *options)


def german_year(folder: Path) -> tuple[Usage, pd.Series]:
    source = shared_data() / "assume" / "germany-2019"
    gridbid("import", "assume", source, "--case", "year_simple", "--out", folder / "scenario")
    usage = run(folder / "scenario", folder / "year")
    return usage, load_results(folder / "year").prices.iloc[:, 0].tz_localize(None)


def germany(folder: Path) -> None:
    usage, prices = german_year(folder)
    expected = shared_data() / "assume" / "germany-2019-year_simple-highest-prices.csv"
    error = np.abs(prices.to_numpy() - pd.read_csv(expected).price).max()
    print(f"German year: {usage}; prices within {error:.5f}")
    print(f"a tenth of it: {run(folder / 'scenario', folder / 'year', '--days', 36)}")


def assume(folder: Path) -> None:
    ours, prices = german_year(folder)
    environment = Path(os.environ.get("ASSUME_ENV", folder / "environment"))
    if not environment.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin/pip", "install", "--quiet", ASSUME], check=True)
    source = shared_data() / "assume" / "germany-2019"
    shutil.copytree(source, folder / "inputs/germany", copy_function=shutil.copyfile)
    (folder / "inputs/germany").chmod(0o755)
    case = ("-i", "inputs", "-s", "germany", "-c", "year_simple", "-csv", "theirs", "-l", "ERROR")
    theirs = measure(environment / "bin/assume", *case, cwd=folder)
    meta = pd.read_csv(next(folder.glob("theirs/*/market_meta.csv")), parse_dates=["product_start"])
    gaps = (prices - meta.set_index("product_start").price).dropna()
    print(f"German year: gridbid {ours}; ASSUME {theirs}: {theirs.wall / ours.wall:.0f} times")
    print(f"{(gaps.abs() > 0.01).sum()} of {len(gaps)} prices differ by more than 0.01")


def every_kind_of_agent() -> Scenario:
    """`four-countries`, and what it lacks: a price-taker, a store and a distribution operator."""
    store = {"name": "lake", "zone": "BE", "capacity": 900, "max_charge": 150, "max_discharge": 150}
    ring = [{"name": f"district {n}", "share": (1 + n % 4) / 60} for n in range(24)]
    ring[3]["micro_grid"], ring[14]["micro_grid"] = "suburb BE", "village BE"
    for n in (24, 16, 8):
        ring.insert(n, {"name": f"feeder {n}", "capacity": 950})
    lines = [{"from": ring[n - 1]["name"], "to": vertex["name"]} for n, vertex in enumerate(ring)]
    changes = {
        "companies.fringe FR.strategy": "price-taker",
        "companies.fringe BE.storage": [store | {"charge_efficiency": 0.8}],
        "zones.BE.distribution": {"vertices": ring, "lines": lines},
    }
    return load_scenario("four-countries", changes=changes)


def four_countries(folder: Path) -> None:
    path = save_scenario(every_kind_of_agent(), folder / "scenario")
    print(f"a year of four-countries: {run(path, folder / 'year', '--days', 365)}")
    seconds = load_results(folder / "year").summary["seconds"]
    print({stage: round(spent) for stage, spent in seconds.items()})


def generated_market(zones: int, companies: int, units: int, strategy: str) -> dict:
    """A ring of zones. Each company has a wind farm and `units` − 1 plants in one of them."""
    rng = np.random.default_rng(1)
    limits = {"p_min": 30, "min_up": 4, "min_down": 3, "ramp_up": 50, "hot_start_cost": 900}
    size = 100 * units * companies / zones

    def fleet(zone: str) -> list[dict]:
        common = {"zone": zone, "p_max": 100} | (limits if strategy == "price-taker" else {})
        plants = [common | {"linear_cost": rng.uniform(10, 90)} for _ in range(units - 1)]
        wind = {"zone": zone, "p_max": 15 * units, "linear_cost": 0, "technology": "wind"}
        plants.append(wind | {"availability": f"wind {zone}"})
        return [plant | {"name": f"u{index}"} for index, plant in enumerate(plants)]

    names = [f"z{index}" for index in range(zones)]
    return {
        "start": "2025-01-06",
        "days": 1,
        "series": {f"wind {zone}": {"generate": "wind", "mean": 0.3} for zone in names},
        "zones": {zone: {"demand": {"generate": "load", "mean": size / 2}} for zone in names},
        "links": [
            {"from": names[index - 1], "to": zone, "capacity": size / 20}
            for index, zone in enumerate(names)
        ],
        "companies": [
            {"name": f"c{index}", "units": fleet(names[index % zones]), "strategy": strategy}
            for index in range(companies)
        ],
    }


def growth(folder: Path) -> None:
    """Seconds are those of the run itself, so that start-up does not flatter the ratios."""
    cases = {
        "base: 4 zones, 20 companies of 10 units, 60 days": (4, 20, 10, "marginal-cost", 60),
        "ten times the days": (4, 20, 10, "marginal-cost", 600),
        "ten times the orders": (4, 20, 100, "marginal-cost", 60),
        "ten times the companies": (4, 200, 10, "marginal-cost", 60),
        "30 zones, 3,000 committed units on price-taker, 14 days": (30, 150, 20, "price-taker", 14),
    }
    base = None
    for index, (name, (*market, days)) in enumerate(cases.items()):
        path = save_scenario(load_scenario(generated_market(*market)), folder / str(index))
        usage = run(path, folder / "out", "--days", days)
        seconds = load_results(folder / "out").summary["seconds"]["total"]
        base = base or seconds
        print(f"{name}: {seconds:.2f} s, {seconds / base:.1f} times the base; command {usage}")


def decade(folder: Path) -> None:
    """Resident memory and open files at the end of each simulated year; Linux only."""
    from agents import MarginalCost
    from simulator import simulate

    class Watcher(MarginalCost):
        def bid(self, observation):
            if (observation.day.date.month, observation.day.date.day) == (12, 31):
                pages = int(Path("/proc/self/statm").read_text().split()[1])
                files = len(list(Path("/proc/self/fd").iterdir()))
                megabytes = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
                print(f"{observation.day.date.year}: {megabytes:.0f} MB, {files} open files")
            return super().bid(observation)

    changes = {
        f"companies.{name}.strategy": "price-taker" for name in ("Scheldt", "Rhine", "Loire")
    }
    changes["companies.fringe NL.strategy"] = Watcher()
    simulate(every_kind_of_agent(), days=3653, changes=changes, out=folder)


def help(_: Path) -> None:
    print(f"gridbid --help: {np.median([gridbid('--help').wall for _ in range(5)]):.2f} s")


def in_scratch_folder(part):
    @wraps(part)
    def call() -> None:
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder))

    return call


if __name__ == "__main__":
    run_parts(*map(in_scratch_folder, (germany, assume, four_countries, growth, decade, help)))
