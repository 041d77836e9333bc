"""Checks on what a strategy returns, with errors that name the company and the day."""

from typing import NoReturn

import numpy as np

from agents.observation import Observation
from agents.strategy import Bid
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


def _check_shape(observation: Observation, name: str, shape: tuple[int, ...], rows: int) -> None:
    least, most = observation.periods, observation.horizon
    if len(shape) != 2 or shape[0] != rows or not least <= shape[1] <= most:
        refuse(observation, f"{name} has shape {shape}, not {rows} × {least} to {most} periods")
