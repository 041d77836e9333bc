"""The columns of every table, and their conversion to Arrow."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from markets.arrays import Ints
from markets.calendar import DeliveryDay
from markets.labels import Labels

TABLES = {
    "prices": "time zone price",
    "flows": "time from to flow capacity congestion_rent",
    "elements": "time element flow margin shadow_price congestion_rent",
    "balance": "time zone demand unserved sold bought net_export",
    "bids": "time company unit zone side price quantity accepted",
    "blocks": "date company block zone side price energy accepted surplus paradoxically_rejected",
    "dispatch": "time company unit zone technology output available cost",
    "commitment": "time company unit on started",
    "storage": "time company store zone charge discharge spill level",
    "micro_grids": "time micro_grid zone company load elastic solar wind charge discharge level "
    "net_load buy_price sell_price",
    "offers": "date micro_grid company contract expected_bill chosen",
    "bills": "date micro_grid company contract switched consumption produced imported exported "
    "self_sufficiency bill spot_cost margin",
    "feeders": "time zone feeder load capacity margin overload",
    "assignments": "date zone vertex feeder upstream distance expected_peak capacity x y",
    "lines": "date zone from to closed",
    "generation": "time zone technology output available",
    "emissions": "time zone emissions",
    "imbalance": "time company zone sold delivered imbalance price",
    "expectations": "time company zone expected_price price",
    "profits": "date company revenue imbalance_payment subsidy bills running_cost switching_cost "
    "profit expected_profit energy imbalance_energy emissions",
    "welfare": "date consumer_surplus standing_surplus company_profit congestion_rent subsidy "
    "welfare auction_welfare",
    "ledger": "date payer payee kind amount",
    "solver": "date company stage method status objective bound gap message",
}
"""Each table's columns. Those in neither `_LABELS` nor `_FLAGS`, times aside, are numbers."""

_LABELS = {
    *("zone", "from", "to", "company", "unit", "store", "block", "element", "side", "technology"),
    *("payer", "payee", "kind", "stage", "method", "status", "message", "micro_grid", "contract"),
    *("vertex", "feeder", "upstream"),
}
_FLAGS = {"on", "started", "paradoxically_rejected", "chosen", "switched", "closed"}
_LABEL_TYPE = pa.dictionary(pa.int32(), pa.string())

Columns = Mapping[str, Any]
"""A table's rows by column: arrays, lists or `Labels`. Empty for no rows."""


def by_period(day: DeliveryDay, labels: Mapping[str, Labels], values: Mapping[str, Any]) -> Columns:
    """Rows, time first, from item × period arrays and the items' `labels`."""
    items = len(next(iter(labels.values())).codes)
    return {
        "time": microseconds(day).repeat(items),
        **{
            key: Labels(c[None].repeat(day.periods, 0).ravel(), names)
            for key, (c, names) in labels.items()
        },
        **{key: array.T.ravel() for key, array in values.items()},
    }


def from_rows(table: str, date: dt.date, rows: Sequence[Sequence[Any]]) -> Columns:
    """A daily table from rows that hold every column after `date`."""
    if not rows:
        return {}
    names = TABLES[table].split()[1:]
    columns: dict[str, Any] = dict(zip(names, zip(*rows, strict=True), strict=True))
    columns |= {key: np.array(columns[key], bool) for key in _FLAGS.intersection(columns)}
    return {"date": np.full(len(rows), np.datetime64(date, "us")), **columns}


def microseconds(day: DeliveryDay) -> Ints:
    """The start of each period, as Arrow counts time."""
    return day.seconds * 1_000_000


@cache
def schema(table: str, timezone: str) -> pa.Schema:
    """The Arrow schema of `table`."""
    types = {
        **dict.fromkeys(_LABELS, _LABEL_TYPE),
        **dict.fromkeys(_FLAGS, pa.bool_()),
        "time": pa.timestamp("us", timezone),
        "date": pa.timestamp("us"),
    }
    return pa.schema([(name, types.get(name, pa.float64())) for name in TABLES[table].split()])


def to_arrow(table: str, days: Sequence[Columns], timezone: str) -> pa.Table:
    """Several days' rows in the schema of `table`."""
    fields, days = schema(table, timezone), [day for day in days if day]
    if not days:
        return fields.empty_table()
    arrays = [_array([day[field.name] for day in days], field.type) for field in fields]
    return pa.Table.from_arrays(arrays, schema=fields)


def _array(parts: list[Any], kind: pa.DataType) -> pa.Array:
    if kind != _LABEL_TYPE:
        # None becomes NaN, and NaN becomes null.
        plain = bool if kind == pa.bool_() else float
        values = np.concatenate([np.asarray(p, plain) if type(p) is tuple else p for p in parts])
        return pa.array(values, kind, from_pandas=True)
    codes, names = Labels.concat([p if isinstance(p, Labels) else Labels.of(p) for p in parts])
    indices = pa.array(codes.astype(np.int32), mask=codes < 0)
    return pa.DictionaryArray.from_arrays(indices, pa.array(names, pa.string()))
