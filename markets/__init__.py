"""Orders, networks, clearing and settlement."""

from typing import TYPE_CHECKING

from markets.errors import InputError
from markets.lazy import exporter

if TYPE_CHECKING:
    from markets.clearing import Clearing, clear
    from markets.network import Network
    from markets.orders import Orders
    from markets.rules import Market

__all__ = ["Clearing", "InputError", "Market", "Network", "Orders", "clear"]

__getattr__ = exporter(
    __name__,
    {
        "Clearing": "markets.clearing",
        "Market": "markets.rules",
        "Network": "markets.network",
        "Orders": "markets.orders",
        "clear": "markets.clearing",
    },
)
