"""Iterated best responses on one day, with everybody's bids known."""

import datetime as dt
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd

from markets.clearing import Clearing, clear
from markets.errors import InputError, unknown
from markets.flow_based import FlowBased
from markets.orders import Orders
from optim.program import Options
from scenarios.world import World
from simulator.studies.player import Move, Player, Response

if TYPE_CHECKING:
    from simulator.model import MarketModel

OFFERS = ("quantity", "price")
_CENT = 0.01

Outcome = Literal["equilibrium", "cycle", "undecided"]


@dataclass(frozen=True, eq=False)
class BestResponses:
    """What companies could gain by deviating on one day, and where that leads.

    Attributes:
        outcome: `equilibrium` if no player wants to move, `cycle` if earlier offers came back,
            `undecided` if the rounds ran out.
        cycle_rounds: The length of the cycle, or None.
        players: Who took turns.
        gains: By company: its `profit` with the simulated bids, the `gain` of deviating alone, and
            a proven `bound` on that; and for players the same three as `final_…`.
        turns: Each turn's `round`, `company`, `profit` before it, `gain`, and whether it `moved`.
        prices: Period × zone, after the last turn.
    """

    date: dt.date
    outcome: Outcome
    rounds: int
    cycle_rounds: int | None
    players: tuple[str, ...]
    gains: pd.DataFrame
    turns: pd.DataFrame
    prices: pd.DataFrame


@dataclass(frozen=True)
class Rules:
    """The game's day, the companies whose gain is `asked` for, and the `players` among them."""

    date: dt.date
    asked: tuple[str, ...]
    players: tuple[str, ...]
    at_floor: bool
    rounds: int
    options: Options

    @classmethod
    def of(
        cls,
        world: World,
        day: int | str | dt.date,
        players: Sequence[str],
        strategic: Sequence[str],
        fringe: Sequence[str],
        offers: str,
        rounds: int,
        options: Options,
    ) -> Self:
        """Check the request, before anything is simulated."""
        if offers not in OFFERS:
            raise InputError(unknown("kind of offers", offers, OFFERS))
        if rounds < 0:
            raise InputError(f"rounds must be 0 or more, not {rounds}")
        date = _date(world, day)
        zones = {c.name: {p.zone for p in c.plants} for c in world.companies_on(date) if c.plants}
        zones = {name: own for name, own in zones.items() if name not in fringe}
        if not zones:
            raise InputError(f"on {date} no company outside the fringe has units to respond with")
        chosen = [players] if isinstance(players, str) else list(dict.fromkeys(players))
        if strangers := [name for name in chosen if name not in zones]:
            raise InputError(f"on {date}: {unknown('possible player', strangers[0], zones)}")
        asked = chosen or list(zones)
        wide = [name for name in asked if len(zones[name]) > 1]
        if wide and isinstance(world.conditions(0).network, FlowBased):
            raise InputError(
                "on a flow-based network a best response needs all of a company's units in one "
                f"zone, which rules out {', '.join(map(repr, wide))}; name the others with --player"
            )
        movers = chosen or [name for name in asked if name in strategic] or asked
        return cls(date, tuple(asked), tuple(movers), offers == "quantity", rounds, options)


