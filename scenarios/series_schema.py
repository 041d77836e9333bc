"""The ways to give a time series in a scenario."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from numbers import Real
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    InstanceOf,
    Tag,
    ValidationError,
)

from markets.errors import unknown
from scenarios.problems import tag_of
from scenarios.reading_options import FILE_OPTIONS, Spelling, known_encoding, using


class Section(BaseModel):
    """A part of a scenario: frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        populate_by_name=True,
    )


def _known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        from zoneinfo import available_timezones

        raise ValueError(unknown("time zone", name, sorted(available_timezones()))) from None
    return name


def _as_text(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _whole_day(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) not in (24, 48, 96):
        raise ValueError(f"a daily profile has 24, 48 or 96 values, not {len(values)}")
    return values


def _whole_year(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 12:
        raise ValueError(f"needs 12 values, from January, not {len(values)}")
    return values


Timezone = Annotated[str, AfterValidator(_known_timezone)]
FileName = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]


class FileDefaults(Section):
    """What settles a file that can be read in two ways."""

    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = Field(
        None, description="Code page of a file that is not Unicode; by default cp1252."
    )
    sheet: str | None = Field(None, description="Of a workbook that has several.")


class SeriesOptions(FileDefaults):
    """How to read a series from a file."""

    column: str | None = Field(None, description="A name or a unique part of one.")
    where: dict[str, str] | None = Field(
        None, description="Only the rows with this text in these columns."
    )
    timezone: Timezone | None = Field(
        None, description="Of times without an offset; by default the file's, or the scenario's."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="Of dates such as 01/02/2025."
    )
    unit: str | None = Field(
        None, description="In place of the file's. Energy and power are converted to MW."
    )
    fill: Literal["linear", "previous", "zero"] | None = Field(
        None, description="How to fill gaps; by default they are errors."
    )


class FileSeries(SeriesOptions):
    """A column of a table, with times or with one row a period from the start."""

    file: FileName = Field(description="Path, relative to the scenario.")
    scale: float = Field(1.0, description="Factor on every value.")
    repeat: bool = Field(False, description="The rows, without times, are one day's profile.")


class GeneratedSeries(Section):
    """A synthetic series, drawn from the scenario's seed."""

    generate: Literal["load", "wind", "solar", "price"] = Field(description="The kind of series.")
    mean: float = Field(gt=0, description="Yearly mean: MW, share of capacity, or price.")
    variation: float = Field(1.0, ge=0, le=5, description="Factor on the random part.")


class MonthlySeries(Section):
    """A value for each month of the local calendar, the same in every year."""

    monthly: Annotated[tuple[float, ...], AfterValidator(_whole_year)] = Field(
        description="Twelve values, from January."
    )


def _kind_of_series(value: Any) -> str | None:
    if isinstance(value, FileSeries | GeneratedSeries | MonthlySeries):
        return tag_of(type(value))
    if isinstance(value, Mapping):
        if "monthly" in value:
            return tag_of(MonthlySeries)
        return tag_of(GeneratedSeries if "generate" in value else FileSeries)
    if isinstance(value, bool):
        return None
    kinds = {
        "<number>": Real,
        "<profile>": list | tuple | np.ndarray,
        "<text>": str | os.PathLike,
        "<pandas>": pd.Series,
    }
    return next((tag for tag, kind in kinds.items() if isinstance(value, kind)), None)


Series = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[tuple[float, ...], AfterValidator(_whole_day), Tag("<profile>")]
    | Annotated[FileName, Tag("<text>")]
    | Annotated[FileSeries, Tag(tag_of(FileSeries))]
    | Annotated[GeneratedSeries, Tag(tag_of(GeneratedSeries))]
    | Annotated[MonthlySeries, Tag(tag_of(MonthlySeries))]
    | Annotated[InstanceOf[pd.Series], Tag("<pandas>")],
    Discriminator(
        _kind_of_series,
        custom_error_type="series",
        custom_error_message="a series is a number, a daily profile, a file or a mapping",
    ),
]
"""A number, a daily profile, monthly values, a file, an entry of `series`, or a pandas Series."""


def scenario_file_options(
    files: object, changes: Mapping[str, Any] | None = None
) -> AbstractContextManager[None]:
    """The block in which to read a scenario whose key `files` has this unchecked value."""
    changes = changes or {}
    files = changes.get("files", files)
    given = dict(files) if isinstance(files, Mapping | FileDefaults) else {}
    given |= {name: changes[f"files.{name}"] for name in FILE_OPTIONS if f"files.{name}" in changes}
    try:
        options = FileDefaults.model_validate(given)
    except ValidationError:
        options = FileDefaults()  # validating the scenario reports it
    return using(spelling=Spelling.SCENARIO, **options.model_dump())
