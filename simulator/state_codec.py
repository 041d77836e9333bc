"""Agents' state as JSON and one block of array bytes. Nothing in it is ever executed.

A value that JSON lacks is `{"type": tag, "value": …}`. Only the classes listed here are built.
"""

import dataclasses
import datetime as dt
from collections import deque
from typing import Any

import numpy as np

from agents.record import MarketDay, OwnDay
from markets.calendar import Calendar, DeliveryDay
from markets.flow_based import FlowBased
from markets.network import Network
from markets.orders import Orders
from optim.micro_grid.contract import Tariff
from optim.unit_commitment.fleet import Schedule, State

RECORDS: dict[str, type] = {
    cls.__name__: cls
    for cls in (FlowBased, MarketDay, Network, Orders, OwnDay, Schedule, State, Tariff)
}
"""The dataclasses that a checkpoint may hold. Their names and fields are part of its format."""

_TAGS = {cls: tag for tag, cls in RECORDS.items()}
_PLAIN = (type(None), bool, int, float, str)


class NotStorable(Exception):
    """The state holds a value of a type that a checkpoint cannot."""


class Encoder:
    """Turns values into JSON data, and collects their arrays in `blob`."""

    def __init__(self) -> None:
        self.blob = bytearray()

    def encode(self, value: Any) -> Any:
        """`value` as JSON data."""
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind is list:
            return [self.encode(item) for item in value]
        tag, content = self._tagged(value, kind)
        return {"type": tag, "value": content}

    def _tagged(self, value: Any, kind: type) -> tuple[str, Any]:
        if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biuf":
            start = len(self.blob)
            self.blob += value.tobytes()
            return "array" if kind is np.ndarray else "scalar", [
                value.dtype.str,
                value.shape,
                start,
            ]
        if kind is tuple:
            return "tuple", [self.encode(item) for item in value]
        if kind in _TAGS:
            fields = dataclasses.fields(value)
            return _TAGS[kind], {f.name: self.encode(getattr(value, f.name)) for f in fields}
        if kind is dict:
            return "dict", [[self.encode(key), self.encode(item)] for key, item in value.items()]
        if kind is deque:
            return "deque", [value.maxlen, self.encode(list(value))]
        if kind is dt.date:
            return "date", value.isoformat()
        if kind is DeliveryDay:
            return "day", value.date.isoformat()
        if kind is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
            return "stream", value.bit_generator.state
        raise NotStorable(f"a value of type {kind.__name__}")


class Decoder:
    """The reverse of `Encoder`."""

    def __init__(self, blob: bytes, calendar: Calendar) -> None:
        self._blob, self._calendar = blob, calendar

    def decode(self, data: Any) -> Any:
        """The value that `data` stands for."""
        if isinstance(data, list):
            return [self.decode(item) for item in data]
        if not isinstance(data, dict):
            return data
        content = data["value"]
        match data["type"]:
            case "array":
                return self._array(*content)
            case "scalar":
                return self._array(*content)[()]
            case "tuple":
                return tuple(self.decode(content))
            case "dict":
                return dict(self.decode(content))
            case "deque":
                return deque(self.decode(content[1]), content[0])
            case "date":
                return dt.date.fromisoformat(content)
            case "day":
                since = dt.date.fromisoformat(content) - self._calendar.start
                return self._calendar.day(since.days)
            case "stream":
                stream = np.random.default_rng()
                stream.bit_generator.state = content
                return stream
            case tag:
                return RECORDS[tag](**{name: self.decode(item) for name, item in content.items()})

    def _array(self, dtype: str, shape: list[int], start: int) -> np.ndarray:
        # frombuffer refuses the object type, so no pointer can be read from a file.
        values = np.frombuffer(self._blob, np.dtype(dtype), int(np.prod(shape)), start)
        return values.reshape(shape).copy()
