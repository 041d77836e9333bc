"""ASSUME's storage units."""

from typing import Any

import numpy as np

from scenarios.assume.case import Case
from scenarios.assume.grid import Grid
from scenarios.assume.units import bidding_rows, check_rows, leave_columns, named_rows
from scenarios.schema import StoragePlant

# Our key, ASSUME's column, and the value of an absent one.
_COLUMNS = {
    "charge_efficiency": ("efficiency_charge", 1.0),
    "discharge_efficiency": ("efficiency_discharge", 1.0),
    "charge_cost": ("additional_cost_charge", 0.0),
    "discharge_cost": ("additional_cost_discharge", 0.0),
    "inflow": ("natural_inflow", 0.0),
}
_REQUIRED = ("unit_operator", "capacity", "max_power_charge", "max_power_discharge")
_SHARES = {"min_soc": 0.0, "max_soc": 1.0, "initial_soc": np.nan}


def read_stores(case: Case, grid: Grid) -> list[dict[str, Any]]:
    """Rows of a storage table, with `company`. ASSUME's states of charge are shares of capacity."""
    table = case.table("storage_units", *_REQUIRED)
    if table is None or not len(table):
        return []

    def column(key: str, absent: float) -> np.ndarray:
        return table.numbers(key, blank=absent) if key in table else np.full(len(table), absent)

    shares = {key: column(key, absent) for key, absent in _SHARES.items()}
    for key, values in shares.items():
        if key in table:
            table.refuse((values < 0) | (values > 1), key, "it must be a share from 0 to 1")
    size = table.numbers("capacity")
    numbers = {
        "capacity": size * shares["max_soc"],
        "min_level": size * shares["min_soc"],
        "initial_level": size * shares["initial_soc"],
        "max_charge": np.abs(table.numbers("max_power_charge")),
        "max_discharge": table.numbers("max_power_discharge"),
        **{ours: column(*theirs) for ours, theirs in _COLUMNS.items()},
    }
    names, operators = named_rows(table), table.text("unit_operator")
    stores = {
        row: {"company": operators[row], "name": names[row], "zone": grid.zone(table, row)}
        | {key: float(values[row]) for key, values in numbers.items() if not np.isnan(values[row])}
        for row in bidding_rows(case, table, "stores that optimise against the price forecast")
    }
    check_rows(table, StoragePlant, stores)
    leave_columns(case, table, (*_REQUIRED, *_SHARES, *(key for key, _ in _COLUMNS.values())))
    return list(stores.values())
