"""Questions that take more than one run: market power, sweeps, and Mesa's batch runs."""

from typing import TYPE_CHECKING

from markets.lazy import exporter

if TYPE_CHECKING:
    from simulator.studies.batch import BatchModel
    from simulator.studies.power import MarketPower, market_power
    from simulator.studies.responses import BestResponses
    from simulator.studies.sweep_folder import load_sweep
    from simulator.studies.sweep_table import Sweep
    from simulator.studies.sweeping import sweep

__all__ = [
    "BatchModel",
    "BestResponses",
    "MarketPower",
    "Sweep",
    "load_sweep",
    "market_power",
    "sweep",
]

__getattr__ = exporter(
    __name__,
    {
        "BatchModel": "simulator.studies.batch",
        "BestResponses": "simulator.studies.responses",
        "MarketPower": "simulator.studies.power",
        "Sweep": "simulator.studies.sweep_table",
        "load_sweep": "simulator.studies.sweep_folder",
        "market_power": "simulator.studies.power",
        "sweep": "simulator.studies.sweeping",
    },
)
