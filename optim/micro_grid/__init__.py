"""A micro-grid's devices, and its cheapest plan under a contract (thesis appendix B)."""

from typing import TYPE_CHECKING

from markets.lazy import exporter
from optim.micro_grid.contract import Contract, Tariff
from optim.micro_grid.devices import Devices
from optim.micro_grid.grid import ElasticLoads, MicroGrid, Storages
from optim.micro_grid.timeline import Timeline

if TYPE_CHECKING:
    from optim.micro_grid.planning import Plan, Planner, plan

__all__ = [
    "Contract",
    "Devices",
    "ElasticLoads",
    "MicroGrid",
    "Plan",
    "Planner",
    "Storages",
    "Tariff",
    "Timeline",
    "plan",
]

__getattr__ = exporter(__name__, dict.fromkeys(("Plan", "Planner", "plan"), f"{__name__}.planning"))
