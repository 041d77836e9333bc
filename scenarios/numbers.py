"""Numbers as people write them: decimal commas, thousands separators, typographic minus."""

import math
import re
from collections.abc import Iterable

_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def parse_number(text: str, decimal: str | None) -> float:
    """`text` as a finite number, or a `ValueError` that gives the cause.

    `decimal` is the decimal mark, or None where the file does not show which it uses.
    """
    text = _SPACES.sub("", text.strip().replace("−", "-"))
    if decimal is None and _EITHER_WAY.fullmatch(text):
        raise ValueError(
            "could have a decimal mark or a thousands separator; "
            "write it without a separator, or with more or fewer than three decimals"
        )
    for mark in decimal or ".,":
        if (value := _with_mark(text, mark)) is not None:
            return value
    if decimal and _with_mark(text, ".,".replace(decimal, "")) is not None:
        raise ValueError(f"does not fit the decimal mark {decimal!r} of the other numbers")
    raise ValueError("is not a number")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read with one decimal mark only."""
    for cell in cells:
        if "." in cell or "," in cell:
            text = _SPACES.sub("", cell.replace("−", "-"))
            marks = [mark for mark in ".," if _with_mark(text, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def _with_mark(text: str, mark: str) -> float | None:
    separator = "," if mark == "." else "."
    if separator in text:
        if not _GROUPED[mark].fullmatch(text):
            return None
        text = text.replace(separator, "")
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None
