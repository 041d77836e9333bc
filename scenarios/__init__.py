"""Files in, validated objects out: the scenario format, readers, importers, bundled scenarios."""

from typing import TYPE_CHECKING

from markets.lazy import exporter, refuse_hidden

refuse_hidden("agents", "optim")

if TYPE_CHECKING:
    from scenarios.assume.convert import import_assume
    from scenarios.bpuc import read_bpuc
    from scenarios.contracts import read_contracts
    from scenarios.critical_elements import CriticalElement
    from scenarios.device_generator import GeneratedDevices, generate_devices
    from scenarios.devices import read_devices
    from scenarios.events import Derating, Entry, FuelShock, Outage
    from scenarios.feeder_files import read_feeders
    from scenarios.loading import load_scenario
    from scenarios.market_files import read_blocks, read_elements, read_links, read_orders
    from scenarios.micro_grids import MicroGridSite
    from scenarios.neighbours import Neighbour
    from scenarios.pglib import read_pglib
    from scenarios.reading_options import file_options
    from scenarios.saving import save_scenario
    from scenarios.sbp import read_sbp
    from scenarios.schema import Company, Link, Plant, Scenario, StoragePlant, Zone
    from scenarios.series_file import read_series
    from scenarios.units import read_units

__all__ = [
    "Company",
    "CriticalElement",
    "Derating",
    "Entry",
    "FuelShock",
    "GeneratedDevices",
    "Link",
    "MicroGridSite",
    "Neighbour",
    "Outage",
    "Plant",
    "Scenario",
    "StoragePlant",
    "Zone",
    "file_options",
    "generate_devices",
    "import_assume",
    "load_scenario",
    "read_blocks",
    "read_bpuc",
    "read_contracts",
    "read_devices",
    "read_elements",
    "read_feeders",
    "read_links",
    "read_orders",
    "read_pglib",
    "read_sbp",
    "read_series",
    "read_units",
    "save_scenario",
]

__getattr__ = exporter(
    __name__,
    {
        **dict.fromkeys(
            ("Company", "Link", "Plant", "Scenario", "StoragePlant", "Zone"), "scenarios.schema"
        ),
        **dict.fromkeys(("Derating", "Entry", "FuelShock", "Outage"), "scenarios.events"),
        **dict.fromkeys(
            ("read_blocks", "read_elements", "read_links", "read_orders"), "scenarios.market_files"
        ),
        "CriticalElement": "scenarios.critical_elements",
        "read_series": "scenarios.series_file",
        "file_options": "scenarios.reading_options",
        **dict.fromkeys(("GeneratedDevices", "generate_devices"), "scenarios.device_generator"),
        "MicroGridSite": "scenarios.micro_grids",
        "read_bpuc": "scenarios.bpuc",
        "read_feeders": "scenarios.feeder_files",
        "read_pglib": "scenarios.pglib",
        "read_sbp": "scenarios.sbp",
        "read_contracts": "scenarios.contracts",
        "read_devices": "scenarios.devices",
        "Neighbour": "scenarios.neighbours",
        "import_assume": "scenarios.assume.convert",
        "load_scenario": "scenarios.loading",
        "read_units": "scenarios.units",
        "save_scenario": "scenarios.saving",
    },
)
