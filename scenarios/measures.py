"""Units of measure, as headers and rows of units give them."""

import re
from collections.abc import Sequence

_MONEY = r"(?:[€$£]|eur|euros?|usd|gbp|chf|pln|[dns][koe]k|czk|huf|ron|bgn|ct|cents?)"
_AMOUNT = r"(?:[kmgt]wh?(?:_?(?:el|th|e))?|t(?:co2)?|h|hours?|min|start)"
_UNIT = re.compile(
    rf"(?:{_MONEY}|{_AMOUNT})(?:\s*(?:/|per )\s*{_AMOUNT}(?:²|\^?2)?)*|%|p\.?u\.?", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,40})[)\]]")
_ENDING = re.compile(rf"[ _,](?:in )?((?:{_MONEY}(?:/|[ _]per[ _]|_))?[kmgt]wh?)$", re.IGNORECASE)
_PRICE = re.compile(r"pri[cjxs]|preis|precio|prezzo|cost|\bper\b|_per_", re.IGNORECASE)
_FOREIGN = re.compile(r"[kgt]w|\bct\b|cent|min|%|^mwh$", re.IGNORECASE)
_MEGAWATTS = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}


def split_unit(header: str) -> tuple[str, str | None]:
    """The name and the unit in `Load [MW] - DE`, `Price (EUR/MWh, EUR/tCO2)` or `load_mwh`."""
    for brackets in _BRACKETS.finditer(header):
        if _UNIT.fullmatch(unit := brackets[1].split(",")[0].strip()):
            return header[: brackets.start()].strip(), unit
    if ending := _ENDING.search(header):
        return header[: ending.start()].strip(" ,"), ending[1]
    return ("", header) if _UNIT.fullmatch(header) else (header, None)


def is_unit_row(row: Sequence[str]) -> bool:
    """Whether the cells are units, dashes or empty, after a label such as `Unit`."""
    cells = [cell for cell in row if cell.strip("-–[]()") and not _is_label(cell)]
    return bool(cells) and all(split_unit(cell)[0] == "" for cell in cells)


def is_own_unit(cell: str) -> bool:
    """Whether values in this unit need no conversion: MW, money, per MWh, hours."""
    return not _FOREIGN.search(split_unit(cell)[1] or "")


def is_price(name: str, unit: str | None) -> bool:
    """Whether a column's name or unit speaks of money."""
    return bool(_PRICE.search(name) or re.match(_MONEY, unit or "", re.IGNORECASE))


def in_megawatts(unit: str | None) -> tuple[float, bool] | None:
    """For power or energy: the factor to MW or MWh, and whether it is energy."""
    found = re.fullmatch(r"([kmgt])w(h?)(_?(el|e))?", (unit or "").casefold())
    return (_MEGAWATTS[found[1]], bool(found[2])) if found else None


def _is_label(cell: str) -> bool:
    return cell.casefold().rstrip(":") in ("unit", "units", "einheit", "unité")
