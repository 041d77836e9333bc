"""The interface of a bidding strategy: observation in, orders out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from agents.observation import Observation
from markets.arrays import Floats
from markets.blocks import Block
from markets.orders import Orders
from optim.result import Result
from optim.unit_commitment.fleet import Schedule


@dataclass(frozen=True, eq=False)
class Bid:
    """Orders, with what a strategy wants delivery and the results to know.

    Attributes:
        plan: The schedule behind the orders, over today or the horizon; delivery starts from it.
        expected_prices: Zone × period, over today or the horizon; recorded beside the real ones.
        expected_profit: For today; recorded beside the real one.
        solves: The optimisers' results by method name; recorded as solver statistics.
        blocks: Block orders, with names that differ within the bid.
        block_units: The unit behind a block, by the block's name.
    """

    orders: Orders
    plan: Schedule | None = None
    expected_prices: Floats | None = None
    expected_profit: float | None = None
    solves: Mapping[str, Result] = field(default_factory=dict)
    blocks: Sequence[Block] = ()
    block_units: Mapping[str, str] = field(default_factory=dict)


class Strategy(ABC):
    """Subclass this, or write any class with such a `bid` method.

    A scenario's options for the strategy are passed to the constructor as keywords, checked
    against its annotations. Each company gets its own copy in each run.
    """

    traces_own_price: ClassVar[bool] = False
    """Whether it models the network, which on a flow-based one is possible for one zone only."""

    @abstractmethod
    def bid(self, observation: Observation) -> Orders | Bid:
        """Today's orders."""
