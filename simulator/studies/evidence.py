"""What a study of market power notes down on each simulated day."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from agents.company import GenerationCompany
from markets.arrays import Bools, Floats, Ints
from markets.clearing import clear
from markets.flow_based import FlowBased
from markets.network import Network
from markets.orders import Orders
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.reach import reachable
from simulator.model import MarketModel

_KILOWATT = 1e-3


@dataclass(frozen=True, eq=False)
class Evidence:
    """One day or many. Zones are in the world's order, companies in the scenario's.

    Attributes:
        price: Zone × period.
        bought, standing_sold: Zone × period: MW traded by those who are not companies.
            Micro-grids count with their net load.
        consumer_surplus, welfare: Zone × period. Congestion rent belongs to no zone.
        output, capacity: Company × zone × period: MW produced, and available; with stores.
        profit: Company × zone × period.
        margin: Company × zone × period: the price less the cost of the company's cheapest idle
            MW, or 0 if none is cheaper than the price.
        output_gap: Company × zone × period: idle MW that are cheaper than the price.
        residual_supply: Company × zone × period: the index, or NaN where the company has no
            capacity or the zone no demand.
    """

    price: Floats
    bought: Floats
    standing_sold: Floats
    consumer_surplus: Floats
    welfare: Floats
    output: Floats
    capacity: Floats
    profit: Floats
    margin: Floats
    output_gap: Floats
    residual_supply: Floats

    @classmethod
    def of(cls, model: MarketModel, tested: Bools) -> Self:
        """The model's latest day, with the `residual_supply` of the companies marked `tested`."""
        clearing, hours = model.tso.clearing, model.tso.market.period_hours
        price, names = clearing.zone_prices, list(model.world.unit_rows)
        own = np.zeros((6, len(names), *price.shape))
        for name, company in model.companies.items():
            own[:, names.index(name)] = _company_day(company, model)
        output, capacity, profit, subsidy, margin, output_gap = own
        asked, offered, traded, surplus = _outsiders(model)
        for grid in model.retail.active if model.retail else ():
            zone, periods = grid.zone_row, price.shape[1]
            for volume in (asked, traded[0]):
                volume[zone] += grid.flows.net_load[:periods]
            bill = grid.bill / (periods * hours)
            surplus[0, zone] += grid.need.sum() / periods * clearing.price_cap - bill
            profit[names.index(str(grid.supplier)), zone] += bill
        supply, demand = offered + capacity.sum(0) + np.maximum(-asked, 0), np.maximum(asked, 0)
        index = residual_supply(
            clearing.zones, clearing.network, supply, demand, capacity * tested[:, None, None]
        )
        return cls(
            price=price,
            bought=traded[0],
            standing_sold=traded[1],
            consumer_surplus=surplus[0] * hours,
            welfare=(surplus.sum(0) + (profit - subsidy).sum(0)) * hours,
            output=output,
            capacity=capacity,
            profit=profit * hours,
            margin=margin,
            output_gap=output_gap,
            residual_supply=index,
        )

    @classmethod
    def joined(cls, days: list[Self]) -> Self:
        """Days end to end."""
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(day, name) for day in days], -1) for name in names))


def residual_supply(
    zones: tuple[str, ...],
    network: Network | FlowBased,
    supply: Floats,
    demand: Floats,
    capacity: Floats,
) -> Floats:
    """Company × zone × period: the most MW that a zone can get without the company, over its
    demand. `supply` includes every company's `capacity`."""
    index = np.full(capacity.shape, np.nan)
    for company, zone in np.argwhere(capacity.any(axis=2)):
        rest = np.maximum(supply - capacity[company], 0.0)
        counts = (capacity[company, zone] > 0) & (demand[zone] > 0)
        most = _most_for(zone, zones, network, rest, demand)
        np.divide(most, demand[zone], out=index[company, zone], where=counts)
    return index


def _most_for(
    zone: int, zones: tuple[str, ...], network: Network | FlowBased, supply: Floats, demand: Floats
) -> Floats:
    """An auction finds it, in which the other zones outbid `zone` for just their own demand.

    So imports count only as far as the network carries them and the neighbours can spare them.
    """
    if not network.zones:
        return supply[zone]
    elsewhere = demand * (np.arange(len(zones)) != zone)[:, None]
    orders = Orders.concat(
        (
            Orders.buy(zones[zone], 1.0, supply.sum(0) + 1),
            Orders.by_zone(zones, elsewhere, sell=False),
            Orders.by_zone(zones, supply, sell=True, price=0.0),
        )
    )
    return clear(orders, network, zones=zones).accepted[: supply.shape[1]]


