"""Checks on what a strategy returns, with errors that name the company and the day."""

from typing import NoReturn

import numpy as np

from agents.observation import Observation
from agents.strategy import Bid
from markets.blocks import Block, family_faults
from markets.errors import InputError, unknown
from markets.orders import Orders


def checked_bid(answer: object, observation: Observation) -> Bid:
    """`answer` as a `Bid`. The TSO checks the orders' numbers, all companies' at once."""
    bid = Bid(answer) if isinstance(answer, Orders) else answer
    if not isinstance(bid, Bid) or not isinstance(bid.orders, Orders):
        refuse(observation, f"its strategy must return Orders or a Bid, not {answer!r:.80}")
    units = observation.fleet.parameters
    for kind, given, known in (
        ("zone", bid.orders.zones, observation.zones),
        ("unit", bid.orders.units, units.names),
    ):
        if given is not known and (strangers := sorted(set(given).difference(known))):
            refuse(observation, f"an order has the {unknown(kind, strangers[0], known)}")
    if bid.blocks:
        _check_blocks(bid, observation)
    if bid.plan is not None:
        _check_shape(observation, "plan", np.shape(bid.plan.output), len(units.names))
    if bid.expected_prices is not None:
        shape = np.shape(bid.expected_prices)
        _check_shape(observation, "expected_prices", shape, len(observation.zones))
    return bid


def refuse(observation: Observation, cause: str) -> NoReturn:
    """Refuse a company's bid."""
    raise InputError(
        f"company {observation.company!r} on {observation.day.date}: {cause}"
    ) from None


def _check_blocks(bid: Bid, observation: Observation) -> None:
    market, names = observation.market, observation.fleet.parameters.names
    if not all(isinstance(block, Block) for block in bid.blocks):
        refuse(observation, "blocks must be markets.Block objects")
    faults = family_faults(bid.blocks)
    for block in bid.blocks:
        if block.zone not in observation.zones:
            faults.append((block.name, unknown("zone", block.zone, observation.zones)))
        if len(block.quantity) > observation.periods:
            faults.append((block.name, f"the day has only {observation.periods} periods"))
        if block.price is not None and not market.price_floor <= block.price <= market.price_cap:
            faults.append((block.name, f"its price {block.price:g} is beyond the floor or the cap"))
    faults += [(b, unknown("unit", u, names)) for b, u in bid.block_units.items() if u not in names]
    for name, cause in faults[:1]:
        refuse(observation, f"block {name!r}: {cause}")


def _check_shape(observation: Observation, name: str, shape: tuple[int, ...], rows: int) -> None:
    least, most = observation.periods, observation.horizon
    if len(shape) != 2 or shape[0] != rows or not least <= shape[1] <= most:
        refuse(observation, f"{name} has shape {shape}, not {rows} × {least} to {most} periods")
