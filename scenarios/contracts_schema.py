"""The format of a contracts file: one company, its micro-grids and its competitors."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from optim.micro_grid.contract import NIGHT
from optim.unit_commitment.unit import DEFAULT_SEGMENTS, Unit
from scenarios.devices import DeviceSource, either
from scenarios.problems import tag_of
from scenarios.series_schema import FileName, Section

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_Name = Annotated[str, Field(min_length=1)]
_Hour = Annotated[float, Field(ge=0, le=24)]


class BandPrices(Section):
    """Prices by the clock."""

    day: float = Field(description="On a weekday by day.")
    night: float | None = Field(None, description="By default as by day.")
    weekend: float | None = Field(None, description="By default as on a weekday.")
    weekend_night: float | None = Field(
        None, description="By default `night` or `weekend`; needed if both are given."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if None not in (self.night, self.weekend) and self.weekend_night is None:
            raise ValueError("gives night and weekend, so it needs weekend_night too")
        return self

    @property
    def by_band(self) -> list[float]:
        """In the order of `Tariff`."""

        def first(*prices: float | None) -> float:
            return next((price for price in prices if price is not None), self.day)

        late = first(self.weekend_night, self.night, self.weekend)
        return [self.day, first(self.night), first(self.weekend), late]


_Number = Annotated[float, Tag("<number>")]
_List = Annotated[tuple[float, ...], Tag("<list>")]
_File = Annotated[FileName, Tag("<file>")]
Values = Annotated[_Number | _List | _File, either("it must be a number, a list or a file")]
Prices = Annotated[
    _Number | _List | _File | Annotated[BandPrices, Tag(tag_of(BandPrices))],
    either("it must be a number, a list, a file or {day:, night:, weekend:}", BandPrices),
]


class ContractEntry(Section):
    """A contract."""

    name: _Name = Field(description="Unique name.")
    buy: Prices = Field(description="What a micro-grid pays per MWh.")
    sell: Prices = Field(description="What it earns per MWh.")
    fee: float = Field(0.0, description="What it pays once, for the whole horizon.")


class Weather(Section):
    """A scenario."""

    name: _Name = Field(description="Unique name.")
    solar: Values | None = Field(None, description="Share of capacity; needed if there are panels.")
    wind: Values | None = Field(None, description="Likewise for turbines.")
    probability: float | None = Field(None, gt=0, le=1, description="For all or none.")
    demand: Values | None = Field(None, description="In place of the company's usual demand.")
    spot_prices: Values | None = Field(None, description="In place of the usual spot prices.")


class MicroGridEntry(Section):
    """A micro-grid."""

    name: _Name = Field(description="Unique name.")
    devices: DeviceSource = Field(description="A device table, or the generator's settings.")
    least_offers: int | None = Field(None, ge=0, description="In place of the common number.")


class SpotEntry(Section):
    """Trade at forecast prices."""

    prices: Values = Field(description="Per MWh.")
    spread: float = Field(0.0, ge=0, description="Per MWh, against the company either way.")
    buy_limit: float | None = Field(None, ge=0, description="MW.")
    sell_limit: float | None = Field(None, ge=0, description="MW.")


class ContractsFile(Section):
    """A contract proposition problem."""

    hours: int = Field(168, ge=1, le=8784, description="Length of the horizon, from a midnight.")
    period_minutes: Literal[60, 30, 15] = Field(60, description="Length of a period.")
    first_day: Literal[WEEKDAYS] = Field("monday")  # type: ignore[valid-type]
    night: tuple[_Hour, _Hour] = Field(NIGHT, description="When night prices begin and end.")
    seed: int = Field(0, ge=0, description="Of generated micro-grids.")
    units: Annotated[
        _File | Annotated[tuple[Unit, ...], Tag("<list>")],
        either("it must be a units table or a list of units"),
    ] = Field((), description="The company's; without any it needs `spot`.")
    segments: int = Field(DEFAULT_SEGMENTS, ge=1, le=100, description="Chords of a quadratic cost.")
    demand: Values = Field(0.0, description="MW that the company serves anyway.")
    reserve: Values = Field(0.0, description="MW of spinning reserve.")
    surplus: bool = Field(False, description="Whether output may exceed what is needed.")
    spot: SpotEntry | None = Field(None, description="By default the company does not trade.")
    weather: tuple[Weather, ...] = Field((Weather(name="certain"),), min_length=1, max_length=1000)
    micro_grids: tuple[MicroGridEntry, ...] = Field(min_length=1)
    contracts: tuple[ContractEntry, ...] = Field(min_length=1, description="The company's menu.")
    rivals: tuple[ContractEntry, ...] = Field((), description="The competitors' contracts.")
    least_offers: int = Field(1, ge=0, description="Contracts to offer each micro-grid.")
    mean_weight: float = Field(1.0, ge=0, le=1, description="λ in λ·mean + (1 − λ)·CVaR.")
    tail: float = Field(0.1, gt=0, le=1, description="CVaR is the mean of this worst share.")
    ties: Literal["company", "rival"] = Field("company", description="Who wins at equal bills.")