def _outsiders(model: MarketModel) -> tuple[Floats, Floats, Floats, Floats]:
    """Of all who are not companies, zone × period: the MW bought or unserved, and the MW offered;
    then buyers' and sellers' traded MW, and their surplus per hour."""
    tso, clearing = model.tso, model.tso.clearing
    first_company = len(tso.bidders) - len(model.companies)
    outside, orders = tso.bidder[: len(clearing.orders)] < first_company, clearing.orders
    sides = (outside & ~orders.is_sell, outside & orders.is_sell)
    traded = np.array([clearing.by_zone(clearing.accepted * side) for side in sides])
    surplus = np.array([clearing.by_zone(clearing.surplus * side) for side in sides])
    surplus /= clearing.period_hours
    offered = clearing.by_zone(orders.quantity * sides[1])
    for (bidder, block), share in zip(tso.blocks, clearing.block_shares, strict=True):
        if bidder < first_company:
            sells, zone = int(block.side == "sell"), clearing.zones.index(block.zone)
            volume = np.zeros(offered.shape[1])
            volume[: len(block.quantity)] = block.quantity
            limit = clearing.price_cap if block.price is None else block.price
            gain = (clearing.zone_prices[zone] - limit) * (1 if sells else -1)
            traded[sells, zone] += share * volume
            surplus[sells, zone] += share * volume * gain
            offered[zone] += sells * volume
    return traded[0] + clearing.by_zone(clearing.unserved * outside), offered, traded, surplus


def _company_day(company: GenerationCompany, model: MarketModel) -> Floats:
    """Output, capacity, profit and subsidy per hour, margin and output gap; each zone × period."""
    market, price, delivery = model.tso.market, model.tso.clearing.zone_prices, company.delivery
    periods, rows = price.shape[1], company.zone_rows[company.units.zone_index]
    made = delivery.schedule.output

    def by_zone(values: Floats, zone_rows: Ints = rows) -> Floats:
        total = np.zeros(price.shape)
        np.add.at(total, zone_rows, values)
        return total

    output, capacity = by_zone(made), by_zone(company.fleet.available[:, :periods])
    subsidy = by_zone(made * (0.0 if company.subsidy is None else company.subsidy[:, :periods]))
    cost = by_zone(delivery.cost)
    if storage := company.storage:
        for store, zone, done in zip(
            storage.stores, storage.zone_rows, storage.operations, strict=True
        ):
            output[zone] += np.maximum(done.output, 0.0)
            capacity[zone] += store.max_discharge
            cost[zone] += done.costs(store, market.period_hours)
    missed = delivery.imbalance * market.imbalance_prices(price, delivery.imbalance)
    profit = delivery.sold * price + missed - cost / market.period_hours

    margin, gap = np.zeros((2, *price.shape))
    if len(rows):
        idle, idle_cost = _idle_steps(company.fleet, delivery.schedule)
        above = (price[rows, None] - idle_cost) * (idle > _KILOWATT)
        np.maximum.at(margin, rows, above.max(axis=1))
        gap = by_zone((idle * (above > 1e-9)).sum(axis=1))
    return np.array((output, capacity, profit, subsidy, margin, gap))


def _idle_steps(fleet: Fleet, schedule: Schedule) -> tuple[Floats, Floats]:
    """Unit × segment × period: the MW that a unit could have added, and their cost per MWh.

    A running unit is held by its ramps to the periods around. One that is off counts at its full
    cost, with a cold start spread over its shortest run.
    """
    units, on, output = fleet.parameters, schedule.on, schedule.output
    periods = output.shape[1]
    before = np.column_stack((np.nan_to_num(fleet.state.output, nan=np.inf), output[:, :-1]))
    was_on = np.column_stack((fleet.state.on, on[:, :-1]))
    rising = np.where(was_on, before + units.ramp_up[:, None], units.startup_ramp[:, None])
    falling = np.where(
        on[:, 1:], output[:, 1:] + units.ramp_down[:, None], units.shutdown_ramp[:, None]
    )
    most = np.minimum(reachable(fleet)[1][:, :periods], rising)
    most[:, :-1] = np.minimum(most[:, :-1], falling)

    ends = (units.p_min[:, None] + units.widths.cumsum(1))[:, :, None]
    reach = np.maximum(np.minimum(ends, most[:, None]) - output[:, None], 0.0)
    size = np.maximum(units.p_max, _KILOWATT)
    start = units.start_costs[:, -1] / (units.min_up * units.period_hours)
    full = (units.base_cost + (units.widths * units.slopes).sum(1) + start) / size
    when_off = np.maximum(units.slopes, full[:, None])
    free_to_start = units.flexible & ~units.start_costs.any(1)
    running = (on | free_to_start[:, None])[:, None]
    cost = np.where(running, units.slopes[:, :, None], when_off[:, :, None])
    return np.diff(reach, axis=1, prepend=0.0), cost + fleet.extra_cost[:, None, :periods]
