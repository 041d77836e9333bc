"""Reading a contracts file into a contract proposition problem."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from markets.arrays import Floats
from markets.errors import InputError
from optim.contracts import Customer, Problem, Spot
from optim.micro_grid import Contract, Timeline
from optim.micro_grid.contract import bands
from optim.unit_commitment.fleet import Fleet
from scenarios import contracts_case
from scenarios.changes import apply_change
from scenarios.contracts_schema import WEEKDAYS, BandPrices, ContractsFile
from scenarios.devices import load_devices
from scenarios.draft import Draft, plain
from scenarios.files import PathLike, read_text
from scenarios.problems import KeyPath, explain
from scenarios.tables import read_table
from scenarios.units import read_units
from scenarios.yaml_text import parse_yaml


def read_contracts(
    source: PathLike | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Problem:
    """The problem in a YAML file, in a mapping with its keys, or in the bundled `case-study`.

    Args:
        changes: Values by dotted key, as `--set` takes them: `{"mean_weight": 0.5}`.
    """
    draft = _draft(source)
    for key, value in (changes or {}).items():
        with draft.problems.at(f"setting {key}"):
            apply_change(draft, key, value)
    try:
        file = ContractsFile.model_validate(draft.data)
    except ValidationError as error:
        for path, cause in explain(error, ContractsFile):
            draft.note(path, cause)
    draft.problems.raise_any()
    return _Reader(draft, file).problem()


def _draft(source: PathLike | Mapping[str, Any]) -> Draft:
    if isinstance(source, Mapping):
        return Draft(plain(source))
    path = Path(source)
    if str(source) == contracts_case.NAME and not path.is_file():
        return Draft(contracts_case.case_study())
    data, lines, problems = parse_yaml(read_text(path), str(path))
    if not isinstance(data, dict):
        raise InputError(f"{path}: a contracts file is a mapping, with micro_grids and contracts")
    origins = {key: f"{path}, line {line}" for key, line in lines.items()} | {(): str(path)}
    draft = Draft(data, path.parent, origins)
    draft.problems.found += problems
    return draft


class _Reader:
    """Goes on past a fault, with a stand-in for the value, so that all are reported at once."""

    def __init__(self, draft: Draft, file: ContractsFile) -> None:
        self.draft, self.file, minutes = draft, file, file.period_minutes
        self.timeline = Timeline.of(
            file.hours * 60 // minutes,
            period_minutes=minutes,
            weekday=WEEKDAYS.index(file.first_day),
        )

    def problem(self) -> Problem:
        file = self.file
        menu, customers, fleet = self._contracts("contracts"), self._customers(), self._fleet()
        demand = self._by_weather("demand", self._values(("demand",), file.demand, 0))
        reserve, spot = self._values(("reserve",), file.reserve, 0), self._spot()
        chances = [weather.probability for weather in file.weather if weather.probability]
        if 0 < len(chances) < len(file.weather):
            self.draft.note(("weather",), "give a probability for every scenario, or for none")
        self.draft.problems.raise_any()
        with self.draft.problems.at(self.draft.place(())):
            problem = Problem.of(
                *(customers, menu, fleet),
                demand=demand,
                reserve=reserve,
                surplus=file.surplus,
                spot=spot,
                probabilities=chances or None,
                mean_weight=file.mean_weight,
                tail=file.tail,
                ties=file.ties,
            )
        self.draft.problems.raise_any()
        return problem

    def _contracts(self, key: str) -> list[Contract]:
        contracts = []
        for index, entry in enumerate(getattr(self.file, key)):
            faults = len(self.draft.problems.found)
            buy, sell = (self._values((key, index, k), getattr(entry, k)) for k in ("buy", "sell"))
            if len(self.draft.problems.found) == faults:
                with self.draft.problems.at(self.draft.place((key, index))):
                    contracts.append(Contract(entry.name, buy, sell, entry.fee))
        return contracts

    def _customers(self) -> list[Customer]:
        file, rivals, customers = self.file, self._contracts("rivals"), []
        nothing = np.zeros(self.timeline.periods)
        solar, wind = (self._by_weather(key, nothing, 1) for key in ("solar", "wind"))
        for index, entry in enumerate(file.micro_grids):
            with self.draft.problems.at(self.draft.place(("micro_grids", index, "devices"))):
                devices = load_devices(entry.devices, file.seed, entry.name, self.draft.folder)
                for key in ("solar", "wind"):
                    if devices.total_power(key) and any(
                        getattr(w, key) is None for w in file.weather
                    ):
                        raise InputError(f"it has {key} devices, so every weather needs {key}")
                grid = devices.over(self.timeline)
                grids = [
                    replace(
                        grid,
                        solar=sun * devices.total_power("solar"),
                        wind=air * devices.total_power("wind"),
                    )
                    for sun, air in zip(solar, wind, strict=True)
                ]
                least = file.least_offers if entry.least_offers is None else entry.least_offers
                customers.append(Customer(entry.name, grids, rivals, least))
        return customers

    def _fleet(self) -> Fleet | None:
        units, timeline = self.file.units, self.timeline
        with self.draft.problems.at(self.draft.place(("units",))):
            if units:
                return Fleet.of(
                    read_units(self.draft.folder / units) if isinstance(units, str) else units,
                    timeline.periods,
                    period_hours=timeline.period_hours,
                    segments=self.file.segments,
                )
        return None

    def _spot(self) -> Spot | None:
        if (spot := self.file.spot) is None:
            if any(weather.spot_prices is not None for weather in self.file.weather):
                self.draft.note(("weather",), "spot_prices needs the section spot")
            return None
        usual = self._values(("spot", "prices"), spot.prices)
        limits = (math.inf if mw is None else mw for mw in (spot.buy_limit, spot.sell_limit))
        return Spot(self._by_weather("spot_prices", usual, least=-math.inf), spot.spread, *limits)

    def _by_weather(
        self, key: str, usual: Floats, most: float = math.inf, least: float = 0
    ) -> Floats:
        given = [getattr(weather, key) for weather in self.file.weather]
        return np.array(
            [
                usual if values is None else self._values(("weather", s, key), values, least, most)
                for s, values in enumerate(given)
            ]
        )

    def _values(
        self, path: KeyPath, given: Any, least: float = -math.inf, most: float = math.inf
    ) -> Floats:
        with self.draft.problems.at(self.draft.place(path)):
            values = self._by_period(given)
            for t in np.flatnonzero((values < least) | (values > most))[:1]:
                rule = f"from {least:g} to {most:g}" if most < math.inf else f"{least:g} or more"
                raise InputError(f"is {values[t]:g} in period {t + 1}; it must be {rule}")
            return values
        return np.zeros(self.timeline.periods)

    def _by_period(self, given: Any) -> Floats:
        timeline = self.timeline
        if isinstance(given, BandPrices):
            return np.array(given.by_band)[bands(timeline, self.file.night)]
        values = _column(self.draft.folder / given) if isinstance(given, str) else np.ravel(given)
        if isinstance(given, float) or len(values) == timeline.periods:
            return np.resize(values, timeline.periods)
        if len(values) in (24, 24 * 60 // timeline.period_minutes):
            return values[timeline.clock * len(values) // (24 * 60)]
        raise InputError(
            f"has {len(values)} values; give one for each of the {timeline.periods} periods, "
            "or for each hour or period of a day"
        )


def _column(path: Path) -> Floats:
    """The one column of values, beside which there may be one that counts or dates the rows."""
    table = read_table(path)
    keys = [key for key in table.columns if key not in ("", "period", "hour", "time")]
    if len(keys) != 1:
        raise InputError(f"{path}: it needs one column of values, not {len(keys)}")
    if re.fullmatch(r"[\d.,_+]+", keys[0]):
        raise InputError(f"{path}: its first line is a number; put a header above the values")
    return table.numbers(keys[0])
