"""ASSUME's buses and lines as zones and links."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markets.errors import InputError, unknown
from scenarios.assume.case import Case
from scenarios.tables import Table, column_key, read_table


@dataclass(frozen=True)
class Grid:
    """The zones, each bus's zone (none without a network), and the scenario's links."""

    zones: list[str]
    zone_of_bus: dict[str, str]
    links: list[dict[str, Any]]

    def zone(self, table: Table, row: int) -> str:
        """The zone of the unit in `row`."""
        if not self.zone_of_bus:
            return self.zones[0]
        if "node" not in table:
            raise InputError(f"{table.path}: the market has a network, so a column node is needed")
        return _zone_at(table, "node", row, self.zone_of_bus)


def read_grid(case: Case) -> Grid:
    """One zone named after the market, unless the market has a network."""
    options = case.mapping(case.market, "param_dict") if case.market.get("param_dict") else {}
    if not options.get("network_path"):
        if case.file("lines"):
            case.leave(f"buses and lines: the market {case.market_id} has no network_path")
        return Grid([case.market_id], {}, [])
    folder = case.folder / str(options["network_path"])
    grouping = (
        [column_key(str(options["zones_identifier"]))] if options.get("zones_identifier") else []
    )
    buses = _table(case, folder, "buses", *grouping)
    names = buses.text(next(iter(buses.columns)))
    zone_of_bus = dict(zip(names, buses.text(grouping[0]) if grouping else names, strict=True))

    lines = _table(case, folder, "lines", "bus0", "bus1", "s_nom")
    capacities = lines.numbers("s_nom")
    if "s_max_pu" in lines:
        capacities = capacities * lines.numbers("s_max_pu", blank=1.0)
    lines.refuse(capacities < 0, "s_nom", "s_nom × s_max_pu must be 0 or more")
    borders: dict[tuple[str, ...], float] = defaultdict(float)
    inner = 0
    for row, capacity in enumerate(capacities.tolist()):
        ends = tuple(_zone_at(lines, key, row, zone_of_bus) for key in ("bus0", "bus1"))
        if ends[0] == ends[1]:
            inner += 1
        else:
            borders[ends[::-1] if ends[::-1] in borders else ends] += capacity
    if inner:
        case.leave(f"{inner} lines within a zone, which do not limit a zonal market")
    if "x" in lines:
        case.leave("the lines' reactance and resistance: links are transfer capacities")
    links = [
        {"from": a, "to": b, "capacity": mw, "reverse_capacity": mw}
        for (a, b), mw in borders.items()
    ]
    return Grid(list(dict.fromkeys(zone_of_bus.values())), zone_of_bus, links)


def _table(case: Case, folder: Path, name: str, *required: str) -> Table:
    path = case.file(name) if name in case.config else folder / f"{name}.csv"
    if path is None:
        raise InputError(f"{case.place}: {name} is disabled, but the market has a network_path")
    return read_table(path, required)


def _zone_at(table: Table, key: str, row: int, zone_of_bus: dict[str, str]) -> str:
    bus = table.columns[key][row]
    if bus not in zone_of_bus:
        raise InputError(f"{table.place(row)}: {unknown('bus', bus, zone_of_bus)}")
    return zone_of_bus[bus]