class Game:
    """The latest day of a model. Orders for stores and micro-grids, and accepted blocks, stay."""

    def __init__(self, model: "MarketModel", rules: Rules) -> None:
        tso, self._rules = model.tso, rules
        self._market, self._zones, self._network = tso.market, tso.zones, tso.clearing.network
        self._periods = model.conditions.day.periods
        companies = [model.companies[name] for name in rules.asked]
        self._players = {c.name: Player.of(c, tso.clearing.zone_prices) for c in companies}
        self._moves = {c.name: Move(c.traded, c.delivery.schedule) for c in companies}
        asked = np.isin(tso.bidder, [tso.bidders.index(name) for name in rules.asked])
        besides = [company.orders[len(company.offer.orders) :] for company in companies]
        self._rest = Orders.concat([tso.book[~asked], *besides])
        self._known: dict[tuple[str, tuple[bytes, ...]], Response] = {}

    def play(self, progress: bool = False) -> BestResponses:
        """Let the players respond in turn, until nothing changes or something repeats."""
        rules, turns = self._rules, []
        first = {name: self._figures(name) for name in rules.asked}
        seen, round_, cycle = {self._state(): 0}, 0, None
        while round_ < rules.rounds and cycle is None and not self._settled():
            round_ += 1
            turns += [(round_, name, *self._turn(name)) for name in rules.players]
            if progress:
                gain = max(turn[3] for turn in turns[-len(rules.players) :])
                print(f"round {round_}: the largest gain was {gain:,.2f}", file=sys.stderr)
            if seen.setdefault(self._state(), round_) < round_:
                cycle = round_ - seen[self._state()]
        last = {name: self._figures(name) for name in rules.players}
        columns = ["profit", "gain", "bound"]
        before, after = (pd.DataFrame.from_dict(f, "index", columns=columns) for f in (first, last))
        return BestResponses(
            date=rules.date,
            outcome="cycle" if cycle else "equilibrium" if self._settled() else "undecided",
            rounds=round_,
            cycle_rounds=cycle,
            players=rules.players,
            gains=before.join(after.add_prefix("final_")).rename_axis("company"),
            turns=pd.DataFrame(turns, columns=["round", "company", "profit", "gain", "moved"]),
            prices=self._clear(self._others(None)).prices,
        )

    def _turn(self, name: str) -> tuple[float, float, bool]:
        profit, gain, _ = self._figures(name)
        if moves := self._tempts(profit, gain):
            self._moves[name] = self._response(name).move
        return profit, gain, moves

    def _settled(self) -> bool:
        return not any(self._tempts(*self._figures(name)[:2]) for name in self._rules.players)

    def _tempts(self, profit: float, gain: float) -> bool:
        return gain > self._rules.options.gap * abs(profit) + _CENT

    def _figures(self, name: str) -> tuple[float, float, float]:
        """The present profit, the gain of the best response found, and a bound on any gain."""
        response = self._response(name)
        profit, best = (self._profit(name, move) for move in (self._moves[name], response.move))
        gain = max(best - profit, 0.0)
        return profit, gain, float(np.maximum(response.bound - profit, gain))

    def _response(self, name: str) -> Response:
        key = (name, self._state(without=name))
        if key not in self._known:
            rules, others = self._rules, self._others(name)
            self._known[key] = self._players[name].respond(others, rules.options, rules.at_floor)
        return self._known[key]

    def _profit(self, name: str, move: Move) -> float:
        """By the auction itself, whatever the optimiser expected."""
        auction = self._clear(move.orders + self._others(name))
        signed = np.where(auction.orders.is_sell, auction.accepted, -auction.accepted)
        sold = auction.by_zone(signed * (np.arange(len(signed)) < len(move.orders)))
        return self._players[name].profit(sold, auction.zone_prices, move.schedule)

    def _others(self, name: str | None) -> Orders:
        moves = (move.orders for other, move in self._moves.items() if other != name)
        return Orders.concat([self._rest, *moves])

    def _state(self, without: str | None = None) -> tuple[bytes, ...]:
        return tuple(move.digest for name, move in self._moves.items() if name != without)

    def _clear(self, orders: Orders) -> Clearing:
        return clear(
            orders,
            self._network,
            price_floor=self._market.price_floor,
            price_cap=self._market.price_cap,
            period_hours=self._market.period_hours,
            zones=self._zones,
            periods=self._periods,
        )


def _date(world: World, day: int | str | dt.date) -> dt.date:
    start, days, text = world.scenario.start, world.scenario.days, str(day).strip()
    try:
        number = (
            int(text) if text.isdecimal() else (dt.date.fromisoformat(text[:10]) - start).days + 1
        )
    except ValueError:
        number = 0
    if not 1 <= number <= days:
        raise InputError(
            f"the day is {text!r}; give a number from 1 to {days}, "
            f"or a date from {start} to {start + dt.timedelta(days - 1)}"
        )
    return start + dt.timedelta(number - 1)
