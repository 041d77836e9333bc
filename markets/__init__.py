"""Orders, networks, clearing and settlement."""

from typing import TYPE_CHECKING

from markets.errors import InputError
from markets.lazy import exporter

if TYPE_CHECKING:
    from markets.blocks import Block
    from markets.clearing import Clearing, clear
    from markets.flow_based import FlowBased
    from markets.network import Network
    from markets.orders import Orders
    from markets.parametric import price_curve
    from markets.rules import Market

__all__ = [
    "Block",
    "Clearing",
    "FlowBased",
    "InputError",
    "Market",
    "Network",
    "Orders",
    "clear",
    "price_curve",
]

__getattr__ = exporter(
    __name__,
    {
        "Block": "markets.blocks",
        "Clearing": "markets.clearing",
        "FlowBased": "markets.flow_based",
        "Market": "markets.rules",
        "Network": "markets.network",
        "Orders": "markets.orders",
        "clear": "markets.clearing",
        "price_curve": "markets.parametric",
    },
)
