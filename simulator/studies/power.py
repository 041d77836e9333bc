"""Market power: a scenario against its competitive twin."""

import datetime as dt
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from markets.arrays import Bools
from markets.errors import InputError, unknown
from optim.program import Options
from scenarios.files import PathLike, refuse_existing
from scenarios.loading import Source, load_world
from scenarios.strategies import describe_strategy, make_strategy
from scenarios.world import World
from simulator.model import MarketModel
from simulator.results import Results
from simulator.run import record
from simulator.studies.evidence import Evidence
from simulator.studies.indices import company_table, zone_table
from simulator.studies.responses import BestResponses, Game, Rules
from simulator.studies.writing import write_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BENCHMARKS = ("price-taker", "marginal-cost")


@dataclass(frozen=True, eq=False)
class MarketPower:
    """What the strategies did to the market. Energy is in MWh, money for the whole run.

    Attributes:
        zones: A row for each zone.
        companies: A row for each company and zone.
        totals: The whole market's figures; its `welfare_lost` includes the change in congestion
            rent, which the zones' leave out.
        strategic: The companies that bid otherwise in the twin.
        actual, competitive: The two runs.
        responses: The chosen day's best responses, if one was chosen.
        warnings: What limits the figures, and both runs' own warnings.
    """

    zones: pd.DataFrame
    companies: pd.DataFrame
    totals: dict[str, float]
    strategic: tuple[str, ...]
    actual: Results
    competitive: Results
    responses: BestResponses | None
    warnings: tuple[str, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each zone's competitive price, and the mark-up on top of it."""
        from simulator.plots.market_power import plot_markups

        return plot_markups(self.zones, ax)


def market_power(
    scenario: Source,
    *,
    days: int | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    benchmark: str = BENCHMARKS[0],
    fringe: Sequence[str] = (),
    day: int | str | dt.date | None = None,
    players: Sequence[str] = (),
    offers: str = "quantity",
    rounds: int = 20,
    gap: float = 1e-4,
    node_limit: int | None = 200,
    out: PathLike | None = None,
    progress: bool = False,
) -> MarketPower:
    """Run a scenario, and again with every company bidding competitively.

    Both runs have the same load, weather, fuel prices and forecast errors.

    Args:
        scenario, days, seed, changes, progress: As for `simulate`.
        benchmark: The twin's strategy for each company that does not already bid at cost or as a
            price-taker: `price-taker` or `marginal-cost`.
        fringe: Companies that stand for many small ones, by name or as `fringe *`. They add
            nothing to the HHI, are never pivotal, and do not respond.
        day: A date, or a day's number from 1, on which to iterate exact best responses.
        players: The companies that respond. By default the strategic ones take turns, and every
            company's gain is reported.
        offers: A response offers its `quantity` at the floor, as in Cournot's game, or a tick
            below the `price` that it aims at.
        rounds: The most turns that each player gets.
        gap, node_limit: For each response. A gain within `gap` of the profit moves nobody.
        out: A new folder for both runs and the tables.
    """
    if players and day is None:
        raise InputError("players respond on one day; choose it with --day")
    given = {key: value for key, value in (("days", days), ("seed", seed)) if value is not None}
    world = load_world(scenario, {**(changes or {}), **given})
    strategic = tuple(c.name for c in world.scenario.companies if not _competitive(c.strategy))
    names, rules = list(world.unit_rows), None
    small = checked_options(names, benchmark=benchmark, fringe=fringe)
    if day is not None:
        options = Options(gap=gap, node_limit=node_limit)
        rules = Rules.of(world, day, players, strategic, small, offers, rounds, options)
    if out is not None:
        refuse_existing(out, "choose another folder")

    single = np.array([name not in small for name in names], bool)
    watched = _Watched(world, single, rules)
    actual = _run(watched, out, "actual", progress)
    twin = _Watched(_twin(world, strategic, benchmark), np.zeros_like(single))
    competitive = _run(twin, out, "competitive", progress)
    responses = watched.game.play(progress) if watched.game else None

    found, fair = Evidence.joined(watched.evidence), Evidence.joined(twin.evidence)
    hours = world.scenario.market.period_hours
    marked = np.array([name in strategic for name in names], bool)
    zones = zone_table(found, fair, world.zones, marked, single, hours)
    zones = zones.loc[list(world.scenario.zones)]
    study = MarketPower(
        zones=zones,
        companies=company_table(found, fair, names, world.zones, hours),
        totals=_totals(zones, actual, competitive),
        strategic=strategic,
        actual=actual,
        competitive=competitive,
        responses=responses,
        warnings=_warnings(world, strategic, actual, competitive),
    )
    if out is not None:
        _write_tables(study, Path(out))
    return study


def checked_options(
    companies: Sequence[str], *, benchmark: str = BENCHMARKS[0], fringe: Sequence[str] = ()
) -> list[str]:
    """Check the options of a study; returns the `companies` that `fringe` names."""
    if benchmark not in BENCHMARKS:
        raise InputError(unknown("benchmark", benchmark, BENCHMARKS))
    small = []
    for pattern in [fringe] if isinstance(fringe, str) else fringe:
        if not (found := [n for n in companies if n == pattern or fnmatchcase(n, pattern)]):
            raise InputError(f"fringe: {unknown('company', pattern, companies)}")
        small += found
    return small


class _Watched(MarketModel):
    """Notes down each day's evidence, and the game of the day that `rules` name."""

    def __init__(self, world: World, tested: Bools, rules: Rules | None = None) -> None:
        super().__init__(world)
        self._tested, self._rules = tested, rules
        self.evidence: list[Evidence] = []
        self.game: Game | None = None

    def step(self) -> None:
        super().step()
        self.evidence.append(Evidence.of(self, self._tested))
        if self._rules and self._rules.date == self.conditions.day.date:
            self.game = Game(self, self._rules)


def _competitive(strategy: Any) -> bool:
    described = describe_strategy(make_strategy(strategy))
    return described["name"] in BENCHMARKS and not described.get("markup")


def _twin(world: World, strategic: tuple[str, ...], benchmark: str) -> World:
    companies = tuple(
        company.model_copy(update={"strategy": benchmark}) if company.name in strategic else company
        for company in world.scenario.companies
    )
    name = f"{world.scenario.name}, competitive"
    return load_world(world.scenario.model_copy(update={"name": name, "companies": companies}))


def _run(model: MarketModel, out: PathLike | None, name: str, progress: bool) -> Results:
    if out is not None:
        return record(model, Path(out) / name, progress=progress)
    scratch = tempfile.mkdtemp(prefix="gridbid-")
    # Until there is a result, the folder goes with the model.
    removal = weakref.finalize(model, shutil.rmtree, scratch, ignore_errors=True)
    results = record(model, Path(scratch), progress=progress)._removing_folder()
    removal.detach()
    return results


def _totals(zones: pd.DataFrame, actual: Results, competitive: Results) -> dict[str, float]:
    def rise(key: str) -> float:
        return float(actual.summary[key] - competitive.summary[key])

    return {
        **{key: float(zones[key].sum()) for key in ("withheld", "transfer", "consumer_loss")},
        "excess_profit": rise("company_profit"),
        "excess_congestion_rent": rise("congestion_rent"),
        "welfare_lost": 0.0 - rise("welfare"),
    }


def _warnings(
    world: World, strategic: tuple[str, ...], actual: Results, competitive: Results
) -> tuple[str, ...]:
    notes = [] if strategic else ["every company already bids competitively: the twin is the same"]
    if world.inflow:
        notes.append(
            "stores mind their effect on the price in the twin as well, "
            "so the mark-up leaves out their own market power"
        )
    notes += actual.summary["warnings"]
    return (*notes, *(f"competitive twin: {text}" for text in competitive.summary["warnings"]))


def _write_tables(study: MarketPower, folder: Path) -> None:
    tables = {"zones": study.zones, "companies": study.companies}
    if study.responses:
        tables |= {"gains": study.responses.gains, "turns": study.responses.turns}
    for name, table in tables.items():
        write_frame(folder / f"{name}.csv", table.reset_index(drop=not any(table.index.names)))
