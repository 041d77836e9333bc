"""Device tables: a row for each device of a micro-grid, or for `count` alike."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Tag

from markets.errors import InputError
from optim.micro_grid import Devices
from optim.micro_grid.device_rules import COLUMNS
from scenarios.device_generator import GeneratedDevices, generate_devices
from scenarios.files import PathLike
from scenarios.problems import Problems, tag_of
from scenarios.series_schema import FileName, Section
from scenarios.tables import Table, read_table

_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::00)?\s*(?:([ap])m)?", re.IGNORECASE)


def _kind(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return "<file>"
    if isinstance(value, list | tuple):
        return "<list>"
    return "<mapping>" if isinstance(value, dict | Section) else "<number>"


def either(message: str, mapping: type | None = None) -> Discriminator:
    """Tells `<file>`, `<list>`, `<number>` and the model `mapping` apart, or says `message`."""

    def tag(value: Any) -> str:
        kind = _kind(value)
        return tag_of(mapping) if mapping and kind == "<mapping>" else kind

    return Discriminator(tag, custom_error_type="choice", custom_error_message=message)


DeviceSource = Annotated[
    Annotated[FileName, Tag("<file>")] | Annotated[GeneratedDevices, Tag(tag_of(GeneratedDevices))],
    either("it must be a device table, or a mapping such as {consumption: 20}", GeneratedDevices),
]


def read_devices(path: PathLike) -> Devices:
    """Read a device table. `start` and `end` are hours, or times such as 17:30."""
    table = read_table(path, ("kind", "power"), ("name", "days", *COLUMNS))
    if not len(table):
        raise InputError(f"{path}: there is no device under the header")
    columns: dict[str, Any] = {key: table.columns[key] for key in ("kind", "days") if key in table}
    problems = Problems()
    for key in filter(table.__contains__, COLUMNS):
        with problems.at():
            is_time = key in ("start", "end")
            columns[key] = _hours(table, key) if is_time else table.numbers(key, blank=np.nan)
    problems.raise_any()
    return Devices.from_columns(columns, table.place)


def load_devices(source: str | GeneratedDevices, seed: int, name: str, folder: Path) -> Devices:
    """The devices of the micro-grid `name`: from a table in `folder`, or generated."""
    if isinstance(source, GeneratedDevices):
        return generate_devices(source, seed, name)
    return read_devices(folder / source)


def _hours(table: Table, key: str) -> list[float]:
    hours = []
    for row, cell in enumerate(table.columns[key]):
        if clock := _CLOCK.fullmatch(cell):
            hour, half = int(clock[1]), (clock[3] or "").lower()
            hours.append((hour % 12 + 12 * (half == "p") if half else hour) + int(clock[2]) / 60)
        else:
            hours.append(table.number(key, row) if cell else np.nan)
    return hours
