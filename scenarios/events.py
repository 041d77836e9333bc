"""Events: what changes during a run."""

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from markets.calendar import Calendar
from scenarios.problems import tag_of
from scenarios.series_schema import Section


def _not_a_number(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError(f"is {value!r}; it must be a date such as 2025-01-06")
    return value


Date = Annotated[dt.date, BeforeValidator(_not_a_number)]
Moment = Annotated[dt.datetime, BeforeValidator(_not_a_number)]


class Timed(Section):
    """An event that holds for the periods that begin from `start` until before `end`."""

    start: Moment = Field(description="Local date or time at which it begins.")
    end: Moment | None = Field(None, description="When it is over; by default never.")

    def span(self, calendar: Calendar) -> tuple[int, int]:
        """The positions of its first period and of the one after its last."""
        seconds = calendar.times.asi8

        def position(moment: dt.datetime) -> int:
            local = moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(calendar.timezone))
            return int(seconds.searchsorted(local.timestamp()))

        return position(self.start), position(self.end) if self.end else len(seconds)

    @model_validator(mode="after")
    def _ends_later(self) -> Self:
        if self.end and (self.end.tzinfo is None) != (self.start.tzinfo is None):
            raise ValueError("give both start and end an offset from UTC, or neither")
        if self.end and self.end <= self.start:
            raise ValueError(
                f"end {self.end} must be after start {self.start}; a date alone means its midnight"
            )
        return self


class Outage(Timed):
    """A unit is out, or derated."""

    kind: Literal["outage"] = "outage"
    unit: str = Field(description="The unit's name.")
    company: str | None = Field(None, description="Needed if several have a unit of that name.")
    remaining: float = Field(0.0, ge=0, le=1, description="Share of its availability that is left.")


class Derating(Timed):
    """A link has other capacities."""

    kind: Literal["derating"] = "derating"
    source: str = Field(alias="from", description="Zone.")
    to: str = Field(description="Zone.")
    capacity: float = Field(ge=0, description="MW from `from` to `to`.")
    reverse_capacity: float | None = Field(None, ge=0, description="MW back; by default unchanged.")


class FuelShock(Timed):
    """A fuel's price, or that of CO2, is multiplied."""

    kind: Literal["fuel-shock"] = "fuel-shock"
    fuel: str = Field(description="A key of `fuels`, or `co2`.")
    factor: float = Field(ge=0, description="Factor on its price.")


class Entry(Section):
    """A company joins the market only on a later day."""

    kind: Literal["entry"] = "entry"
    company: str = Field(description="The company's name.")
    start: Date = Field(description="Its first delivery day.")


KINDS = {"outage": Outage, "derating": Derating, "fuel-shock": FuelShock, "entry": Entry}


def _kind_of_event(value: Any) -> str | None:
    kind = value.get("kind") if isinstance(value, Mapping) else getattr(value, "kind", None)
    return tag_of(KINDS[kind]) if isinstance(kind, str) and kind in KINDS else None


Event = Annotated[
    Annotated[Outage, Tag(tag_of(Outage))]
    | Annotated[Derating, Tag(tag_of(Derating))]
    | Annotated[FuelShock, Tag(tag_of(FuelShock))]
    | Annotated[Entry, Tag(tag_of(Entry))],
    Discriminator(
        _kind_of_event,
        custom_error_type="event",
        custom_error_message=f"an event needs a kind: {', '.join(KINDS)}",
    ),
]
