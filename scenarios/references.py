"""Checks that names are unique and refer to something.

They read the draft rather than the scenario, so that a fault in an item hides no other.
"""

from collections.abc import Collection, Iterable
from typing import Any

from agents.trade_beliefs import ONE_ZONE_ONLY
from markets.errors import InputError, unknown
from markets.settlement import RESERVED_ACCOUNTS
from scenarios.draft import Draft, keys_of
from scenarios.problems import KeyPath
from scenarios.strategies import make_strategy

_Items = Iterable[tuple[KeyPath, dict[str, Any]]]


def check_references(draft: Draft) -> None:
    """Note every repeated or unknown name among the draft's problems."""
    zones = [str(zone) for zone in keys_of(draft.data.get("zones"))]
    fuels = [str(fuel) for fuel in keys_of(draft.data.get("fuels"))]
    if "time" in zones:
        draft.note(("zones", "time"), "this name is that of the results' time column; rename it")
    if "co2" in fuels:
        draft.note(("fuels", "co2"), "is no fuel; give its price as co2_price")
    for path, unit in draft.mappings("companies", "*", "units", "*"):
        if zones:
            _known(draft, path, unit, "zone", "zone", zones)
        _known(draft, path, unit, "fuel", "fuel", fuels)
    placed = (("companies", "*", "storage", "*"), ("neighbours", "*"), ("micro_grids", "*"))
    for pattern in placed if zones else ():
        for path, item in draft.mappings(*pattern):
            _known(draft, path, item, "zone", "zone", zones)
    _check_elements(draft, zones)
    _check_distribution(draft)
    directions = _check_links(draft, zones)
    owners = _check_companies(draft)
    _check_events(draft, directions, owners, fuels)
    _check_retail(draft, list(owners))


def _check_links(draft: Draft, zones: list[str]) -> list[str]:
    """Returns the directions that have a capacity, as `A → B`."""
    given: set[tuple[str, str]] = set()
    for path, link in draft.mappings("links", "*"):
        ends = [_known(draft, path, link, key, "zone", zones) for key in ("from", "to")]
        if not all(ends):
            continue
        source, sink = str(link["from"]), str(link["to"])
        if source == sink:
            draft.note(path, f"leads from {source} to itself")
            continue
        both = link.get("reverse_capacity") is not None
        for a, b in [(source, sink), (sink, source)][: 1 + both]:
            if (a, b) in given:
                draft.note(path, f"an earlier link gives {a} → {b}; add parallel lines up")
            given.add((a, b))
    return sorted(f"{a} → {b}" for pair in given for a, b in (pair, pair[::-1]))


def _check_elements(draft: Draft, zones: list[str]) -> None:
    if draft.data.get("critical_elements") and draft.data.get("links"):
        draft.note(("critical_elements",), "a market has links or critical elements, not both")
    _unique(draft, draft.mappings("critical_elements", "*"), "name", "is given twice")
    for path, ptdf in draft.mappings("critical_elements", "*", "ptdf"):
        for zone in ptdf:
            if str(zone) not in zones:
                draft.note((*path, zone), unknown("zone", zone, zones))


def _check_distribution(draft: Draft) -> None:
    grids = [grid for _, grid in draft.mappings("micro_grids", "*")]
    for path, _ in draft.mappings("zones", "*", "distribution"):
        vertices, lines = (
            [
                item
                for item in draft.mappings("zones", "*", "distribution", key, "*")
                if item[0][:3] == path
            ]
            for key in ("vertices", "lines")
        )
        _unique(draft, vertices, "name", "an earlier vertex has this name")
        hosts = [item for item in vertices if item[1].get("micro_grid") is not None]
        _unique(draft, hosts, "micro_grid", "an earlier vertex has this micro-grid")
        here = [str(grid.get("name")) for grid in grids if str(grid.get("zone")) == str(path[1])]
        for place, vertex in hosts:
            _known(draft, place, vertex, "micro_grid", f"micro-grid of {path[1]}", here)
        names = dict.fromkeys(str(vertex.get("name")) for _, vertex in vertices)
        for place, line in lines if names else ():
            ends = [_known(draft, place, line, key, "vertex", names) for key in ("from", "to")]
            if all(ends) and str(line["from"]) == str(line["to"]):
                draft.note(place, f"leads from {line['to']} to itself")
        shares = [vertex.get("share") for _, vertex in vertices]
        if (total := sum(s for s in shares if isinstance(s, int | float))) > 1.001:
            draft.note((*path, "vertices"), f"the shares sum to {total:g}; lower them to 1 at most")


