"""The transmission system operator: it clears, publishes and settles."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import mesa
import numpy as np

from agents.bid_checks import refuse
from agents.blocks import as_fixed_volumes, of_bidder
from agents.company import GenerationCompany
from agents.conditions import Conditions
from agents.record import HISTORY_DAYS, MarketDay
from markets import settlement
from markets.clearing import Clearing, clear
from markets.errors import InputError
from markets.orders import Orders
from markets.rules import Market
from markets.settlement import Ledger

_BLOCK_GAP = 1e-6
_BLOCK_NODES = 200


class TSO(mesa.Agent):
    """Runs the auction of all zones.

    Attributes:
        history: The public record, oldest first.
        clearing, ledger: The latest day's auction and payments.
        bidders: Who bid in the latest auction: consumers, standing orders, then the companies.
        book, accepted: Its step orders, then its accepted blocks as fixed volumes; and their MW.
        bidder: For each order of `book`, its position in `bidders`.
        blocks: Each block as it was bid, with its position in `bidders`.
        storage_power: Each zone's MW of storage, which is public.
        memo: What companies with exact forecasts have derived from the record today.
    """

    carried = ("history",)

    clearing: Clearing
    ledger: Ledger

    def __init__(self, model: mesa.Model, market: Market, zones: tuple[str, ...]) -> None:
        super().__init__(model)
        self.market, self.zones = market, zones
        self.history: tuple[MarketDay, ...] = ()
        self.storage_power = np.zeros(len(zones))
        self.memo: dict[str, Any] = {}

    def rehearse(self, conditions: Conditions, companies: Sequence[GenerationCompany]) -> None:
        """Hold a cost-based auction that supplies a history, but is not delivered or paid."""
        for company in companies:
            company.rehearse(conditions)
        self.clear(conditions, companies)
        for company in companies:
            company.conclude_rehearsal()

    def clear(self, conditions: Conditions, companies: Sequence[GenerationCompany]) -> None:
        """Clear the fixed demand, the standing orders and the companies' orders, and publish."""
        periods, market = conditions.day.periods, self.market
        demand = conditions.demand[:, :periods]
        parts = [Orders.by_zone(self.zones, demand, sell=False), conditions.standing_orders]
        parts += [company.orders for company in companies]
        book = Orders.concat(parts)
        faults = book.faults(market.price_floor, market.price_cap, periods)
        if any(bad.any() for bad, _, _ in faults):
            self._blame(companies, periods)
        offered = [(), conditions.standing_blocks, *(company.offer.blocks for company in companies)]
        self.blocks = [(bidder, block) for bidder, own in enumerate(offered) for block in own]
        self.clearing = clear(
            book,
            conditions.network,
            blocks=[of_bidder(block, bidder) for bidder, block in self.blocks],
            gap=_BLOCK_GAP,
            node_limit=_BLOCK_NODES,
            price_floor=market.price_floor,
            price_cap=market.price_cap,
            period_hours=market.period_hours,
            zones=self.zones,
            periods=periods,
        )
        self._attribute(companies, [len(part) for part in parts])
        published = MarketDay(
            day=conditions.day,
            prices=self.clearing.zone_prices,
            flows=self.clearing.link_flows,
            network=conditions.network,
            demand=conditions.load[:, :periods],
            renewables=conditions.renewables[:, :periods],
            storage=sum((c.storage.sold for c in companies if c.storage), np.zeros(demand.shape)),
            _book=self.book,
        )
        self.history, self.memo = (*self.history, published)[-HISTORY_DAYS:], {}

    def settle(self, companies: Sequence[GenerationCompany]) -> None:
        """Book energy, congestion rent, imbalances, subsidies and production costs."""
        ledger, prices, hours = Ledger(), self.clearing.zone_prices, self.market.period_hours
        revenues = (self._net_sales * prices).sum((1, 2)) * hours
        for bidder, revenue in zip(self.bidders, revenues.tolist(), strict=True):
            ledger.pay(settlement.EXCHANGE, bidder, "energy", revenue)
        ledger.pay(settlement.EXCHANGE, settlement.TSO, "congestion", self.clearing.congestion_rent)
        for company in companies:
            name, delivery = company.name, company.delivery
            if np.count_nonzero(imbalance := delivery.imbalance):
                value = imbalance * self.market.imbalance_prices(prices, imbalance)
                ledger.pay(settlement.TSO, name, "imbalance", value.sum() * hours)
            subsidy = 0.0
            if company.subsidy is not None:
                output = delivery.schedule.output
                subsidy = float((company.subsidy[:, : output.shape[1]] * output).sum()) * hours
                ledger.pay(settlement.STATE, name, "subsidy", subsidy)
            ledger.pay(name, settlement.SUPPLIERS, "running", delivery.running_cost + subsidy)
            ledger.pay(name, settlement.SUPPLIERS, "switching", delivery.switching_cost)
        self.ledger = ledger

    def _attribute(self, companies: Sequence[GenerationCompany], counts: list[int]) -> None:
        """Tell each company what it sold; `counts` are the bidders' numbers of orders."""
        names = [company.name for company in companies]
        self.bidders = (settlement.CONSUMERS, settlement.STANDING_ORDERS, *names)
        self.bidder = np.repeat(np.arange(len(counts)), counts)
        clearing, first = self.clearing, len(counts) - len(companies)
        self.book, self.accepted, cell = clearing.orders, clearing.accepted, clearing.cell
        if fixed := self._fixed_volumes(companies, first):
            more = Orders.concat(fixed.values())
            self.book, self.accepted = self.book + more, np.append(self.accepted, more.quantity)
            self.bidder = np.append(self.bidder, np.repeat([*fixed], [*map(len, fixed.values())]))
            periods = clearing.zone_prices.shape[1]
            cell = np.append(cell, more.zone_positions(self.zones) * periods + more.period - 1)
        shape = (len(counts), *clearing.zone_prices.shape)
        cells = self.bidder * clearing.zone_prices.size + cell
        signed = np.where(self.book.is_sell, self.accepted, -self.accepted)
        self._net_sales = np.bincount(cells, signed, math.prod(shape)).astype(float).reshape(shape)
        ends, none = list(accumulate(counts)), Orders.empty()
        for index, company in enumerate(companies, first):
            accepted = clearing.accepted[ends[index - 1] : ends[index]]
            company.learn(accepted, fixed.get(index, none), self._net_sales[index])

    def _fixed_volumes(
        self, companies: Sequence[GenerationCompany], first: int
    ) -> dict[int, Orders]:
        """The accepted blocks of each bidder that has blocks; companies are from `first` on."""
        owners = np.array([bidder for bidder, _ in self.blocks])
        return {
            bidder: as_fixed_volumes(
                [block for owner, block in self.blocks if owner == bidder],
                self.clearing.block_shares[owners == bidder],
                self.market,
                companies[bidder - first].offer.block_units if bidder >= first else {},
            )
            for bidder in dict.fromkeys(owners.tolist())
        }

    def _blame(self, companies: Sequence[GenerationCompany], periods: int) -> None:
        for company in companies:
            try:
                company.offer.orders.checked(
                    self.market.price_floor, self.market.price_cap, periods
                )
            except InputError as error:
                refuse(company.observation, str(error))
