"""Germany 2019 as ASSUME's input files give it. No electricity price is read here."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios import Plant, Scenario, import_assume, load_scenario
from scenarios.series_file import SeriesFile, series_options
from scenarios.tables import read_table

TIMEZONE = "Etc/GMT-1"
"""The files' times are UTC+1 all year."""
WEATHER_DRIVEN = ("Wind Onshore", "Wind Offshore", "Solar")
RENEWABLES = (*WEATHER_DRIVEN, "Hydro", "Biomass")
FUELS = ("uranium", "lignite", "hard coal", "natural gas", "oil")


@dataclass(frozen=True, eq=False)
class Inputs:
    """The case `year`, and what its import leaves behind.

    Attributes:
        imported: Has the companies, plants and stores. Its series are not to be read.
        hourly: All of 2019: `demand`, `net_export`, `co2`, the fuels, each renewable's
            availability, and `residual_load`, which is demand less wind and solar.
        heat: The most heat that each plant can supply, MW.
    """

    imported: Scenario
    hourly: pd.DataFrame
    heat: dict[str, float]

    @property
    def plants(self) -> dict[str, Plant]:
        return {p.name: p for company in self.imported.companies for p in company.plants}


def read_inputs(data: Path) -> Inputs:
    """From the folder that holds `germany-2019` and `germany-2019-exchanges.csv`."""
    case = data / "germany-2019"
    with tempfile.TemporaryDirectory() as scratch:
        imported = load_scenario(import_assume(case, Path(scratch, "year"), case="year").path)
    # The case leaves out the year's first and last day, which its files have.
    files = {
        case / "demand_df.csv": ("demand_EOM",),
        case / "availability_df.csv": RENEWABLES,
        case / "fuel_prices_df.csv": (*FUELS, "co2"),
        data / "germany-2019-exchanges.csv": ("Import", "Export"),
    }
    series = {}
    for path, columns in files.items():
        file = SeriesFile(path)
        for column in columns:
            options = series_options(column=column, timezone=TIMEZONE)
            series[column] = file.read(options).series(period_minutes=60)
    hourly = pd.DataFrame(series).rename(columns={"demand_EOM": "demand"})
    hourly["net_export"] = hourly["Export"] - hourly["Import"]
    table = read_table(case / "powerplant_units.csv")
    heat = dict(zip(table.text("name"), table.numbers("max_heat_extraction"), strict=True))
    inputs = Inputs(imported, hourly, heat)
    weather = sum(hourly[name] * inputs.plants[name].p_max for name in WEATHER_DRIVEN)
    hourly["residual_load"] = hourly["demand"] - weather
    return inputs


def chained(price: pd.Series) -> pd.Series:
    """`price` without its steps from one quarter to the next, at the first quarter's level."""
    values = price.to_numpy()
    new_quarter = np.diff(price.index.quarter) != 0
    steps = np.where(new_quarter, values[1:] / values[:-1], 1.0)
    return price / np.r_[1.0, steps.cumprod()]