def _check_companies(draft: Draft) -> dict[str, list[str] | None]:
    """Returns each company's unit names; None where its table could not be read."""
    _unique(draft, draft.mappings("companies", "*"), "name", "an earlier company has this name")
    owners: dict[str, list[str] | None] = {}
    for path, company in draft.mappings("companies", "*"):
        name, units = str(company.get("name")), company.get("units", [])
        if name in RESERVED_ACCOUNTS:
            draft.note((*path, "name"), "this is an account of the ledger; choose another name")
        if not units and not company.get("storage"):
            draft.note((*path, "units"), "a company needs at least one unit or store")
        assets = [
            ((*path, key, index), asset)
            for key in ("units", "storage")
            for index in keys_of(company.get(key))
            if isinstance(asset := company[key][index], dict)
        ]
        _unique(draft, assets, "name", "an earlier unit of this company has this name")
        names = [str(asset.get("name")) for place, asset in assets if place[-2] == "units"]
        owners[name] = names if isinstance(units, list) else None
        if "strategy" in company:
            with draft.problems.at(draft.place((*path, "strategy"))):
                traces = getattr(make_strategy(company["strategy"]), "traces_own_price", False)
                spread = {str(unit.get("zone")) for place, unit in assets if place[-2] == "units"}
                if traces and len(spread) > 1 and draft.data.get("critical_elements"):
                    raise InputError(ONE_ZONE_ONLY)
    return owners


def _check_events(
    draft: Draft, directions: list[str], owners: dict[str, list[str] | None], fuels: list[str]
) -> None:
    events = list(draft.mappings("events", "*"))
    entries = [(path, event) for path, event in events if event.get("kind") == "entry"]
    _unique(draft, entries, "company", "an earlier event lets this company enter")
    for path, event in events:
        named = _known(draft, path, event, "company", "company", owners)
        _known(draft, path, event, "fuel", "fuel", [*fuels, "co2"])
        if "from" in event and "to" in event:
            direction = f"{event['from']} → {event['to']}"
            if direction not in directions:
                draft.note(path, unknown("link", direction, directions))
        lists = [owners[str(event["company"])]] if named else list(owners.values())
        if None not in lists:
            units = [unit for names in lists for unit in set(names or ())]
            exists = _known(draft, path, event, "unit", "unit", sorted(units))
            if exists and units.count(str(event["unit"])) > 1:
                draft.note((*path, "unit"), "several companies have such a unit; add company")


def _check_retail(draft: Draft, companies: list[str]) -> None:
    grids = list(draft.mappings("micro_grids", "*"))
    _unique(draft, grids, "name", "an earlier micro-grid has this name")
    for path, grid in grids:
        if str(grid.get("name")) in (*companies, *RESERVED_ACCOUNTS):
            draft.note((*path, "name"), "a company or another account has this name; rename it")
    if grids and not companies:
        draft.note(("micro_grids",), "they need a company to supply them; add one")
    for path, rules in draft.mappings("retail"):
        listed = rules.get("suppliers")
        suppliers = [str(name) for name in listed] if isinstance(listed, list) else companies
        for name in sorted(set(suppliers).difference(companies)):
            draft.note((*path, "suppliers"), unknown("company", name, companies))
        _known(draft, path, rules, "default_supplier", "supplier", suppliers)


def _known(
    draft: Draft, path: KeyPath, item: dict[str, Any], key: str, kind: str, known: Collection[str]
) -> bool:
    """Whether `item` has `key` with a `known` value; notes one that is not."""
    if not isinstance(item.get(key), str | int | float):
        return False
    if str(item[key]) not in known:
        draft.note((*path, key), unknown(kind, item[key], known))
    return str(item[key]) in known


def _unique(draft: Draft, items: _Items, key: str, cause: str) -> None:
    seen = set()
    for path, item in items:
        if key in item:
            if str(item[key]) in seen:
                draft.note((*path, key), cause)
            seen.add(str(item[key]))
