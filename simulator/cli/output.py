"""Printing a command's answer, as a table or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optim.result import Result


class NoAnswer(Exception):
    """The input is fine but has no feasible answer; the command exits with 1."""


def print_json(payload: Mapping[str, Any]) -> None:
    """One JSON object on standard output. NumPy values become plain; NaN and infinity null."""
    print(json.dumps(_plain(payload)))


def print_table(headers: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns, never cut or wrapped, with users' text printed as it is."""
    rows = list(rows)
    cells = [[_cell(value) for value in row] for row in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_text = [all(isinstance(row[i], str) for row in rows) for i in range(len(headers))]
    for row in cells:
        columns = zip(row, widths, is_text, strict=True)
        print("  ".join(c.ljust(w) if text else c.rjust(w) for c, w, text in columns).rstrip())


def print_facts(facts: Mapping[str, object]) -> None:
    """A name and its value on each line."""
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:<{width}}  {_cell(value)}")


def print_result(
    result: "Result", decision: Mapping[str, Any], as_json: bool, **facts: object
) -> None:
    """Print a solve's status, objective, bound, seconds and `facts`, and `decision` in JSON.

    Raises `NoAnswer` afterwards if the solve found no decision. Without `as_json` the caller
    goes on to print the decision as tables.
    """
    common = {
        "status": result.status.value,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "seconds": result.seconds,
    }
    if as_json:
        print_json({**common, "message": result.message, **facts, **decision})
    elif result.objective is not None:
        gap = {"gap": None if result.gap is None else f"{result.gap:.4%}"}
        note = {"note": result.message} if result.message else {}
        print_facts(common | gap | {k.replace("_", " "): v for k, v in facts.items()} | note)
        print()
    if result.objective is None:
        raise NoAnswer(result.message or f"no feasible answer ({result.status.value})")


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{round(value, 2) + 0.0:,.2f}"
    # Control characters in a name must not reach the terminal.
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
