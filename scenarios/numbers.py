"""Numbers as people write them: decimal commas, thousands separators, typographic minus."""

import math
import re
from collections.abc import Iterable, Sequence

from scenarios.reading_options import advice, in_force

_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class Typed(str):
    """The text of a number that a workbook or Parquet file stores as a number."""

    __slots__ = ()


def parse_number(text: str, decimal: str | None) -> float:
    """`text` as a finite number, or a `ValueError` that gives the cause.

    `decimal` is the decimal mark, or None where the file does not show which it uses.
    """
    decimal = "." if isinstance(text, Typed) else decimal
    text = _tidy(text)
    if decimal is None and _EITHER_WAY.fullmatch(text):
        mend = advice("decimal", ".", ",", otherwise="write it without a thousands separator")
        raise ValueError(f"could have a decimal mark or a thousands separator; {mend}")
    for mark in decimal or ".,":
        if (value := _with_mark(text, mark)) is not None:
            return value
    if decimal and _with_mark(text, ".,".replace(decimal, "")) is not None:
        raise ValueError(f"does not fit the decimal mark {decimal!r} of the file; use one mark")
    raise ValueError("is not a number")


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    text = _tidy(text)
    return _with_mark(text, ".") is not None or _with_mark(text, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read with one only; else the option `decimal`."""
    for cell in cells:
        if ("." in cell or "," in cell) and ":" not in cell and not isinstance(cell, Typed):
            text = _tidy(cell)
            marks = [mark for mark in ".," if _with_mark(text, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return in_force().decimal


def instance_mark(words: Sequence[str]) -> str | None:
    """The mark of a file in a published layout. These have points, and no thousands separators."""
    return decimal_mark(words) or (None if any("," in word for word in words) else ".")


def _tidy(text: str) -> str:
    return _SPACES.sub("", text.strip().replace("−", "-").replace("–", "-"))


def _with_mark(text: str, mark: str) -> float | None:
    separator = "," if mark == "." else "."
    if separator in text:
        if not _GROUPED[mark].fullmatch(text):
            return None
        text = text.replace(separator, "")
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None
