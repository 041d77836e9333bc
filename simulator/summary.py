"""A run's headline figures: `summary.json`."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from markets.errors import InputError
from optim.result import Status

if TYPE_CHECKING:
    from simulator.model import MarketModel
    from simulator.results import Results

FORMAT = 1
FILE = "summary.json"
_PRODUCT = "gridbid result"
_PACKAGES = ("gridbid", "mesa", "pyomo", "highspy", "numpy", "pandas", "numba", "pyarrow")


def versions() -> dict[str, str]:
    """The software that a result depends on."""
    return {name: version(name) for name in _PACKAGES} | {"python": platform.python_version()}


def heading(model: "MarketModel") -> dict[str, Any]:
    """What is known of a run before its first day."""
    scenario = model.world.scenario
    return {
        "kind": _PRODUCT,
        "format": FORMAT,
        "complete": False,
        "name": scenario.name,
        "start": scenario.start.isoformat(),
        "days": scenario.days,
        "seed": scenario.seed,
        "timezone": scenario.timezone,
        "market": scenario.market.model_dump(),
        "zones": list(scenario.zones),
        "versions": versions(),
    }


def figures(results: "Results") -> dict[str, Any]:
    """The totals of the days that were written."""
    prices, hours = results.prices, results.period_hours
    balance = results.table("balance", ["zone", "bought", "unserved"])
    welfare, profits = results.welfare.drop(columns="date"), results.profits
    by_company = profits.groupby("company", observed=True, sort=False)[["profit", "energy"]].sum()
    networks = _distribution(results.feeders, hours)
    return {
        "days_simulated": len(welfare),
        "prices": {
            zone: {
                "mean": series.mean(),
                "std": series.std(ddof=0),
                "min": series.min(),
                "max": series.max(),
                "negative_hours": float((series < 0).sum() * hours),
            }
            for zone, series in prices.items()
        },
        "share_of_time_coupled": float((prices.max(axis=1) == prices.min(axis=1)).mean()),
        **welfare.sum().to_dict(),
        "traded_energy": balance.bought.sum() * hours,
        "unserved_energy": balance.unserved.sum() * hours,
        "imbalance_energy": profits.imbalance_energy.sum(),
        "emissions": profits.emissions.sum(),
        "companies": by_company.to_dict("index"),
        "micro_grids": _micro_grids(results.bills),
        "distribution": networks,
        "warnings": _warnings(results.solver, balance.unserved.sum() * hours)
        + _overloads(networks),
    }


def write(folder: Path, summary: dict[str, Any]) -> None:
    """Replace the summary in one step."""
    draft = folder / "summary.tmp"
    draft.write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    draft.replace(folder / FILE)


def read(folder: Path) -> dict[str, Any]:
    """The summary of the result in `folder`."""
    if not (folder / FILE).is_file():
        cause = f"it has no {FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a gridbid result: {cause}")
    try:
        summary = json.loads((folder / FILE).read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{folder / FILE} is damaged: {error}") from None
    if not isinstance(summary, dict) or summary.get("kind") != _PRODUCT:
        raise InputError(f"{folder} is not a gridbid result: its {FILE} is another program's")
    if summary.get("format") not in range(1, FORMAT + 1):
        raise InputError(
            f"{folder} has format {summary.get('format')}, but this gridbid reads up to {FORMAT}; "
            "upgrade it"
        )
    return summary


def _micro_grids(bills: pd.DataFrame) -> dict[str, Any] | None:
    if bills.empty:
        return None
    by_supplier = bills.groupby("company", observed=True, sort=False)
    weights = bills.consumption / (bills.consumption.sum() or 1.0)
    return {
        "count": bills.micro_grid.nunique(),
        "switches": int(bills.switched.sum()),
        "self_sufficiency": float(weights @ bills.self_sufficiency),
        "suppliers": by_supplier[["imported", "exported", "bill", "margin"]].sum().to_dict("index"),
    }


def _distribution(feeders: pd.DataFrame, hours: float) -> dict[str, dict[str, Any]]:
    networks: dict[str, dict[str, Any]] = {}
    groups = feeders.groupby(["zone", "feeder"], observed=True, sort=False) if len(feeders) else ()
    for (zone, feeder), rows in groups:
        networks.setdefault(zone, {})[feeder] = {
            "capacity": rows.capacity.iloc[0],
            "least_margin": rows.margin.min(),
            "overload_hours": float((rows.overload > 0).sum() * hours),
            "overload_energy": rows.overload.sum() * hours,
        }
    return networks


def _overloads(networks: dict[str, dict[str, Any]]) -> list[str]:
    return [
        f"feeder {name} in {zone} was overloaded for {feeder['overload_hours']:g} h, "
        f"by up to {-feeder['least_margin']:,.6g} MW"
        for zone, feeders in networks.items()
        for name, feeder in feeders.items()
        if feeder["overload_hours"]
    ]


def _warnings(solver: pd.DataFrame, unserved: float) -> list[str]:
    warnings = [f"{unserved:,.1f} MWh of demand went unserved"] if unserved > 0 else []
    if late := int((solver.status == Status.TIME_LIMIT.value).sum()):
        warnings.append(f"{late} solves hit their time limit, so a rerun may differ")
    noted = solver[solver.message != ""]
    for (company, method), rows in noted.groupby(["company", "method"], observed=True, sort=False):
        first = rows.iloc[0]
        more = f" (and {len(rows) - 1} more in the solver table)" * (len(rows) > 1)
        warnings.append(f"{company}, {method}, {first.date:%Y-%m-%d}: {first.message}{more}")
    return warnings
